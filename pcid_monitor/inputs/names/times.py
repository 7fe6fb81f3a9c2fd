"""Tells by name and unit which columns hold a time, or a part of one."""

import re
from collections.abc import Sequence

from pcid_monitor.inputs.names.quantities import is_extreme
from pcid_monitor.inputs.names.spelling import LONGEST_NAME, words

_TIME = re.compile(
    r"\b(time|timestamp|datetime|date|datum|zeit\w*|tid|epoch|unix\w*|ts|utc|data|hora|fecha|heure|yyyymmdd\w*)\b|^t$"
)
_DATE = re.compile(r"\b(date|datum|data|fecha|yymmdd|ddmmyy|mmddyy)\b")
_CLOCK_QUALIFIER = re.compile(r"local|gmt|lst|of|day|clock|obs|observation|gps|hhmm|hhmmss|hh|mm|ss|[a-z]{1,2}")
_MICROSECONDS_BY_UNIT = {
    "ns|nsecs?|nanos(econds?)?": 0.001,
    "us|usecs?|micros(econds?)?": 1,
    "ms|msecs?|millis(econds?)?": 1000,
    "s|secs?|seconds?": 10**6,
    "mins?|minutes?": 60 * 10**6,
    "h|hrs?|hours?": 3600 * 10**6,
    "d|days?": 86400 * 10**6,
}

_YEARS = ("yy", "yyyy", "yr", "year", "jahr", "ano")
_MONTHS = ("mm", "mo", "month", "monat", "mes")
_DAYS = ("dd", "dy", "day", "tag", "dia")
_DAYS_OF_YEAR = ("doy", "day of year", "dayofyear", "jday", "jd", "julian day", "julian", "yday", "day rtm")
HOURS = ("hh", "hr", "hour", "stunde", "hora", "uur", "hhmm", "hrmn", "hourmin", "hour minute", "hour minute rtm")
MINUTES = ("mm", "mn", "mi", "min", "minute")
_SECONDS = ("ss", "sec", "second")
_TIME_PARTS = frozenset(_YEARS + _MONTHS + _DAYS + _DAYS_OF_YEAR + HOURS + MINUTES + _SECONDS)


def is_time(name: str) -> bool:
    return bool(_TIME.search(words(name)))


def is_date(name: str) -> bool:
    return bool(_DATE.search(words(name)))


def is_time_part(name: str) -> bool:
    """Tells whether a column holds just one part of a time, such as the year or the hour."""
    return words(name) in _TIME_PARTS


def is_day_of_year(name: str) -> bool:
    return words(name) in _DAYS_OF_YEAR


def is_only_time(name: str) -> bool:
    """Tells whether a name speaks of nothing but time, as `local time` does and `sunrise time` does not."""
    return all(is_time(word) or is_time_part(word) or _CLOCK_QUALIFIER.fullmatch(word) for word in words(name).split())


def is_time_of_extreme(name: str) -> bool:
    """Tells whether a column of times says when a gust or another extreme came."""
    without_minutes = re.sub(r"(?i)min(?![a-z])", "", name)  # In a time's name, "min" may as well be the minute.
    return is_extreme(without_minutes)


def says_utc(text: str) -> bool:
    return any(word in ("utc", "gmt") for word in words(text).split())


def stated_time_unit(name: str, unit: str) -> tuple[float, str] | None:
    """Reads how a time such as `t (ms)` or `hours since 2024-01-01` is counted.

    Returns the microseconds in its unit, and its origin or "". Returns None if it states no unit of time.
    """
    for text in (unit, name):
        text = re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", text[:LONGEST_NAME])
        counted, origin = _split_at_since(text)
        without_intervals = re.sub(r"(?i)\d[ _-]?[a-z]+", "", counted)  # `10min` is an interval, and no unit.
        last_word = words(without_intervals).split(" ")[-1]
        for spellings, microseconds in _MICROSECONDS_BY_UNIT.items():
            if re.fullmatch(spellings, last_word):
                return microseconds, origin.strip(" )]")
    return None


def _split_at_since(text: str) -> tuple[str, str]:
    since = re.search(r"(?i)[ _]since[ _]", text)
    if not since:
        return text, ""
    return text[: since.start()], text[since.end() :]


def time_part_columns(names: Sequence[str]) -> list[int]:
    """Returns the columns that make up a time, largest part first, or none if they make no whole date.

    They are year, month and day, or year and day of year, and then as many smaller parts as there are.
    """
    plain_names = [words(name).replace("year rtm", "year") for name in names]

    date_parts: list[Sequence[str]] = [_YEARS, _MONTHS, _DAYS]
    clock_parts: list[Sequence[str]] = [HOURS, MINUTES, _SECONDS]
    columns = _columns_of_parts(plain_names, date_parts + clock_parts)
    if len(columns) >= len(date_parts):
        return columns

    # Where there is no month, `day` is the day of the year, and `time` may stand for the hour.
    date_parts = [_YEARS, (*_DAYS_OF_YEAR, "day")]
    clock_parts = [(*HOURS, "time"), MINUTES, _SECONDS]
    columns = _columns_of_parts(plain_names, date_parts + clock_parts)
    return columns if len(columns) >= len(date_parts) else []


def _columns_of_parts(names: Sequence[str], parts: Sequence[Sequence[str]]) -> list[int]:
    """Returns a column of its own for each part in turn, and stops at the first part that has none."""
    columns: list[int] = []
    for spellings in parts:
        matches = [column for column, name in enumerate(names) if name in spellings and column not in columns]
        if not matches:
            break
        columns.append(matches[0])
    return columns
