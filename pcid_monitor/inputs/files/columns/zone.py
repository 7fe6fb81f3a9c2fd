"""Finds the time zone that a file states for times which name none."""

import re
from collections.abc import Iterator
from datetime import timedelta, timezone, tzinfo

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import parse_number
from pcid_monitor.inputs.files.table import Table
from pcid_monitor.inputs.settings import zone_named

_KEY = re.compile(
    r"[\W_]*((utc|gmt)[ _]?offset|time[ _]?zone|tz|zeitzone)"
    r"([ _]?(offset|name|seconds|minutes|hours|\(\w+\)))*\s*([:=]\s*(.*))?",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT) ?[-+\N{MINUS SIGN}] ?\d\d?(?::?\d\d)?(?!\d)", re.IGNORECASE)
_BRACKETED_ABBREVIATION = re.compile(r"[(\[]([A-Z]{2,3}T)[)\]]")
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


def stated_zone(table: Table, time_columns: list[int], notes: list[str]) -> tzinfo | None:
    """None for UTC. Raises an InputError for a zone that is stated but not understood."""
    heading = " ".join(f"{table.names[column]} {table.units[column]}" for column in time_columns)
    if offset := _OFFSET.search(heading):
        stated = [("time zone", offset[0])]
    elif names.says_utc(heading):
        return None
    else:
        # An offset goes before a name: a file that gives both was written with that one offset throughout.
        stated = sorted(_statements(table), key=lambda pair: "offset" not in pair[0].lower())
        stated += [("time zone", word) for word in re.findall("[A-Z]+", heading) if word in _ABBREVIATED_HOURS]
    for key, value in stated[:1]:
        if zone := _read_zone(key, value):
            notes.append(f"times are taken as {zone}, as the file says (--timezone names another)")
        return zone
    if unknown := _BRACKETED_ABBREVIATION.search(heading):
        notes.append(f"times are taken as UTC, because {unknown[1]} is no zone that is known (--timezone names one)")
    return None


def _statements(table: Table) -> Iterator[tuple[str, str]]:
    """A key's value may follow it in its cell, stand beside it or under it, or fill its column."""
    rows = [[cell.strip() for cell in row] for row in table.preamble]
    for place, row in enumerate(rows):
        for column, cell in enumerate(row):
            if key := _KEY.fullmatch(cell[:200]):
                below = rows[place + 1] if place + 1 < len(rows) and len(rows[place + 1]) == len(row) else []
                is_heading = sum(map(bool, row)) > 2 and below
                value = key[6] or (below[column] if is_heading else " ".join(row[column + 1 :]).strip(" :="))
                if value:
                    yield cell.partition(":")[0], value
    for column, name in enumerate(table.names):
        if _KEY.fullmatch(name.rpartition(".")[2][:200]) and len(values := set(table.head_of(column))) == 1:
            yield name, values.pop()


def _read_zone(key: str, value: str) -> tzinfo | None:
    number = _ABBREVIATED_HOURS.get(value.upper(), parse_number(value))
    if number is not None and not re.fullmatch(r"[-+]\d{4}", value):
        unit = (
            1
            if "sec" in key.lower() or abs(number) > 14 * 60
            else 60
            if "min" in key.lower() or abs(number) > 14
            else 3600
        )
        if abs(number * unit) <= 14 * 3600:
            return timezone(timedelta(seconds=number * unit)) if number else None
    offset = _OFFSET.search(value)
    try:
        return zone_named(offset[0] if offset else "UTC" if value.upper() in ("GMT", "Z") else value)
    except InputError:
        raise InputError(
            f"its times are in the zone {value[:60]!r}, which is not known; name it with --timezone"
        ) from None
