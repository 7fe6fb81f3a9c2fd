"""What Kafka carries beside a message's value."""

from collections.abc import Sequence

from msgspec import Struct

Headers = Sequence[tuple[str, bytes | None]]


class Envelope(Struct, gc=False):
    """A message's key, timestamp and headers."""

    key: bytes | None = None
    timestamp_ms: int | None = None
    headers: Headers = ()

    def header(self, name: str) -> bytes | None:
        """Returns the value of the last header with this name, or None."""
        for header_name, value in reversed(self.headers):
            if header_name == name:
                return value
        return None

    @property
    def key_text(self) -> str:
        """The key as text, with escapes for bytes that are not UTF-8. It is empty if there is no key."""
        return (self.key or b"").decode(errors="backslashreplace")
