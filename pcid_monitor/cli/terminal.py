"""Notes and progress bars on standard error, and how a command ends at a signal."""

import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from typing import TypeVar

from pcid_monitor.report.text import printable

SizedBatch = TypeVar("SizedBatch", bound=Sized)
Advance = Callable[[int], None]
"""Moves a progress bar on by this much."""

SIGNAL_STATUS_BASE = 128
"""By the shell's convention, a process that a signal ends exits with this plus the signal's number."""

_SMALLEST_TOTAL_FOR_A_BAR = 5000
_STDERR_DESCRIPTOR = 2
_SHOW_CURSOR = b"\x1b[?25h"


def say(message: str) -> None:
    """Prints a line to standard error, with its control characters escaped."""
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def progress_bar(description: str, total: int | None) -> Iterator[Advance]:
    """Gives a function that advances the bar. Shows nothing unless the work is long and someone is watching."""
    is_short = total is not None and total < _SMALLEST_TOTAL_FOR_A_BAR
    if not sys.stderr.isatty() or is_short:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    # Where stdout is the same terminal, its lines must go above the bar; elsewhere they must be left alone.
    console = Console(stderr=True, soft_wrap=True, highlight=False)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as progress:
        task = progress.add_task(description, total=total)
        yield lambda amount: progress.advance(task, amount)


def advancing(batches: Iterable[SizedBatch], advance: Advance) -> Iterator[SizedBatch]:
    """Yields the batches, and advances a progress bar by the length of each once it has been dealt with."""
    for batch in batches:
        yield batch
        advance(len(batch))


def exit_cleanly_at(signal_number: signal.Signals) -> None:
    """Makes this signal raise SystemExit with status 0, so that whatever cleans up still runs."""
    signal.signal(signal_number, lambda *_: sys.exit(0))


def end_at_ctrl_c() -> None:
    """Makes Ctrl-C end the process at once, unless it is being ignored.

    A KeyboardInterrupt will not do: raised inside numba, it turns into a traceback or is swallowed.
    """

    def end(signal_number: int, _frame: object) -> None:
        with suppress(RuntimeError, OSError):  # The signal may have come in the middle of a write.
            sys.stdout.flush()
        if os.isatty(_STDERR_DESCRIPTOR):
            os.write(_STDERR_DESCRIPTOR, _SHOW_CURSOR + b"\n")  # The progress bar hides the cursor.
        os._exit(SIGNAL_STATUS_BASE + signal_number)

    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, end)
