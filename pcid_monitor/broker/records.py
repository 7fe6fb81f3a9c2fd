"""A record as the daemon's consumers hand it out."""

from collections.abc import Sequence

from msgspec import Struct


class InputRecord(Struct, gc=False):
    """With a `fault`, it stands for a batch that cannot be read, and its value is that batch."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()
    fault: str | None = None
