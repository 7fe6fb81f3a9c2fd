"""Gives freed memory back to the system. glibc keeps it for the thread that had it, which may never ask again."""

import ctypes
import gc
from contextlib import suppress


def release_free_memory() -> None:
    gc.collect()  # A closed Kafka client is a cycle, and holds its buffers.
    with suppress(AttributeError, OSError, TypeError):  # Other C libraries have no such call.
        ctypes.CDLL(None).malloc_trim(0)
