"""One clear error for whatever a format's library raises on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager

from pcid_monitor.errors import InputError


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own.
        raise InputError(f"cannot read it as {kind}: {str(error)[:200]}") from None
