"""Tells by name and unit which quantity a column holds: a direction, a speed, or something else."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from pcid_monitor.inputs.names.spelling import LONGEST_NAME, last_part, words

_ANGLE = re.compile(
    r"\b(w?dir|wd|dd|ddvec|mwd|swd|wwd|gdr|mdir|winddir|wnd|drct|direction|direcao|direccion|direzione|\w*richtung"
    r"|\w*richting|\w*riktning|\w*retning|heading|hdg|bearing|azimuth|angles?|theta|course|cog|yaw)\b"
    r"|^d$|^(deg|degrees|rad|radians)$"
)
_ABBREVIATION = re.compile(r"dir|wd|dd|swd|wwd|gdr|mdir|wnd|theta|course|cog|d")  # They mean other things too.
_ANGLE_QUALIFIER = re.compile(
    r"[a-z]|\w*(wind|vane|wave)\w*|swell|current|cur|compass|gps|mag|magnetic|true|rel|relative|apparent|abs|sonic"
    r"|mean|avg|ave|average|av|vec|vector|wvt|peak|min|deg|degs|degrees?|cdeg|ddeg|rad|radians?|over|ground|from|to|at"
    r"|of|the|top|low|raw|value|val|nacelle|nac|sensor|data|payload|weather"
)
_NEUTRAL_NAME = re.compile(r"|[xy]|values?|val|state|reading|data|signal|obs|observations?|measurements?|result")
_SPREAD_OR_FLAG = re.compile(r"\b(std|sd|stdev|stddev|sigma|spread|qc|flag|quality)\b")
_EXTREME = re.compile(r"\b(gusts?|gst|gdr|rajada|boe|hi|max|min|maximum|minimum|peak wind|pk wnd|fx)\b")
_SPEED = re.compile(
    r"\b(speed|spd|sped|wspd|ws|ff|sknt|windspeed\w*|velocity|velocidade?|vitesse|\w*geschwindigkeit"
    r"|\w*hastighet|\w*snelheid|m s|mps|km h|kmh|kph|mph|kts?|knots?)\b|^f$"
)
_OTHER_QUANTITY = re.compile(
    r"\b(temp|temperature|tmp[cf]?|deg [cf]|celsius|pressure|pres|hpa|humidity|rh|rain|precip\w*|power|kw"
    r"|voltage|battery|height|period|lat|lon|latitude|longitude|elevation|altitude|sog|wvht|hs)\b"
)
_NOT_WIND = re.compile(
    r"\b(waves?|swell|mwd|swd|wwd|peak direction|current|water|heading|hdg|course|cog|sog|ground|yaw"
    r"|nacelle|rotor|rpm)\b"
)
_NAMED_FOR_DESTINATION = re.compile(r"\b(current|cur|water|drift|[uv]o|[uv]cur)\b")

_ANGLE_UNIT = re.compile(r"deg t|c?deg|degrees?( true| t)?|rad|radians?")
_OTHER_UNIT = re.compile(r"(?i)\bw ?/ ?m|\bw m-2|[(\[]mm[)\]]|^mm$|\bhpa\b|°c\b")
_RADIANS = re.compile(r"\b(rad|radians?)\b")
_PATTERN_BY_SCALE = {
    10.0: re.compile(r"\b10'?s\b|\btens\b|\bde[ck]adeg|dizaines|(?<![\d./])10 ?(deg|°)"),
    0.1: re.compile(r"\b(0[.,]1|1/10(th)?|1e-1) ?(deg|°|gr)|tenths|\b(deci-?|d)deg"),
    0.01: re.compile(r"\b(0[.,]01|1/100(th)?|1e-2) ?(deg|°|gr)|hundredths|\b(centi-?|c)deg"),
    0.9: re.compile(r"\b(gons?|gradians?)\b"),
}

_EAST_AND_NORTH = (("u", "v"), ("eastward", "northward"), ("east", "north"), ("zonal", "meridional"))
_COMPONENT_STEM = re.compile(r"|o|wind|wnd|grd|wspd?|ws|cur|vel|.*(wind|velocity|current|component|speed).*|m|ms|m ms")


class _PublisherMarker(NamedTuple):
    """A value that one publisher writes in place of a direction."""

    column: re.Pattern[str]
    telltale_column: re.Pattern[str]
    """Another column's name, which shows that the file is this publisher's."""
    value: float
    meaning: str


_KNMI_CALM = _PublisherMarker(
    column=re.compile(r"dd|ddvec"),
    telltale_column=re.compile(r"stn"),
    value=0.0,
    meaning="calm",
)
_AIS_NO_COURSE = _PublisherMarker(
    column=re.compile(r".*\b(cog|course over ground)\b.*|course"),
    telltale_column=re.compile(r".*\b(mmsi|imo|sog)\b.*"),
    value=360.0,
    meaning="not available",
)
_PUBLISHER_MARKERS = (_KNMI_CALM, _AIS_NO_COURSE)


def is_angle(name: str, unit: str = "") -> bool:
    """Tells whether the name or the unit suggests a direction."""
    has_angle_name = _ANGLE.search(words(name)) or _ANGLE.fullmatch(name.lower())
    return bool(has_angle_name or _ANGLE_UNIT.fullmatch(words(unit))) and not is_flag(name)


def is_plainly_angle(name: str, unit: str = "") -> bool:
    """Tells whether more speaks for a direction than an abbreviation among unknown words.

    A name such as `value` counts too, as it claims to be nothing else.
    """
    field_words = words(last_part(name))
    if _NEUTRAL_NAME.fullmatch(field_words) and name.isascii():
        return True
    if _ANGLE_UNIT.fullmatch(words(unit)) or ends_in_degrees(name) or name.rstrip(")] ").endswith("°"):
        return True
    if not is_angle(name):
        return False
    other_words = [word for word in field_words.split() if not _ABBREVIATION.fullmatch(word)]
    if _ANGLE.search(" ".join(other_words)):
        return True
    return all(_ANGLE_QUALIFIER.fullmatch(word) for word in other_words)


def has_other_unit(name: str, unit: str) -> bool:
    """Tells whether the name or the unit states a unit that no angle has, such as hPa."""
    return bool(_OTHER_UNIT.search(name) or _OTHER_UNIT.search(unit))


def ends_in_degrees(name: str) -> bool:
    return words(name).endswith((" deg", " degrees"))


def is_flag(name: str) -> bool:
    """Tells whether a column is a quality flag or a spread, which goes with a quantity but is not that quantity."""
    return bool(_SPREAD_OR_FLAG.search(words(name)))


def is_extreme(name: str) -> bool:
    """Tells whether a column is of a gust, a maximum or a minimum, and not of the mean."""
    without_durations = re.sub(r"(?i)\d[ _-]?min", "", name)  # The "min" of `10min` is no minimum.
    return bool(_EXTREME.search(words(without_durations)))


def is_speed(name: str, unit: str = "") -> bool:
    if is_angle(name, unit) or is_flag(name):
        return False
    return bool(_SPEED.search(words(name)) or _SPEED.search(words(unit)))


def is_other_quantity(name: str, unit: str = "") -> bool:
    """Tells whether a column is known not to be a direction."""
    if is_angle(name):
        return False
    return is_speed(name, unit) or is_extreme(name) or bool(_OTHER_QUANTITY.search(f"{words(name)} {words(unit)}"))


def matching_speed(angle: str, names: Sequence[str], units: Sequence[str]) -> int | None:
    """Returns the column of the wind speed that goes with the direction named `angle`, or None.

    A mean goes with a mean, and a gust with a gust. The same height counts first, and then the more similar name.
    """
    if _NOT_WIND.search(words(angle)):
        return None
    speed_columns = []
    for column, (name, unit) in enumerate(zip(names, units, strict=True)):
        is_wind_speed = is_speed(name, unit) and not _NOT_WIND.search(words(name))
        if is_wind_speed and is_extreme(name) == is_extreme(angle):
            speed_columns.append(column)

    def likeness(column: int) -> tuple[bool, float]:
        same_height = re.findall(r"\d+", angle) == re.findall(r"\d+", names[column])
        similarity = SequenceMatcher(None, angle[:LONGEST_NAME], names[column][:LONGEST_NAME]).ratio()
        return same_height, similarity

    return max(speed_columns, key=likeness, default=None)


def component_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Returns each pair of an eastward and a northward column whose names differ in just that."""
    lowered = [name.lower() for name in names]
    pairs = []
    for east_column, name in enumerate(lowered):
        for north_name in _northward_names(name):
            if north_name in lowered:
                pairs.append((east_column, lowered.index(north_name)))
    return list(dict.fromkeys(pairs))


