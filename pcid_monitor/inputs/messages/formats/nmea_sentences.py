"""Decodes NMEA 0183. A sentence with a direction becomes a record in the product's own shape, with extra fields."""

from typing import Any

from pcid_monitor.inputs.messages.formats.lines import bad_line, kafka_time, text_lines
from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.inputs.nmea import ANY_SENTENCE, KINDS, SENTENCE, read_sentence, read_tags
from pcid_monitor.monitor.sample import iso_time


def decode(value: bytes, timestamp_ms: int | None) -> list[dict[str, Any] | Rejected | None]:
    """Returns for each line a record, a Rejected if it cannot be read, or None if its kind has no direction."""
    return [_record(line, timestamp_ms) for line in text_lines(value)]


def _record(line: str, timestamp_ms: int | None) -> dict[str, Any] | Rejected | None:
    match = SENTENCE.search(line)
    if not match:
        return None if ANY_SENTENCE.search(line) else bad_line("not an NMEA sentence", line)
    try:
        sentence = read_sentence(match)
        tags = read_tags(line)
    except ValueError as error:
        return bad_line(str(error), line)
    if sentence is None or sentence.kind not in KINDS:
        return None
    return {
        "talker": sentence.talker,
        "sentence": sentence.kind,
        "channel": sentence.channel,
        "source": tags.source or sentence.talker,
        "time": kafka_time(timestamp_ms) if tags.time is None else iso_time(tags.time),
        "angle": sentence.degrees,
        "speed": sentence.speed,
    }
