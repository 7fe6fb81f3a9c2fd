"""Dates of six digits, as GPS loggers write them. The order of their parts is never guessed."""

from collections.abc import Iterable, Sequence
from typing import get_args

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.columns.dates import DateOrder, read_date

_CELLS_TO_JUDGE = 20


def are_short_dates(name: str, cells: Sequence[str]) -> bool:
    """Tells whether a column is named as a date, and starts with cells of six digits."""
    return names.is_date(name) and bool(cells) and all(_has_six_digits(cell) for cell in cells[:_CELLS_TO_JUDGE])


def iso_dates(cells: Iterable[str], order: DateOrder | None) -> dict[str, str]:
    """Maps each cell that is a date to its ISO form.

    Without an `order`, takes the one that reads the most cells, and raises InputError if that leaves a choice.
    """
    short_dates = [cell for cell in dict.fromkeys(cells) if _has_six_digits(cell)]
    orders = (order,) if order else get_args(DateOrder)
    days_by_order = {tried: _read_all(short_dates, tried) for tried in orders}
    most = max(len(days) for days in days_by_order.values())
    possible = {tried: days for tried, days in days_by_order.items() if len(days) == most}

    first, *others = possible.values()
    if any(days != first for days in others):
        raise _ambiguity_error(next(iter(first)), possible, short_dates)
    return first


def _read_all(short_dates: list[str], order: DateOrder) -> dict[str, str]:
    days = {}
    for cell in short_dates:
        day = read_date((cell[:2], cell[2:4], cell[4:]), order)
        if day:
            days[cell] = day.isoformat()
    return days


def _ambiguity_error(example: str, possible: dict[DateOrder, dict[str, str]], short_dates: list[str]) -> InputError:
    choices = [f"--date-order {order} for {days.get(example, 'none')}" for order, days in possible.items()]
    if all(_may_be_year_and_month(cell) for cell in short_dates):
        choices.append(f"--time-format %Y%m for {example[:4]}-{example[4:]}")
    return InputError(f"the date {example!r} can be read in several ways; say {', or '.join(choices)}")


def _has_six_digits(cell: str) -> bool:
    return len(cell) == 6 and cell.isdecimal()


def _may_be_year_and_month(cell: str) -> bool:
    return cell[:2] in ("19", "20") and "01" <= cell[4:] <= "12"
