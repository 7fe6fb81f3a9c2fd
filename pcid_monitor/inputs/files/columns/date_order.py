"""Settles whether a column's dates put the day or the month first, or refuses to guess."""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.columns.dates import DateOrder, SpelledDate, read_date

_YEAR_LAST_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")
_ORDER_NAMES = {"dmy": "day/month", "mdy": "month/day"}
_FLAGS = "--date-order dmy or --date-order mdy"
_SHORTEST_MONTH_DAYS = 28
_MOST_DATES_AROUND_A_SWITCH = 400


class DateOrders(NamedTuple):
    """The order in which to read the dates before `switch_row`, and the one for the rest."""

    early: DateOrder
    late: DateOrder
    switch_row: int = 0

    @classmethod
    def throughout(cls, order: DateOrder) -> "DateOrders":
        return cls(early=order, late=order)

    def at(self, row: int) -> DateOrder:
        return self.early if row < self.switch_row else self.late


class _ColumnDates:
    """A column's dates, read in each order. Consecutive rows with the same date take one place in the lists."""

    def __init__(self, dates: Iterable[SpelledDate | None], lines: Sequence[int]) -> None:
        first_rows: list[int] = []
        spelled: list[SpelledDate] = []
        dated_rows = 0
        for row, row_date in enumerate(dates):
            if row_date is None:
                continue
            dated_rows += 1
            if not spelled or row_date.parts != spelled[-1].parts:
                first_rows.append(row)
                spelled.append(row_date)

        self._lines = lines
        self.first_rows = first_rows
        self.spelled = spelled
        self.has_several_rows_a_day = dated_rows >= 2 * len(spelled)
        self.days = {order: self.read_as(order) for order in _YEAR_LAST_ORDERS}

    def read_as(self, order: DateOrder) -> list[date | None]:
        return [read_date(spelled.parts, order) for spelled in self.spelled]

    def proofs_of(self, order: DateOrder) -> list[int]:
        """Returns the places of the dates that exist in this order, and not with day and month swapped."""
        swapped = self.days["mdy" if order == "dmy" else "dmy"]
        return [place for place, day in enumerate(self.days[order]) if day and not swapped[place]]

    def first_ambiguous(self) -> int:
        """Returns the place of the first date that the two orders read differently. There must be one."""
        return next(place for place, day in enumerate(self.days["dmy"]) if day != self.days["mdy"][place])

    def cite(self, place: int) -> str:
        """Returns a date's line and text, for a message."""
        line = self._lines[self.first_rows[place]]
        return f"line {line} ({'/'.join(self.spelled[place].parts)})"


def settle(row_dates: Iterable[SpelledDate | None], lines: Sequence[int], notes: list[str]) -> DateOrders:
    """Returns how to read the dates, given one or None for each row. Raises InputError if they leave that open."""
    dates = _ColumnDates(row_dates, lines)
    if _only_year_first_runs_daily(dates):
        return _settle_year_first(dates, notes)
    if dates.days["dmy"] == dates.days["mdy"]:
        return DateOrders.throughout("dmy")

    proven = [order for order in _YEAR_LAST_ORDERS if dates.proofs_of(order)]
    if not proven:
        return _settle_without_proof(dates, notes)
    if len(proven) == 1:
        return DateOrders.throughout(proven[0])
    return _settle_change_of_form(dates, notes)


def _settle_year_first(dates: _ColumnDates, notes: list[str]) -> DateOrders:
    first = dates.cite(0)
    if not dates.has_several_rows_a_day:
        raise InputError(f"the date at {first} could have its year first; say --date-order ymd, or else dmy or mdy")
    notes.append(f"dates such as {first} were read as year/month/day: only that way do the days follow each other")
    return DateOrders.throughout("ymd")


def _settle_without_proof(dates: _ColumnDates, notes: list[str]) -> DateOrders:
    """Goes by how the days follow each other, or else by the separator, where no date rules an order out."""
    ambiguous = dates.cite(dates.first_ambiguous())
    daily = [order for order, days in dates.days.items() if _runs_day_by_day(days)]
    if dates.has_several_rows_a_day and len(daily) == 1:
        order = daily[0]
        reason = "only that way do the days follow each other"
    elif all(spelled.is_dotted for spelled in dates.spelled):
        order = "dmy"
        reason = "dates with dots are written that way"
    else:
        raise InputError(f"the date at {ambiguous} could be day/month or month/day; say which with {_FLAGS}")
    notes.append(f"dates such as {ambiguous} were read as {_ORDER_NAMES[order]}: {reason} ({_FLAGS} settles it)")
    return DateOrders.throughout(order)


def _settle_change_of_form(dates: _ColumnDates, notes: list[str]) -> DateOrders:
    """Reads each part its own way, where some dates prove one order and some the other."""
    proofs = {order: dates.proofs_of(order) for order in _YEAR_LAST_ORDERS}
    early, late = sorted(proofs, key=lambda order: min(proofs[order]))
    first_early = min(proofs[early])
    last_early = max(proofs[early])
    first_late = min(proofs[late])

    switch = _find_switch(dates.days[early], dates.days[late], last_early, first_late)
    if switch is None:
        raise InputError(
            f"the dates change form: {dates.cite(first_early)} is {_ORDER_NAMES[early]}, "
            f"but {dates.cite(first_late)} is {_ORDER_NAMES[late]}. Split the file, or give the dates one form"
        )
    notes.append(
        f"the dates turn from {_ORDER_NAMES[early]} to {_ORDER_NAMES[late]} at {dates.cite(switch)}; "
        "each part was read its own way"
    )
    return DateOrders(early=early, late=late, switch_row=dates.first_rows[switch])


def _find_switch(
    early_days: list[date | None], late_days: list[date | None], last_early: int, first_late: int
) -> int | None:
    """Returns the place at which the late order starts, if just one sequence of days is then in step, or None."""
    if not 0 < first_late - last_early <= _MOST_DATES_AROUND_A_SWITCH:
        return None
    # Keyed by the days, as two places give the same ones where a date such as 03/03 lies between them.
    in_step = {}
    for place in range(last_early + 1, first_late + 1):
        days = tuple(early_days[last_early:place] + late_days[place : first_late + 1])
        if set(_steps(days)) in ({1}, {-1}):
            in_step[days] = place
    places = list(in_step.values())
    return places[0] if len(places) == 1 else None


def _only_year_first_runs_daily(dates: _ColumnDates) -> bool:
    year_first = dates.read_as("ymd")
    if not all(year_first) or not _runs_day_by_day(year_first):
        return False
    return not any(_runs_day_by_day(days) for days in dates.days.values())


def _runs_day_by_day(days: Sequence[date | None]) -> bool:
    """Tells whether some step is one day, and none is as long as a month."""
    steps = _steps(days)
    return any(abs(step) == 1 for step in steps) and all(abs(step) < _SHORTEST_MONTH_DAYS for step in steps)


def _steps(days: Sequence[date | None]) -> list[int]:
    """Returns the number of days from each valid date to the next."""
    valid = [day for day in days if day]
    return [(later - earlier).days for earlier, later in pairwise(valid)]
