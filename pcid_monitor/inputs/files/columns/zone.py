"""Finds the time zone that a file states for times which name none."""

import re
from collections.abc import Iterator
from datetime import timedelta, timezone, tzinfo
from typing import NamedTuple

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import parse_number
from pcid_monitor.inputs.files.table import Table
from pcid_monitor.inputs.settings import zone_named

_KEY = re.compile(
    r"[\W_]*((utc|gmt)[ _]?offset|time[ _]?zone|tz|zeitzone)"
    r"([ _]?(offset|name|seconds|minutes|hours|\(\w+\)))*\s*([:=]\s*(?P<value>.*))?",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT) ?[-+\N{MINUS SIGN}] ?\d\d?(?::?\d\d)?(?!\d)", re.IGNORECASE)
_SIGNED_HOURS_AND_MINUTES = re.compile(r"[-+]\d{4}")
_BRACKETED_ABBREVIATION = re.compile(r"[(\[](?P<abbreviation>[A-Z]{2,3}T)[)\]]")
_ABBREVIATED_HOURS = {
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AEST": 10,
    "AEDT": 11,
    "CEST": 2,
    "MEZ": 1,
}
_LONGEST_KEY = 200
_LARGEST_OFFSET_HOURS = 14
_MINUTE_SECONDS = 60
_HOUR_SECONDS = 3600


class _ZoneStatement(NamedTuple):
    """What a file says of its zone, such as the key "UTC offset (minutes)" with the value "60"."""

    key: str
    value: str


def stated_zone(table: Table, time_columns: list[int], notes: list[str]) -> tzinfo | None:
    """Returns the zone that the file states, or None for UTC. Raises InputError for one that is not understood."""
    heading = " ".join(f"{table.names[column]} {table.units[column]}" for column in time_columns)
    if names.says_utc(heading) and not _OFFSET.search(heading):
        return None

    statement = _best_statement(table, heading)
    if statement:
        zone = _read_zone(statement)
        if zone:
            notes.append(f"times are taken as {zone}, as the file says (--timezone names another)")
        return zone

    unknown = _BRACKETED_ABBREVIATION.search(heading)
    if unknown:
        abbreviation = unknown["abbreviation"]
        notes.append(f"times are taken as UTC, because {abbreviation} is no zone that is known (--timezone names one)")
    return None


def _best_statement(table: Table, heading: str) -> _ZoneStatement | None:
    """Returns an offset in the time's heading, else a statement elsewhere, else an abbreviation in the heading."""
    offset = _OFFSET.search(heading)
    if offset:
        return _ZoneStatement(key="time zone", value=offset.group())

    statements = [*_preamble_statements(table), *_column_statements(table)]
    # An offset goes before a name: a file that gives both was written with that one offset throughout.
    for statement in statements:
        if "offset" in statement.key.lower():
            return statement
    if statements:
        return statements[0]

    for capitals in re.findall("[A-Z]+", heading):
        if capitals in _ABBREVIATED_HOURS:
            return _ZoneStatement(key="time zone", value=capitals)
    return None


def _preamble_statements(table: Table) -> Iterator[_ZoneStatement]:
    """Yields the statements above the table. A key's value may follow it in its cell, or stand in another."""
    rows = [[cell.strip() for cell in row] for row in table.preamble]
    for place, row in enumerate(rows):
        next_row = rows[place + 1] if place + 1 < len(rows) else []
        for column, cell in enumerate(row):
            match = _KEY.fullmatch(cell[:_LONGEST_KEY])
            if not match:
                continue
            value = match["value"] or _value_near(row, next_row, column)
            if value:
                key, _, _ = cell.partition(":")
                yield _ZoneStatement(key, value)


def _value_near(row: list[str], next_row: list[str], column: int) -> str:
    """Returns the cell under a key if its row is one of headings, and else the text beside it."""
    filled = [cell for cell in row if cell]
    if len(filled) > 2 and len(next_row) == len(row):
        return next_row[column]
    return " ".join(row[column + 1 :]).strip(" :=")


def _column_statements(table: Table) -> Iterator[_ZoneStatement]:
    """Yields a statement for each column that is named as a zone, and is filled with one value."""
    for column, name in enumerate(table.names):
        _, _, field = name.rpartition(".")
        if _KEY.fullmatch(field[:_LONGEST_KEY]):
            values = set(table.head_of(column))
            if len(values) == 1:
                yield _ZoneStatement(key=name, value=values.pop())


def _read_zone(statement: _ZoneStatement) -> tzinfo | None:
    """Returns the zone that a number, an abbreviation, an offset or a name gives, or None for UTC."""
    value = statement.value
    number = _ABBREVIATED_HOURS.get(value.upper(), parse_number(value))
    if number is not None and not _SIGNED_HOURS_AND_MINUTES.fullmatch(value):
        seconds = _offset_seconds(number, statement.key)
        if seconds == 0:
            return None
        if abs(seconds) <= _LARGEST_OFFSET_HOURS * _HOUR_SECONDS:
            return timezone(timedelta(seconds=seconds))

    if value.upper() in ("GMT", "Z"):
        return None
    offset = _OFFSET.search(value)
    try:
        return zone_named(offset.group() if offset else value)
    except InputError:
        raise InputError(
            f"its times are in the zone {value[:60]!r}, which is not known; name it with --timezone"
        ) from None


def _offset_seconds(number: float, key: str) -> float:
    """Converts an offset to seconds. It is in hours, unless its key or its size calls for a smaller unit."""
    if "sec" in key.lower() or abs(number) > _LARGEST_OFFSET_HOURS * 60:
        return number
    if "min" in key.lower() or abs(number) > _LARGEST_OFFSET_HOURS:
        return number * _MINUTE_SECONDS
    return number * _HOUR_SECONDS
