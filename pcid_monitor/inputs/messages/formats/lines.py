"""What the formats of one record a line share."""

from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.monitor.sample import iso_time


def text_lines(value: bytes) -> list[str]:
    """Those that are not blank."""
    try:
        text = value.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise Rejected("bad_format", f"not UTF-8 at byte {error.start}") from None
    if not (lines := [line.rstrip("\r") for line in text.split("\n") if line.strip()]):
        raise Rejected("bad_format", "the message is empty")
    return lines


def bad_line(problem: str, line: str) -> Rejected:
    """Stands in the list of records, so that the message's other lines still count."""
    return Rejected("bad_format", f"{problem}: {line[:100]!r}")


def kafka_time(timestamp_ms: int | None) -> str | None:
    """For a record without a time of its own. As text, it is right whatever `input.time_unit` is."""
    return iso_time(timestamp_ms * 1000) if timestamp_ms is not None and 0 <= timestamp_ms < 2e14 else None
