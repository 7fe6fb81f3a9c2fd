"""The NMEA 0183 sentences that hold a direction or the time, for logs and messages alike."""

import re
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import pynmea2

from pcid_monitor.inputs.angles import parse_number
from pcid_monitor.inputs.times import parse_time

SENTENCE = re.compile(r"[$!]([A-Z][A-Z0-9])([A-Z]{2,4}),[^*$!]*(\*[0-9A-Fa-f]{0,2})?")

# The direction's field, the speed's field if it is a wind, and the field and value that say the reading is valid.
_DIRECTIONS: dict[str, tuple[str, str | None, tuple[str, str] | None]] = {
    "HDT": ("heading", None, None),
    "HDG": ("heading", None, None),
    "HDM": ("heading", None, None),
    "THS": ("heading", None, None),
    "VHW": ("heading_true", None, None),
    "MDA": ("direction_true", "wind_speed_knots", None),
    "VWR": ("deg_r", "wind_speed_kn", None),
    "MWD": ("direction_true", "wind_speed_knots", None),
    "MWV": ("wind_angle", "wind_speed", ("status", "A")),
    "RMC": ("true_course", None, ("status", "A")),
    "VTG": ("true_track", None, None),
}
KINDS = tuple(_DIRECTIONS)
MAIN_KINDS = ("HDT", "HDG", "MWD", "MWV", "RMC", "VTG")
"""The others mostly repeat one of these."""

ANY_SENTENCE = re.compile(r"[$!][A-Z0-9]{3,10}[,*]")
_TAG_BLOCK = re.compile(r"\\([a-z]:[^\\*]*)\*([0-9A-Fa-f]{2})\\")


class THS(pynmea2.TalkerSentence):  # type: ignore[misc]
    """pynmea2 lacks it, and learns of it by this definition."""

    fields = (("Heading", "heading"), ("Mode", "heading_mode"))


class Tags(NamedTuple):
    source: str | None = None
    time: int | None = None


def read_tags(line: str) -> Tags:
    """Of the blocks that a multiplexer puts before a sentence. Raises a ValueError for a damaged one."""
    tags: dict[str, str] = {}
    for fields, checksum in _TAG_BLOCK.findall(line) if "\\" in line else ():
        if pynmea2.NMEASentence.checksum(fields) != int(checksum, 16):
            raise ValueError("wrong checksum in the tag block")
        tags |= dict(field.partition(":")[::2] for field in fields.split(","))
    return Tags(tags.get("s") or None, parse_time(tags["c"], "auto", None, None) if "c" in tags else None)


class Sentence(NamedTuple):
    talker: str
    kind: str
    reference: str
    """Of MWV: R for the relative wind, and T for the true one."""
    degrees: float | None
    """None where it is absent, flagged as invalid, or a calm's."""
    speed: float | None
    time: datetime | None

    @property
    def channel(self) -> str:
        return f"{self.kind}-{self.reference}" if self.reference else self.kind


def read_sentence(found: re.Match[str]) -> Sentence | None:
    """None for a kind that says nothing of use. Raises a ValueError for a damaged one."""
    if found[2] not in (*KINDS, "ZDA"):
        return None
    try:
        parsed = pynmea2.parse(found[0])
    except pynmea2.ChecksumError:
        raise ValueError("wrong checksum") from None
    except pynmea2.ParseError:
        raise ValueError("not a whole sentence") from None
    if found[2] == "ZDA":
        return Sentence(found[1], found[2], "", None, None, _time_of(parsed))
    direction, speed_field, validity = _DIRECTIONS[found[2]]
    if len(parsed.data) <= parsed.name_to_idx[direction] + 1:  # Without a checksum, it may have been cut there.
        raise ValueError("not a whole sentence")
    degrees, speed = _number(parsed, direction), _number(parsed, speed_field)
    is_valid = not validity or getattr(parsed, validity[0]) == validity[1]
    is_valid = is_valid and "N" not in (getattr(parsed, "mode_indicator", ""), getattr(parsed, "faa_mode", ""))
    if found[2] == "THS":
        is_valid = parsed.heading_mode not in ("V", "")
    if found[2] == "VWR" and degrees is not None:  # Off the bow, to the left or the right.
        is_valid = parsed.l_r in ("L", "R") or degrees in (0, 180)
        degrees = 360 - degrees if parsed.l_r == "L" and degrees else degrees
    if not is_valid or degrees is None or not 0 <= degrees <= 360 or degrees == speed == 0:
        degrees = None
    time = _time_of(parsed) if found[2] == "RMC" else None
    degrees = degrees and degrees % 360
    return Sentence(found[1], found[2], getattr(parsed, "reference", "") or "", degrees, speed, time)


def _number(parsed: Any, field: str | None) -> float | None:
    place = parsed.name_to_idx.get(field, len(parsed.data))
    return parse_number(parsed.data[place].strip()) if place < len(parsed.data) else None


def _time_of(parsed: Any) -> datetime | None:
    try:
        day = parsed.datestamp
        return datetime.combine(day, parsed.timestamp, UTC) if isinstance(day, date) else None
    except (TypeError, ValueError, OverflowError):
        return None
