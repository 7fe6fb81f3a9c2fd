"""What the names and units of columns and fields usually mean. A name only suggests: the values must agree."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import lru_cache

_ANGLE = re.compile(
    r"\b(w?dir|wd|dd|ddvec|mwd|swd|wwd|gdr|mdir|winddir|wnd|drct|direction|direcao|direccion|direzione|\w*richtung"
    r"|\w*richting|\w*riktning|\w*retning|heading|hdg|bearing|azimuth|angles?|theta|course|cog|yaw)\b"
    r"|^d$|^(deg|degrees|rad|radians)$"
)
_ABBREVIATION = re.compile(r"dir|wd|dd|swd|wwd|gdr|mdir|wnd|theta|course|cog|d")  # They mean other things too.
_OTHER_UNIT = re.compile(r"(?i)\bw ?/ ?m|\bw m-2|[(\[]mm[)\]]|^mm$|\bhpa\b|°c\b")
_QUALIFIER = re.compile(
    r"[a-z]|\w*(wind|vane|wave)\w*|swell|current|cur|compass|gps|mag|magnetic|true|rel|relative|apparent|abs|sonic"
    r"|mean|avg|ave|average|av|vec|vector|wvt|peak|min|deg|degs|degrees?|cdeg|ddeg|rad|radians?|over|ground|from|to|at"
    r"|of|the|top|low|raw|value|val|nacelle|nac|sensor|data|payload|weather"
)
_ANY_VALUE = re.compile(r"|[xy]|values?|val|state|reading|data|signal|obs|observations?|measurements?|result")
_SPREAD = re.compile(r"\b(std|sd|stdev|stddev|sigma|spread|qc|flag|quality)\b")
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
_ANGLE_UNIT = re.compile(r"deg t|c?deg|degrees?( true| t)?|rad|radians?")
_RADIANS = re.compile(r"\b(rad|radians?)\b")
_SCALES = {
    10.0: re.compile(r"\b10'?s\b|\btens\b|\bde[ck]adeg|dizaines|(?<![\d./])10 ?(deg|°)"),
    0.1: re.compile(r"\b(0[.,]1|1/10(th)?|1e-1) ?(deg|°|gr)|tenths|\b(deci-?|d)deg"),
    0.01: re.compile(r"\b(0[.,]01|1/100(th)?|1e-2) ?(deg|°|gr)|hundredths|\b(centi-?|c)deg"),
    0.9: re.compile(r"\b(gons?|gradians?)\b"),
}
_COMPONENTS = (("u", "v"), ("eastward", "northward"), ("east", "north"), ("zonal", "meridional"))
_COMPONENT_STEM = re.compile(r"|o|wind|wnd|grd|wspd?|ws|cur|vel|.*(wind|velocity|current|component|speed).*|m|ms|m ms")
_TOWARDS = re.compile(r"\b(current|cur|water|drift|[uv]o|[uv]cur)\b")
_TIME = re.compile(
    r"\b(time|timestamp|datetime|date|datum|zeit\w*|tid|epoch|unix\w*|ts|utc|data|hora|fecha|heure|yyyymmdd\w*)\b|^t$"
)
_MICROSECONDS = {
    "ns|nsecs?|nanos(econds?)?": 0.001,
    "us|usecs?|micros(econds?)?": 1,
    "ms|msecs?|millis(econds?)?": 1000,
    "s|secs?|seconds?": 10**6,
    "mins?|minutes?": 60 * 10**6,
    "h|hrs?|hours?": 3600 * 10**6,
    "d|days?": 86400 * 10**6,
}
_SENSOR = re.compile(
    r"(sensor|stations?|stn|buoy|device|site|spotter|platform|vane|mast|entity|mmsi|(wind )?turbine|wtg?|asset|vessel"
    r"|ship)( ?(id|name|no|code|number))?"
)
_DATE = re.compile(r"\b(date|datum|data|fecha|yymmdd|ddmmyy|mmddyy)\b")
_CLOCK_QUALIFIER = re.compile(r"local|gmt|lst|of|day|clock|obs|observation|gps|hhmm|hhmmss|hh|mm|ss|[a-z]{1,2}")
_IDENTIFIER = re.compile(r"\b(id|identifier|name|serial)\b")
_QUANTITY = re.compile(r"parameter|variable|quantity|field|metric")
_YEAR = ("yy", "yyyy", "yr", "year", "jahr", "ano")
_DAY_OF_YEAR = ("doy", "day of year", "dayofyear", "jday", "jd", "julian day", "julian", "yday", "day rtm")
HOURS = ("hh", "hr", "hour", "stunde", "hora", "uur", "hhmm", "hrmn", "hourmin", "hour minute", "hour minute rtm")
MINUTES = ("mm", "mn", "mi", "min", "minute")
_TIME_PARTS = (
    _YEAR,
    ("mm", "mo", "month", "monat", "mes"),
    ("dd", "dy", "day", "tag", "dia"),
    HOURS,
    MINUTES,
    ("ss", "sec", "second"),
)

# A column's name, a name that shows the publisher, and what the value then means.
_MARKERS = (
    (re.compile(r"dd|ddvec"), re.compile(r"stn"), 0.0, "calm"),  # KNMI.
    (
        re.compile(r".*\b(cog|course over ground)\b.*|course"),
        re.compile(r".*\b(mmsi|imo|sog)\b.*"),
        360.0,
        "not available",
    ),  # AIS.
)


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """Lower case without accents, split at signs, digits and capitals: Dir78mS gives "dir m s"."""
    plain = unicodedata.normalize("NFKD", name[:200]).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", plain)).lower()


def is_angle(name: str, unit: str = "") -> bool:
    named = _ANGLE.search(words(name)) or _ANGLE.fullmatch(name.lower()) or _ANGLE_UNIT.fullmatch(words(unit))
    return bool(named) and not is_flag(name)


def is_plainly_angle(name: str, unit: str = "") -> bool:
    """Beyond an abbreviation among unknown words. So is a name, such as `value`, that claims to be nothing else."""
    own = words(name.rpartition(".")[2])
    if _ANY_VALUE.fullmatch(own) and name.isascii():
        return True
    if _ANGLE_UNIT.fullmatch(words(unit)) or ends_in_degrees(name) or (name.rstrip(")] ").endswith("°")):
        return True
    rest = [word for word in own.split() if not _ABBREVIATION.fullmatch(word)]
    return is_angle(name) and (bool(_ANGLE.search(" ".join(rest))) or all(map(_QUALIFIER.fullmatch, rest)))


def has_other_unit(name: str, unit: str) -> bool:
    return bool(_OTHER_UNIT.search(name) or _OTHER_UNIT.search(unit))


def ends_in_degrees(name: str) -> bool:
    return words(name).endswith((" deg", " degrees"))


def is_flag(name: str) -> bool:
    """Or a spread: it goes with a quantity, and is not that quantity."""
    return bool(_SPREAD.search(words(name)))


def is_extreme(name: str) -> bool:
    """Of a gust, say, and not the mean. A "min" after a number is a duration."""
    return bool(_EXTREME.search(words(re.sub(r"(?i)\d[ _-]?min", "", name))))


def is_speed(name: str, unit: str = "") -> bool:
    return not is_angle(name, unit) and not is_flag(name) and any(_SPEED.search(words(text)) for text in (name, unit))


def is_other_quantity(name: str, unit: str = "") -> bool:
    """Known not to be a direction."""
    text = f"{words(name)} {words(unit)}"
    return not is_angle(name) and (is_speed(name, unit) or is_extreme(name) or bool(_OTHER_QUANTITY.search(text)))


def matching_speed(angle: str, names: Sequence[str], units: Sequence[str]) -> int | None:
    """The column with the mean wind speed that goes with this direction."""
    if _NOT_WIND.search(words(angle)):
        return None
    speeds = [
        column
        for column, (name, unit) in enumerate(zip(names, units, strict=True))
        if is_speed(name, unit) and not _NOT_WIND.search(words(name)) and is_extreme(name) == is_extreme(angle)
    ]

    def likeness(column: int) -> tuple[bool, float]:
        same_height = re.findall(r"\d+", angle) == re.findall(r"\d+", names[column])
        return same_height, SequenceMatcher(None, angle[:200], names[column][:200]).ratio()

    return max(speeds, key=likeness, default=None)


def component_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Eastward and northward columns, whose names differ in just that."""
    lowered, pairs = [name.lower() for name in names], []
    for column, name in enumerate(lowered):
        for east, north in _COMPONENTS:
            for found in re.finditer(east, name[:200]):
                before, after = name[: found.start()], name[found.end() :]
                stem = words(re.sub(r"[(\[].*", "", before + after)).replace("m s", "ms")
                if before + north + after in lowered and _COMPONENT_STEM.fullmatch(stem):
                    pairs.append((column, lowered.index(before + north + after)))
    return list(dict.fromkeys(pairs))


