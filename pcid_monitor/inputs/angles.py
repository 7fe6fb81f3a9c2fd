"""What counts as a direction, and what as a missing one, in files and messages alike."""

import math
import re
from collections.abc import Iterable

import numpy as np

from pcid_monitor.inputs.settings import Convention, Unit
from pcid_monitor.pcid.arrays import Floats

LOWEST_DEGREES, HIGHEST_DEGREES = -360.0, 720.0
"""Wide enough for signed angles and for vanes that count past north."""

MISSING_WORDS = frozenset(
    {"", "m", "mm", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "unavailable", "unknown"}
    | {"vrb", "var", "variable", "calm", "静穏"}
)
SIGNED_AMBIGUOUS_MARKER = -99.0
NO_HEADING = 511.0
"""AIS's "not available", unless the angle before it was past UNWRAPPED_DEGREES."""
UNWRAPPED_DEGREES = 400.0

_MISSING_NUMBERS = frozenset({990.0, 999.0, 999.9, 9999.0, 65535.0, 99999.0}).union(
    {SIGNED_AMBIGUOUS_MARKER, -99.9, -99.99, -999.0, -999.9, -9999.0, -99999.0}
)
_POINTS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]
_COMPASS = {name.lower(): 22.5 * place for place, name in enumerate(_POINTS)}
_CARDINAL_WORD = re.compile(r"(?:(n)orth|(e)ast|(s)outh|(w)est)(?:erly)?[\s_-]*")
_EAST_ASIAN = str.maketrans("北東东南西북동남서", "neeswnesw")
_BY_LETTERS = {"".join(sorted(name)): degrees for name, degrees in _COMPASS.items()}  # Chinese says west-north.
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_TYPESET = str.maketrans("\N{MINUS SIGN}\N{FULLWIDTH HYPHEN-MINUS}\N{FULLWIDTH FULL STOP}", "--.")
_DEGREE_SIGN = re.compile(r"\s*(°|º|deg)$")
_ISD_WIND = re.compile(r"(\d{3}),(\w),(\w),\d{4},\w")  # Direction, its quality, type, speed, its quality.
_ISD_ERRONEOUS, _ISD_CALM = "37", "c"


def parse_number(text: str) -> float | None:
    """Reads a decimal point or comma, and full-width or typeset signs."""
    if not text.isascii():
        text = text.translate(_TYPESET)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def compass_degrees(text: str) -> float | None:
    """Of one of the 16 points, in letters or in words."""
    if not text.isascii():
        return _BY_LETTERS.get("".join(sorted(text.strip().translate(_EAST_ASIAN))))
    return _COMPASS.get(_CARDINAL_WORD.sub(lambda word: word[word.lastindex or 0], text.strip().lower()))


def from_components(east: Floats | float, north: Floats | float, convention: Convention) -> Floats:
    """NaN where there is no flow."""
    towards = np.degrees(np.arctan2(east, north))
    return np.where(np.hypot(east, north) > 0, (towards + 180 * (convention == "from")) % 360, np.nan)


def without_headings_not_available(degrees: Floats) -> Floats:
    """With NaN for each 511 that an unwrapped angle has not reached by itself."""
    marked = degrees == NO_HEADING
    if not marked.any():
        return degrees
    last_other = np.maximum.accumulate(np.where(marked | np.isnan(degrees), 0, np.arange(len(degrees))))
    before = degrees[last_other]
    return np.where(marked & ~((before > UNWRAPPED_DEGREES) & (before != NO_HEADING)), np.nan, degrees)


class AngleReader:
    def __init__(self, unit: Unit, missing: Iterable[float | str] = (), scale: float = 1.0) -> None:
        """A value times `scale` is in `unit`."""
        self.scale = scale * (1.0 if unit == "deg" else 180 / math.pi)
        self._unit = "radians" if unit == "rad" else "degrees"
        markers = [str(marker).strip().lower() for marker in missing]
        self._missing_words = MISSING_WORDS.union(markers)
        usual = (
            number for number in _MISSING_NUMBERS if not 0 <= number * self.scale <= 360
        )  # 999 hundredths is fine.
        self.missing_numbers = {*usual, *(n for n in map(parse_number, markers) if n is not None)}

    def number(self, value: object) -> float | None:
        """The value as a plain number, or None if it marks a missing one. Raises ValueError for the rest."""
        if isinstance(value, str):
            word = value.strip().lower()
            if word in self._missing_words:
                return None
            if (number := parse_number(_DEGREE_SIGN.sub("", word))) is None:
                if (point := compass_degrees(word)) is not None:
                    return point / self.scale
                if not (wind := _ISD_WIND.fullmatch(word)):
                    raise ValueError(f"{value[:40]!r} is not a number or a compass point")
                number = math.nan if wind[2] in _ISD_ERRONEOUS or wind[3] == _ISD_CALM else float(wind[1])
            value = number
        elif value is None:
            return None
        elif isinstance(value, bool) or not isinstance(value, float | int) or abs(value) > 1e300:
            raise ValueError(f"{str(value)[:40]} is not a usable number")
        return None if value != value or value in self.missing_numbers else float(value)

    def degrees(self, value: object) -> float | None:
        # The first branch is only a short cut, for the usual case.
        number = value if type(value) is float and 0 <= value < 360 else self.number(value)
        if number is None or number in self.missing_numbers:
            return None
        if not LOWEST_DEGREES <= number * self.scale <= HIGHEST_DEGREES:
            raise ValueError(f"{number:g} is out of range for {self._unit}; `scale` reads tenths or hundredths")
        return number * self.scale
