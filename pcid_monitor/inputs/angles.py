"""What counts as a direction, and what as a missing one, in files and messages alike."""

import math
import re
from collections.abc import Iterable

import numpy as np

from pcid_monitor.inputs.settings import Convention, Unit
from pcid_monitor.pcid.arrays import Floats

# Wide enough for signed angles and for vanes that count past north.
MOST_RADIANS = 3 * math.tau
"""Larger values are no radians. It leaves room for noise and a rotation added without wrapping."""
ROUNDED_TURN_RADIANS = math.tau + 0.01
"""A full turn, with room for rounding."""

LOWEST_DEGREES = -360.0
HIGHEST_DEGREES = 720.0

LARGEST_NUMBER = 1e300
"""A whole number much beyond this cannot be turned into a float."""

MISSING_WORDS = frozenset(
    {"", "m", "mm", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "unavailable", "unknown"}
    | {"vrb", "var", "variable", "calm", "静穏"}
)

SIGNED_AMBIGUOUS_MARKER = -99.0
"""Marks a missing value, but is also a valid signed angle."""

NO_HEADING = 511.0
"""AIS's "not available", unless the angle before it was past UNWRAPPED_DEGREES."""

UNWRAPPED_DEGREES = 400.0
"""An angle past this shows that its sensor counts on beyond north."""

_MISSING_NUMBERS = frozenset(
    {990.0, 999.0, 999.9, 9999.0, 65535.0, 99999.0}
    | {SIGNED_AMBIGUOUS_MARKER, -99.9, -99.99, -999.0, -999.9, -9999.0, -99999.0}
)

_POINTS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]
_DEGREES_BY_POINT = {point.lower(): index * 360 / len(_POINTS) for index, point in enumerate(_POINTS)}
# Chinese says west-north for north-west, so the order of the letters must not count.
_DEGREES_BY_SORTED_LETTERS = {"".join(sorted(point)): degrees for point, degrees in _DEGREES_BY_POINT.items()}
_CARDINAL_WORD = re.compile(r"(?:north|east|south|west)(?:erly)?[\s_-]*")
_EAST_ASIAN_TO_LETTERS = str.maketrans("北東东南西북동남서", "neeswnesw")

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_TYPESET_TO_ASCII = str.maketrans("\N{MINUS SIGN}\N{FULLWIDTH HYPHEN-MINUS}\N{FULLWIDTH FULL STOP}", "--.")
_DEGREE_SIGN = re.compile(r"\s*(°|º|deg)$")

# The wind in NOAA's Integrated Surface Database. It ends with the speed and the speed's quality.
_ISD_WIND = re.compile(r"(?P<direction>\d{3}),(?P<quality>\w),(?P<type>\w),\d{4},\w")
_ISD_ERRONEOUS_QUALITIES = ("3", "7")
_ISD_CALM_TYPE = "c"


def parse_number(text: str) -> float | None:
    """Returns the number in a text, or None. Reads a decimal point or comma, and full-width or typeset signs."""
    if not text.isascii():
        text = text.translate(_TYPESET_TO_ASCII)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def compass_degrees(text: str) -> float | None:
    """Returns the degrees of one of the 16 compass points, in letters or in words, or None for any other text."""
    if not text.isascii():
        letters = text.strip().translate(_EAST_ASIAN_TO_LETTERS)
        return _DEGREES_BY_SORTED_LETTERS.get("".join(sorted(letters)))
    letters = _CARDINAL_WORD.sub(_initial, text.strip().lower())
    return _DEGREES_BY_POINT.get(letters)


def _initial(word: re.Match[str]) -> str:
    return word.group()[0]


def from_components(east: Floats | float, north: Floats | float, convention: Convention) -> Floats:
    """Returns the direction of a flow in degrees, or NaN where there is no flow."""
    towards = np.degrees(np.arctan2(east, north))
    offset = 180 if convention == "from" else 0
    return np.where(np.hypot(east, north) > 0, (towards + offset) % 360, np.nan)


def mask_unavailable_headings(degrees: Floats) -> Floats:
    """Returns the angles with NaN for each NO_HEADING, except where an unwrapped angle has come to that value."""
    is_marker = degrees == NO_HEADING
    if not is_marker.any():
        return degrees
    angle_indexes = np.where(is_marker | np.isnan(degrees), 0, np.arange(len(degrees)))
    last_angle = degrees[np.maximum.accumulate(angle_indexes)]
    is_unwrapped = (last_angle > UNWRAPPED_DEGREES) & (last_angle != NO_HEADING)
    return np.where(is_marker & ~is_unwrapped, np.nan, degrees)


class AngleReader:
    """Reads cells or fields as angles. A value times `scale` is in `unit`, and `missing` adds to the usual markers."""

    def __init__(self, unit: Unit, missing: Iterable[float | str] = (), scale: float = 1.0) -> None:
        degrees_per_unit = 1.0 if unit == "deg" else 180 / math.pi
        self.scale = scale * degrees_per_unit
        self._unit_name = "radians" if unit == "rad" else "degrees"

        markers = [str(marker).strip().lower() for marker in missing]
        self._missing_words = MISSING_WORDS.union(markers)
        # A usual marker does not count where it is a valid angle, as 999 hundredths of a degree are.
        self.missing_numbers = {number for number in _MISSING_NUMBERS if not 0 <= number * self.scale <= 360}
        self.missing_numbers.update(number for number in map(parse_number, markers) if number is not None)

    def number(self, value: object) -> float | None:
        """Returns the value as an unscaled number, or None if it is missing. Raises a ValueError if it is neither."""
        if isinstance(value, str):
            text = value.strip().lower()
            if text in self._missing_words:
                return None
            number = parse_number(_DEGREE_SIGN.sub("", text))
            if number is None:
                point_degrees = compass_degrees(text)
                if point_degrees is not None:
                    return point_degrees / self.scale
                wind = _ISD_WIND.fullmatch(text)
                if not wind:
                    raise ValueError(f"{value[:40]!r} is not a number or a compass point")
                if wind["quality"] in _ISD_ERRONEOUS_QUALITIES or wind["type"] == _ISD_CALM_TYPE:
                    return None
                number = float(wind["direction"])
            value = number
        elif value is None:
            return None
        elif isinstance(value, bool) or not isinstance(value, float | int) or abs(value) > LARGEST_NUMBER:
            raise ValueError(f"{str(value)[:40]} is not a usable number")
        is_nan = value != value
        return None if is_nan or value in self.missing_numbers else float(value)

    def degrees(self, value: object) -> float | None:
        """Returns the value in degrees, or None if it is missing. Raises a ValueError if it is no usable angle."""
        # The first branch is only a short cut, for the usual case.
        number = value if type(value) is float and 0 <= value < 360 else self.number(value)
        if number is None or number in self.missing_numbers:
            return None
        degrees = number * self.scale
        if not LOWEST_DEGREES <= degrees <= HIGHEST_DEGREES:
            raise ValueError(f"{number:g} is out of range for {self._unit_name}; `scale` reads tenths or hundredths")
        return degrees
