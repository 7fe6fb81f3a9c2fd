"""A record as the daemon's consumers hand it out."""

from collections.abc import Sequence

from msgspec import Struct


class InputRecord(Struct, gc=False):
    """One Kafka record. With a `fault`, it stands for an unreadable record batch, whose bytes are its value."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()
    fault: str | None = None
