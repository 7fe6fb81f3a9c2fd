"""Dates and clock times as people spell them."""

import re
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache
from typing import Literal, NamedTuple

DateOrder = Literal["dmy", "mdy", "ymd"]

COMPACT = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[012])([012]\d|3[01])"  # Year, month and day.
    r":?((?:[01]\d|2[0-4])(?::?[0-5]\d){0,2})?"  # The clock.
)
"""A date in digits alone, perhaps with a clock: 20240312, 202403122000 or 20240312:20:00."""
COMPACT_DATE_LENGTH = len("20240312")
ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T")
"""The start of a time in ISO 8601."""

_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"  # The weekday.
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?([-/. 年]+)"  # The first part, and the separator after it.
    r"(\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 月]+"  # The second part.
    r"(\d{4}|\d\d?)日?\.?"  # The third part.
    r"(?:$|[\s,T_]+(?:at\s+)?)",  # What leads on to the clock.
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"  # With colons,
    r"|(?P<compact_minute>\d\d)(?P<compact_second>\d\d)?)?"  # or without.
    r"\s*(?P<am_pm>[ap]\.?(?:m\.?)?)?"
    r"\s*(?P<utc>z|utc|gmt)?"
    r"\s*(?:(?P<sign>[-+])(?P<offset_hours>\d\d?):?(?P<offset_minutes>\d\d)?"
    r"(?:\s+[a-z]{2,5})?)?",  # The zone's name adds nothing to its offset, as in +0100 CET.
    re.IGNORECASE,
)


class SpelledDate(NamedTuple):
    """A date's three parts as they are written, and the text that follows them."""

    parts: tuple[str, str, str]
    is_dotted: bool
    clock: str


def split_date(text: str) -> SpelledDate | None:
    """Splits the date that starts the text into its parts. Returns None if no date starts it."""
    match = _DATE.match(text)
    if not match:
        return None
    first, separator, second, third = match.groups()
    is_dotted = separator.strip() == "."
    clock = text[match.end() :]
    return SpelledDate((first, second, third), is_dotted, clock)


def looks_like_date(text: str) -> bool:
    if ISO.match(text):
        return True
    spelled = split_date(text)
    if spelled is None:
        return False
    return bool(read_date(spelled.parts, "dmy") or read_date(spelled.parts, "mdy"))


def is_clock(text: str) -> bool:
    """Tells whether the text is written as a time of day, with a colon."""
    return ":" in text and _CLOCK.fullmatch(text) is not None


def full_year(year: int) -> int:
    """Puts a year of two digits between 1970 and 2069."""
    if year >= 100:
        return year
    return year + (1900 if year >= 70 else 2000)


def read_datetime(text: str, order: DateOrder) -> datetime:
    """Reads a date and the clock after it, if there is one. Raises ValueError for any other text."""
    spelled = split_date(text)
    if spelled is None:
        raise ValueError("not a date")
    day = read_date(spelled.parts, order)
    if day is None:
        raise ValueError("not a date")
    return _at_clock(day, spelled.clock)


def read_compact(text: str) -> datetime:
    """Reads a time such as 202403122000. Raises ValueError for any other text."""
    match = COMPACT.fullmatch(text)
    if not match:
        raise ValueError("not a date")
    year, month, day, clock = match.groups(default="")
    return _at_clock(date(int(year), int(month), int(day)), clock)


@lru_cache(maxsize=4096)
def read_date(parts: tuple[str, str, str], order: DateOrder) -> date | None:
    """Returns the date that the parts spell, or None if they spell none.

    `order` matters only where neither a four-digit year in front nor a month's name settles it.
    """
    first, second, _ = parts
    if len(first) == 4 and first.isdigit():
        order = "ymd"
    elif first.isalpha():
        order = "mdy"
    elif second.isalpha() and order != "ymd":
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return None
    try:
        return date(full_year(int(year)), _month_number(month), int(day))
    except ValueError:
        return None


def _month_number(month: str) -> int:
    """Reads a month's number, or the start of its English name. Raises ValueError for any other text."""
    if not month.isalpha():
        return int(month)
    for number, name in enumerate(_MONTHS, 1):
        if name.startswith(month.lower()):
            return number
    raise ValueError("not a month")


def _at_clock(day: date, clock: str) -> datetime:
    since_midnight, zone = _read_clock(clock)
    return datetime(day.year, day.month, day.day, tzinfo=zone) + since_midnight


@lru_cache(maxsize=100_000)
def _read_clock(text: str) -> tuple[timedelta, timezone | None]:
    """Returns the time since midnight, and the zone if the text names one. An empty text means midnight."""
    match = _CLOCK.fullmatch(text or "0")
    if not match:
        raise ValueError(f"{text!r} is not a time of day")
    hour = int(match["hour"])
    minute = int(match["minute"] or match["compact_minute"] or 0)
    second = int(match["second"] or match["compact_second"] or 0)
    fraction = float(f"0.{match['fraction'] or 0}")
    am_pm = match["am_pm"]

    if am_pm:
        latest_hour = 12
    elif minute or second:
        latest_hour = 23
    else:
        latest_hour = 24  # 24:00 ends the day.
    if hour > latest_hour or minute > 59 or second > 60:  # 60 is a leap second.
        raise ValueError(f"{text!r} is not a time of day")
    if am_pm:
        hour %= 12
        if am_pm.startswith(("p", "P")):
            hour += 12

    zone = UTC if match["utc"] else None
    if match["sign"]:
        offset = timedelta(hours=int(match["offset_hours"]), minutes=int(match["offset_minutes"] or 0))
        zone = timezone(offset if match["sign"] == "+" else -offset)
    return timedelta(hours=hour, minutes=minute, seconds=second + fraction), zone
