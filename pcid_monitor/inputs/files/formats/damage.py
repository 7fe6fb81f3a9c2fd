"""One clear error for whatever a format's library raises on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager

from pcid_monitor.errors import InputError

_SHOWN_ERROR_CHARACTERS = 200


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """Turns a library's error into an InputError, which says that the file cannot be read as this kind."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own.
        raise InputError(f"cannot read it as {kind}: {str(error)[:_SHOWN_ERROR_CHARACTERS]}") from None
