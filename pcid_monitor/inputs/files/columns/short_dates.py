"""Dates of six digits, as GPS loggers write them. The order of their parts is never guessed."""

from collections.abc import Iterable, Sequence
from typing import get_args

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.columns.dates import DateOrder, read_date


def are_short_dates(name: str, cells: Sequence[str]) -> bool:
    return names.is_date(name) and bool(cells) and all(len(cell) == 6 and cell.isdecimal() for cell in cells[:20])


def iso_dates(cells: Iterable[str], order: DateOrder | None) -> dict[str, str]:
    """By cell, for those that are dates."""
    parts = {cell: (cell[:2], cell[2:4], cell[4:]) for cell in cells if len(cell) == 6 and cell.isdecimal()}
    readings = {
        one: {cell: day.isoformat() for cell in parts if (day := read_date(parts[cell], one))}
        for one in ((order,) if order else get_args(DateOrder))
    }
    most = max(map(len, readings.values()))
    possible = {one: days for one, days in readings.items() if len(days) == most}
    first, *others = possible.values()
    if any(days != first for days in others):
        cell = next(iter(first))
        choices = ", or ".join(f"--date-order {one} for {days.get(cell, 'none')}" for one, days in possible.items())
        if all(cell[:2] in ("19", "20") and "01" <= cell[4:] <= "12" for cell in parts):
            choices += f", or --time-format %Y%m for {cell[:4]}-{cell[4:]}"
        raise InputError(f"the date {cell!r} can be read in several ways; say {choices}")
    return first