def flows_towards(name: str) -> bool:
    """Currents are named for where they go, and winds for where they come from."""
    return bool(_TOWARDS.search(words(name)))


def markers_of(name: str, others: Sequence[str]) -> dict[float, str]:
    return {
        value: meaning
        for column, sign, value, meaning in _MARKERS
        if column.fullmatch(words(name)) and any(sign.fullmatch(words(other)) for other in others)
    }


def is_ais_course(name: str) -> bool:
    return "cog" in words(name).split()


def stated_scale(name: str, unit: str) -> float | None:
    """Degrees per unit of the column."""
    text = f"{name} {unit}".lower().replace("_", " ")
    return next((scale for scale, pattern in _SCALES.items() if pattern.search(text)), None)


def says_radians(name: str, unit: str) -> bool:
    return bool(_RADIANS.search(f"{words(name)} {words(unit)}"))


def is_time(name: str) -> bool:
    return bool(_TIME.search(words(name)))


def stated_count(name: str, unit: str) -> tuple[float, str] | None:
    """Of a time such as `t (ms)` or `hours since 2024-01-01`: the microseconds in its unit, and its origin or ""."""
    for text in (unit[:200], name[:200]):
        counted, *origin = re.split(
            r"(?i)[ _]since[ _]", re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", text), maxsplit=1
        )
        last = words(re.sub(r"(?i)\d[ _-]?[a-z]+", "", counted)).rpartition(" ")[2]  # `10min` is its interval.
        for spellings, size in _MICROSECONDS.items():
            if re.fullmatch(spellings, last):
                return size, "".join(origin).strip(" )]")
    return None


