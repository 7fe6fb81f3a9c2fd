"""Settles whether a column's dates put the day or the month first, or refuses to guess."""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.columns.dates import DateOrder, Spelled, read_date

_FLAG = "--date-order dmy or --date-order mdy"
_WORDS = {"dmy": "day/month", "mdy": "month/day"}


class Orders(NamedTuple):
    """In which to read the rows before `switch`, and the rest."""

    early: DateOrder
    late: DateOrder
    switch: int = 0

    def at(self, row: int) -> DateOrder:
        return self.early if row < self.switch else self.late


def settle(dates: Iterable[Spelled | None], lines: Sequence[int], notes: list[str]) -> Orders:
    # A run of rows with the same date counts once, at its first row.
    rows: list[int] = []
    spelled: list[Spelled] = []
    dated_rows = 0
    for row, one in enumerate(dates):
        dated_rows += one is not None
        if one and (not spelled or one.parts != spelled[-1].parts):
            rows.append(row)
            spelled.append(one)
    readings: dict[DateOrder, list[date | None]] = {
        order: [read_date(one.parts, order) for one in spelled] for order in ("dmy", "mdy")
    }
    several_a_day = dated_rows >= 2 * len(spelled)
    if _only_year_first_runs_daily(spelled, readings):
        first = f"line {lines[rows[0]]} ({'/'.join(spelled[0].parts)})"
        if not several_a_day:
            raise InputError(f"the date at {first} could have its year first; say --date-order ymd, or else dmy or mdy")
        notes.append(f"dates such as {first} were read as year/month/day: only that way do the days follow each other")
        return Orders("ymd", "ymd")
    if readings["dmy"] == readings["mdy"]:
        return Orders("dmy", "dmy")
    pairs = list(enumerate(zip(readings["dmy"], readings["mdy"], strict=True)))
    proofs: dict[DateOrder, list[int]] = {
        "dmy": [place for place, (dmy, mdy) in pairs if dmy and not mdy],
        "mdy": [place for place, (dmy, mdy) in pairs if mdy and not dmy],
    }

    def where(place: int) -> str:
        return f"line {lines[rows[place]]} ({'/'.join(spelled[place].parts)})"

    if proofs["dmy"] and proofs["mdy"]:
        old, new = sorted(proofs, key=lambda order: proofs[order][0])
        switch = _switch(readings[old], readings[new], proofs[old][-1], proofs[new][0])
        if switch is None:
            raise InputError(
                f"the dates change form: {where(proofs[old][0])} is {_WORDS[old]}, but {where(proofs[new][0])} "
                f"is {_WORDS[new]}. Split the file, or give the dates one form"
            )
        notes.append(
            f"the dates turn from {_WORDS[old]} to {_WORDS[new]} at {where(switch)}; each part was read its own way"
        )
        return Orders(old, new, rows[switch])
    for order, places in proofs.items():
        if places:
            return Orders(order, order)

    daily = [order for order, days in readings.items() if several_a_day and _runs_day_by_day(days)]
    doubtful = where(next(place for place, (dmy, mdy) in pairs if dmy != mdy))
    if len(daily) == 1:
        order, why = daily[0], "only that way do the days follow each other"
    elif all(one.dotted for one in spelled):
        order, why = "dmy", "dates with dots are written that way"
    else:
        raise InputError(f"the date at {doubtful} could be day/month or month/day; say which with {_FLAG}")
    notes.append(f"dates such as {doubtful} were read as {_WORDS[order]}: {why} ({_FLAG} settles it)")
    return Orders(order, order)


def _only_year_first_runs_daily(spelled: list[Spelled], readings: dict[DateOrder, list[date | None]]) -> bool:
    days = [read_date(one.parts, "ymd") for one in spelled]
    return all(days) and _runs_day_by_day(days) and not any(map(_runs_day_by_day, readings.values()))


def _steps(days: Sequence[date | None]) -> list[int]:
    return [(later - earlier).days for earlier, later in pairwise(day for day in days if day)]


def _runs_day_by_day(days: Sequence[date | None]) -> bool:
    steps = _steps(days)
    return any(abs(step) == 1 for step in steps) and all(abs(step) < 28 for step in steps)


def _switch(old: list[date | None], new: list[date | None], last_old: int, first_new: int) -> int | None:
    """Where one form gives way to the other, if just one reading keeps the days in step."""
    if not 0 < first_new - last_old <= 400:
        return None
    in_step = {}
    for place in range(last_old + 1, first_new + 1):
        days = (*old[last_old:place], *new[place : first_new + 1])
        if set(_steps(days)) in ({1}, {-1}):
            in_step[days] = place
    return next(iter(in_step.values())) if len(in_step) == 1 else None
