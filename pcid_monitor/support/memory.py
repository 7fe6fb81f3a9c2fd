"""Keeps glibc from holding on to freed memory. With another C library, these calls do not exist and are left out."""

import ctypes
from contextlib import suppress

_M_ARENA_MAX = -8  # From glibc's malloc.h: the option that limits the number of heaps.


def share_one_heap() -> None:
    """Makes all threads allocate from one heap. Call it before there are threads.

    Each would otherwise get a heap of its own, where no other can reuse what it frees.
    """
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """Gives the heap's free pages back to the system.

    By itself, glibc gives back only what is free at the end of the heap, and growing buffers leave holes in it.
    """
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    with suppress(AttributeError, OSError, TypeError):
        c_library = ctypes.CDLL(None)
        getattr(c_library, name)(*arguments)
