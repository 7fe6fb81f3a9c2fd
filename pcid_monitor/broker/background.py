"""Runs calls that may never return, as several of kafka-python's can, where they cannot hold up the process."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


def in_background(call: Callable[[], Result]) -> Future[Result]:
    """Starts `call` on a daemon thread, and returns the future of its result or its error."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    # Not an executor, whose threads are joined at exit.
    threading.Thread(target=run, daemon=True).start()
    return future