def _northward_names(name: str) -> list[str]:
    """Returns what the northward component could be called, if `name` is that of a flow's eastward component."""
    north_names = []
    for east, north in _EAST_AND_NORTH:
        for match in re.finditer(east, name[:LONGEST_NAME]):
            before = name[: match.start()]
            after = name[match.end() :]
            without_unit = re.sub(r"[(\[].*", "", before + after)
            stem = words(without_unit).replace("m s", "ms")
            if _COMPONENT_STEM.fullmatch(stem):
                north_names.append(before + north + after)
    return north_names


def flows_towards(name: str) -> bool:
    """Tells whether a flow is named for where it goes, as currents are. Winds are named for where they come from."""
    return bool(_NAMED_FOR_DESTINATION.search(words(name)))


def markers_of(name: str, others: Sequence[str]) -> dict[float, str]:
    """Returns the values that are no directions in this column, with their meanings. `others` show the publisher."""
    meanings = {}
    for marker in _PUBLISHER_MARKERS:
        is_marked_column = marker.column.fullmatch(words(name))
        if is_marked_column and any(marker.telltale_column.fullmatch(words(other)) for other in others):
            meanings[marker.value] = marker.meaning
    return meanings


def is_ais_course(name: str) -> bool:
    return "cog" in words(name).split()


def stated_scale(name: str, unit: str) -> float | None:
    """Returns the degrees per unit of a column, such as 0.1 for "tenths", or None if no scale is stated."""
    text = f"{name} {unit}".lower().replace("_", " ")
    for scale, pattern in _PATTERN_BY_SCALE.items():
        if pattern.search(text):
            return scale
    return None


def says_radians(name: str, unit: str) -> bool:
    return bool(_RADIANS.search(f"{words(name)} {words(unit)}"))
