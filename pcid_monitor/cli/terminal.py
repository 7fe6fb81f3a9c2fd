"""Notes and progress, on standard error."""

import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from typing import TypeVar

from pcid_monitor.report.text import printable

Batch = TypeVar("Batch", bound=Sized)

_WORTH_A_BAR = 5000


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def progress_bar(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Gives a function that advances the bar. Shows nothing unless the work is long and someone is watching."""
    if not sys.stderr.isatty() or (total is not None and total < _WORTH_A_BAR):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    # Where stdout is the same terminal, its lines must go above the bar; elsewhere they must be left alone.
    console = Console(stderr=True, soft_wrap=True, highlight=False)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as progress:
        task = progress.add_task(description, total=total)
        yield lambda amount: progress.advance(task, amount)


def advancing(batches: Iterable[Batch], advance: Callable[[int], None]) -> Iterator[Batch]:
    for batch in batches:
        yield batch
        advance(len(batch))


def end_at_ctrl_c() -> None:
    """At once, and not by KeyboardInterrupt: raised inside numba, that turns into a traceback or is swallowed."""

    def end(number: int, _frame: object) -> None:
        with suppress(RuntimeError, OSError):  # The signal may have come in the middle of a write.
            sys.stdout.flush()
        if os.isatty(2):
            os.write(2, b"\x1b[?25h\n")  # The progress bar hides the cursor.
        os._exit(128 + number)

    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, end)
