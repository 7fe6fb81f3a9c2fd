"""Turns a dead letter into a Kafka record that is small enough for its topic."""

from typing import NamedTuple

from pcid_monitor.daemon.commit import DeadLetter
from pcid_monitor.inputs.messages.envelope import Headers

_MOST_VALUE_BYTES = 900_000
_MOST_KEY_BYTES = 4096
_MOST_HEADER_BYTES = 4096
_MOST_ERROR_BYTES = 1000
_RECORD_OVERHEAD_BYTES = 600  # The daemon's other headers, and the record batch's own.
_HEADER_OVERHEAD_BYTES = 4


class DeadLetterRecord(NamedTuple):
    key: bytes | None
    value: bytes
    headers: list[tuple[str, bytes]]


def dead_letter_record(letter: DeadLetter, size_limit: int) -> DeadLetterRecord:
    """Returns the original message, cut to fit, with headers that say where it was and why it was rejected."""
    original = letter.record
    value = original.value or b""
    quarter = size_limit // 4
    error = letter.rejection.detail.encode(errors="replace")[: min(_MOST_ERROR_BYTES, quarter)]
    key = original.key[: min(_MOST_KEY_BYTES, quarter)] if original.key else original.key
    kept_headers, header_bytes = _headers_that_fit(original.headers, min(_MOST_HEADER_BYTES, quarter // 2))
    room = max(size_limit - header_bytes - len(error) - len(key or b"") - _RECORD_OVERHEAD_BYTES, 0)

    facts = {
        "reason": letter.rejection.reason,
        "error": error.decode(errors="ignore"),
        "topic": letter.topic,
        "partition": letter.partition,
        "offset": original.offset,
        "timestamp": original.timestamp,
        "size": len(value),
    }
    added_headers = [(f"pcid-{name}", str(fact).encode()) for name, fact in facts.items()]
    return DeadLetterRecord(key, value[: min(room, _MOST_VALUE_BYTES)], kept_headers + added_headers)


def _headers_that_fit(headers: Headers, room: int) -> tuple[list[tuple[str, bytes]], int]:
    """Returns the message's own headers that fit, and their size. Its schema or its time may be in them."""
    kept = []
    used = 0
    for name, value in headers:
        if value is None or name.startswith("pcid-"):
            continue
        size = len(name.encode()) + len(value) + _HEADER_OVERHEAD_BYTES
        if used + size <= room:
            kept.append((name, value))
            used += size
    return kept, used