def says_utc(text: str) -> bool:
    return not {"utc", "gmt"}.isdisjoint(words(text).split())


def is_date(name: str) -> bool:
    return bool(_DATE.search(words(name)))


def is_time_part(name: str) -> bool:
    return any(words(name) in spellings for spellings in (*_TIME_PARTS, _DAY_OF_YEAR))


def is_only_time(name: str) -> bool:
    """And not the time of something."""
    return all(is_time(word) or is_time_part(word) or _CLOCK_QUALIFIER.fullmatch(word) for word in words(name).split())


def is_time_of_extreme(name: str) -> bool:
    """A `min` may as well be the minute."""
    return is_extreme(re.sub(r"(?i)min(?![a-z])", "", name))


def is_identifier(name: str) -> bool:
    return is_sensor(name) or bool(_IDENTIFIER.search(words(name)))


def is_sensor(name: str) -> bool:
    return bool(_SENSOR.fullmatch(words(name.rsplit(".", 1)[-1])))


def names_the_quantity(name: str) -> bool:
    return bool(_QUANTITY.fullmatch(words(name)))


def is_day_of_year(name: str) -> bool:
    return words(name) in _DAY_OF_YEAR


def time_part_columns(names: Sequence[str]) -> list[int]:
    """The columns of year, month and day, or year and day of year, and as many smaller parts as there are; or none."""
    simple = [words(name).replace("year rtm", "year") for name in names]
    for parts, date_parts in (
        (_TIME_PARTS, 3),
        ((_YEAR, (*_DAY_OF_YEAR, "day"), (*HOURS, "time"), *_TIME_PARTS[4:]), 2),
    ):
        columns: list[int] = []
        for spellings in parts:
            found = [column for column, name in enumerate(simple) if name in spellings and column not in columns]
            if not found:
                break
            columns.append(found[0])
        if len(columns) >= date_parts:
            return columns
    return []
