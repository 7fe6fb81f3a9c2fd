"""The NMEA 0183 sentences that hold a direction or the time, for logs and messages alike."""

import re
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import pynmea2

from pcid_monitor.inputs.angles import parse_number
from pcid_monitor.inputs.times import parse_time

SENTENCE = re.compile(r"[$!](?P<talker>[A-Z][A-Z0-9])(?P<kind>[A-Z]{2,4}),[^*$!]*(\*[0-9A-Fa-f]{0,2})?")

ANY_SENTENCE = re.compile(r"[$!][A-Z0-9]{3,10}[,*]")
"""The start of a sentence of any kind, a maker's own included."""

_TAG_BLOCK = re.compile(r"\\([a-z]:[^\\*]*)\*([0-9A-Fa-f]{2})\\")


class _SentenceFields(NamedTuple):
    """Where a kind of sentence has its direction and its wind speed, by pynmea2's names."""

    direction: str
    speed: str | None = None
    has_status: bool = False
    """Whether it has a field `status`, which is A for a valid reading."""


_FIELDS_BY_KIND = {
    "HDT": _SentenceFields("heading"),
    "HDG": _SentenceFields("heading"),
    "HDM": _SentenceFields("heading"),
    "THS": _SentenceFields("heading"),
    "VHW": _SentenceFields("heading_true"),
    "MDA": _SentenceFields("direction_true", speed="wind_speed_knots"),
    "VWR": _SentenceFields("deg_r", speed="wind_speed_kn"),
    "MWD": _SentenceFields("direction_true", speed="wind_speed_knots"),
    "MWV": _SentenceFields("wind_angle", speed="wind_speed", has_status=True),
    "RMC": _SentenceFields("true_course", has_status=True),
    "VTG": _SentenceFields("true_track"),
}

KINDS = tuple(_FIELDS_BY_KIND)
"""The kinds of sentence that hold a direction."""

MAIN_KINDS = ("HDT", "HDG", "MWD", "MWV", "RMC", "VTG")
"""The other kinds mostly repeat one of these."""


class THS(pynmea2.TalkerSentence):  # type: ignore[misc]
    """The sentence for true heading and status. pynmea2 lacks it, and learns of it by this definition."""

    fields = (("Heading", "heading"), ("Mode", "heading_mode"))


class Tags(NamedTuple):
    """What the tag blocks say that a multiplexer puts before a sentence."""

    source: str | None = None
    time: int | None = None


class Sentence(NamedTuple):
    """What one sentence says of a direction and of the time."""

    talker: str
    kind: str
    reference: str
    """In MWV, R for the relative wind and T for the true one."""
    degrees: float | None
    """None where the direction is absent, is flagged as invalid, or is that of a calm."""
    speed: float | None
    time: datetime | None

    @property
    def channel(self) -> str:
        return f"{self.kind}-{self.reference}" if self.reference else self.kind


def read_tags(line: str) -> Tags:
    """Reads a line's tag blocks, if it has any. Raises a ValueError for a damaged one."""
    if "\\" not in line:
        return Tags()
    tags = {}
    for block, checksum in _TAG_BLOCK.findall(line):
        if pynmea2.NMEASentence.checksum(block) != int(checksum, 16):
            raise ValueError("wrong checksum in the tag block")
        for tag in block.split(","):
            code, _, value = tag.partition(":")
            tags[code] = value
    time = parse_time(tags["c"], "auto", zone=None, near=None) if "c" in tags else None
    return Tags(source=tags.get("s") or None, time=time)


def read_sentence(match: re.Match[str]) -> Sentence | None:
    """Reads a match of SENTENCE. Returns None for a kind that is of no use, and raises a ValueError if damaged."""
    talker, kind = match.group("talker", "kind")
    if kind == "ZDA":
        time = _time_of(_parse(match.group()))
        return Sentence(talker, kind, reference="", degrees=None, speed=None, time=time)
    fields = _FIELDS_BY_KIND.get(kind)
    if fields is None:
        return None

    parsed = _parse(match.group())
    # Without a checksum, only a further field shows that the direction was not cut short.
    if len(parsed.data) <= parsed.name_to_idx[fields.direction] + 1:
        raise ValueError("not a whole sentence")
    speed = _number(parsed, fields.speed) if fields.speed else None
    degrees = _direction(parsed, kind, speed)
    reference = getattr(parsed, "reference", "") or ""
    time = _time_of(parsed) if kind == "RMC" else None
    return Sentence(talker, kind, reference, degrees, speed, time)


def _parse(text: str) -> Any:
    try:
        return pynmea2.parse(text)
    except pynmea2.ChecksumError:
        raise ValueError("wrong checksum") from None
    except pynmea2.ParseError:
        raise ValueError("not a whole sentence") from None


def _direction(parsed: Any, kind: str, speed: float | None) -> float | None:
    """Returns a sentence's direction in degrees, or None if it is absent, invalid or that of a calm."""
    degrees = _number(parsed, _FIELDS_BY_KIND[kind].direction)
    if degrees is None or _is_flagged_invalid(parsed, kind):
        return None
    if kind == "VWR":  # It counts from the bow, to the left or the right.
        needs_side = degrees not in (0, 180)
        if needs_side and parsed.l_r not in ("L", "R"):
            return None
        if needs_side and parsed.l_r == "L":
            degrees = 360 - degrees
    is_calm = degrees == 0 and speed == 0
    if is_calm or not 0 <= degrees <= 360:
        return None
    return 0.0 if degrees == 360 else degrees


def _is_flagged_invalid(parsed: Any, kind: str) -> bool:
    if kind == "THS":
        return parsed.heading_mode in ("V", "")
    if _FIELDS_BY_KIND[kind].has_status and parsed.status != "A":
        return True
    return "N" in (getattr(parsed, "mode_indicator", ""), getattr(parsed, "faa_mode", ""))


def _number(parsed: Any, field: str) -> float | None:
    """Returns the number in a field, or None if it holds none or the sentence ends before it."""
    index = parsed.name_to_idx.get(field)
    if index is None or index >= len(parsed.data):
        return None
    return parse_number(parsed.data[index].strip())


def _time_of(parsed: Any) -> datetime | None:
    """Returns the date and time of an RMC or ZDA sentence, or None if either is unusable."""
    try:
        day = parsed.datestamp
        return datetime.combine(day, parsed.timestamp, UTC) if isinstance(day, date) else None
    except (TypeError, ValueError, OverflowError):
        return None
