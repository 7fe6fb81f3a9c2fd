"""Dates and clock times as people spell them."""

import re
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache
from typing import Literal, NamedTuple

DateOrder = Literal["dmy", "mdy", "ymd"]

COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[012])([012]\d|3[01]):?((?:[01]\d|2[0-4])(?::?[0-5]\d){0,2})?")
ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T")

_MONTHS = ["january", "february", "march", "april", "may", "june"]
_MONTHS += ["july", "august", "september", "october", "november", "december"]
_CLOCK = r"(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(\d\d)(\d\d)?)?"
_SUFFIX = r"\s*([ap]\.?(?:m\.?)?)?\s*(z|utc|gmt)?\s*(?:([-+])(\d\d?):?(\d\d)?(?:\s+[a-z]{2,5})?)?"
_CLOCK_TEXT = re.compile(_CLOCK + _SUFFIX, re.IGNORECASE)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?([-/. 年]+)(\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 月]+(\d{4}|\d\d?)日?\.?"
    r"(?:$|[\s,T_]+(?:at\s+)?)",
    re.IGNORECASE,
)


class Spelled(NamedTuple):
    """A date text's parts, and the clock text that follows it."""

    parts: tuple[str, str, str]
    dotted: bool
    clock: str


def split_date(text: str) -> Spelled | None:
    if match := _DATE.match(text):
        return Spelled((match[1], match[3], match[4]), match[2].strip() == ".", text[match.end() :])
    return None


def looks_like_date(text: str) -> bool:
    spelled = split_date(text)
    return bool(ISO.match(text) or (spelled and (read_date(spelled.parts, "dmy") or read_date(spelled.parts, "mdy"))))


def is_clock(text: str) -> bool:
    return ":" in text and _CLOCK_TEXT.fullmatch(text) is not None


def full_year(year: int) -> int:
    return year if year >= 100 else year + (1900 if year >= 70 else 2000)


@lru_cache(maxsize=4096)
def read_date(parts: tuple[str, str, str], order: DateOrder) -> date | None:
    """`order` matters only where neither a four-digit year in front nor a month's name settles it."""
    first, second, _ = parts
    if len(first) == 4 and first.isdigit():
        order = "ymd"
    elif first.isalpha():
        order = "mdy"
    elif second.isalpha() and order != "ymd":
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if month.isalpha():
        month = next((str(n) for n, name in enumerate(_MONTHS, 1) if name.startswith(month.lower())), "")
    try:
        return date(full_year(int(year)), int(month), int(day)) if len(year) in (2, 4) else None
    except ValueError:
        return None


def at_clock(day: date, clock: str) -> datetime:
    since_midnight, zone = _read_clock(clock)
    return datetime(day.year, day.month, day.day, tzinfo=zone) + since_midnight


@lru_cache(maxsize=100_000)
def _read_clock(text: str) -> tuple[timedelta, timezone | None]:
    match = _CLOCK_TEXT.fullmatch(text or "0")
    if not match:
        raise ValueError(f"{text!r} is not a time of day")
    hour, minute, second = int(match[1]), int(match[2] or match[5] or 0), int(match[3] or match[6] or 0)
    if minute > 59 or second > 60 or hour > (12 if match[7] else 23 if minute or second else 24):
        raise ValueError(f"{text!r} is not a time of day")
    if match[7]:
        hour = hour % 12 + (12 if match[7][0] in "pP" else 0)
    zone = UTC if match[8] else None
    if match[9]:
        zone = timezone(int(match[9] + "1") * timedelta(hours=int(match[10]), minutes=int(match[11] or 0)))
    return timedelta(hours=hour, minutes=minute, seconds=second + float(f"0.{match[4] or 0}")), zone
