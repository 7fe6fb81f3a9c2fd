"""What Kafka carries beside a message's value."""

from collections.abc import Sequence

from msgspec import Struct

Headers = Sequence[tuple[str, bytes | None]]


class Envelope(Struct, gc=False):
    key: bytes | None = None
    timestamp_ms: int | None = None
    headers: Headers = ()

    def header(self, name: str) -> bytes | None:
        """The last of that name."""
        return next((value for known, value in reversed(self.headers) if known == name), None)

    @property
    def key_text(self) -> str:
        return (self.key or b"").decode(errors="backslashreplace")
