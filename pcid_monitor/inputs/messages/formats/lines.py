"""What the formats of one record a line share."""

from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.monitor.sample import iso_time

_TIMESTAMP_LIMIT_MS = 2e14
"""In the year 8307, and so safely before the last that a datetime can hold."""


def text_lines(value: bytes) -> list[str]:
    """Returns the lines that are not blank. Rejects a message that has none, or is not UTF-8."""
    try:
        text = value.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise Rejected("bad_format", f"not UTF-8 at byte {error.start}") from None
    lines = [line.rstrip("\r") for line in text.split("\n") if line.strip()]
    if not lines:
        raise Rejected("bad_format", "the message is empty")
    return lines


def bad_line(problem: str, line: str) -> Rejected:
    """Returns a Rejected to put in the list of records. It is not raised, so that the other lines still count."""
    return Rejected("bad_format", f"{problem}: {line[:100]!r}")


def kafka_time(timestamp_ms: int | None) -> str | None:
    """Returns Kafka's timestamp in ISO 8601, for a record without a time of its own, or None if it is unusable.

    As text, it is read rightly whatever `input.time_unit` is.
    """
    if timestamp_ms is None or not 0 <= timestamp_ms < _TIMESTAMP_LIMIT_MS:
        return None
    return iso_time(timestamp_ms * 1000)
