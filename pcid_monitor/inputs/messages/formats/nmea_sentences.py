"""NMEA 0183 sentences. Each with a direction becomes a record in the product's own shape, and more."""

from typing import Any

from pcid_monitor.inputs.messages.formats.lines import bad_line, kafka_time, text_lines
from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.inputs.nmea import ANY_SENTENCE, KINDS, SENTENCE, read_sentence, read_tags
from pcid_monitor.monitor.sample import iso_time


def decode(value: bytes, timestamp_ms: int | None) -> list[dict[str, Any] | Rejected | None]:
    """None stands for a sentence of another kind."""
    return [_record(line, timestamp_ms) for line in text_lines(value)]


def _record(line: str, timestamp_ms: int | None) -> dict[str, Any] | Rejected | None:
    if not (found := SENTENCE.search(line)):
        return None if ANY_SENTENCE.search(line) else bad_line("not an NMEA sentence", line)
    try:
        sentence, tags = read_sentence(found), read_tags(line)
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
