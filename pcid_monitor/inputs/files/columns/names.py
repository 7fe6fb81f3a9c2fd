"""What column names usually mean."""

import re
import unicodedata

_ANGLE = re.compile(
    r"\b(w?dir|wd|dd|mwd|swd|wwd|gdr|mdir|winddir|drct|direction|direcao|direccion|direzione|\w*richtung|\w*richting"
    r"|heading|hdg|bearing|azimuth|angles?|theta|course|cog|yaw)\b|^d$|^(deg|degrees|rad|radians)$"
)
_SPREAD = re.compile(r"\b(std|sd|stdev|stddev|sigma|spread|qc|flag|quality)\b")
_ANGLE_UNIT = re.compile(r"deg t|deg|degrees?( true)?|rad|radians?")
_RADIANS = re.compile(r"\b(rad|radians?)\b")
_TIME = re.compile(r"\b(time|timestamp|datetime|date|datum|zeit\w*|epoch|unix\w*|ts|utc|data|hora|fecha|heure)\b|^t$")
_SENSOR = re.compile(r"(sensor|stations?|stn|buoy|device|site|spotter|platform|vane|mast)( ?(id|name|no|code))?")
_TIME_PARTS = (
    ("yy", "yyyy", "yr", "year", "jahr", "ano"),
    ("mm", "mo", "month", "monat", "mes"),
    ("dd", "dy", "day", "tag", "dia"),
    ("hh", "hr", "hour", "stunde", "hora"),
    ("mm", "mn", "mi", "min", "minute"),
    ("ss", "sec", "second"),
)


def words(name: str) -> str:
    """Lower case without accents, split at signs, digits and capitals: Dir78mS gives "dir m s"."""
    plain = unicodedata.normalize("NFKD", name[:200]).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", plain)).lower()


def is_angle(name: str, unit: str = "") -> bool:
    named = _ANGLE.search(words(name)) or _ANGLE.fullmatch(name.lower()) or _ANGLE_UNIT.fullmatch(words(unit))
    return bool(named) and not _SPREAD.search(words(name))


def says_radians(name: str, unit: str) -> bool:
    return bool(_RADIANS.search(f"{words(name)} {words(unit)}"))


def is_time(name: str) -> bool:
    return bool(_TIME.search(words(name)))


def is_sensor(name: str) -> bool:
    return bool(_SENSOR.fullmatch(words(name.rsplit(".", 1)[-1])))


def time_part_columns(names: list[str]) -> list[int]:
    """The columns of year, month, day and as many smaller parts as there are; or none."""
    simple = [words(name) for name in names]
    columns: list[int] = []
    for spellings in _TIME_PARTS:
        found = [column for column, name in enumerate(simple) if name in spellings and column not in columns]
        if not found:
            break
        columns.append(found[0])
    return columns if len(columns) >= 3 else []
