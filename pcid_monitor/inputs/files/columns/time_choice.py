"""Finds the columns that hold the time: one stamp, a date and a clock, or several parts."""

from collections.abc import Callable
from itertools import pairwise

from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import parse_number
from pcid_monitor.inputs.files.columns.dates import COMPACT, is_clock, looks_like_date, split_date
from pcid_monitor.inputs.files.columns.looks import mostly
from pcid_monitor.inputs.files.columns.short_dates import are_short_dates
from pcid_monitor.inputs.files.table import Table

# The ranges of the parts that may follow a year, in a table without names.
_PART_LAYOUTS = (((1, 12), (1, 31), (0, 24), (0, 59)), ((1, 12), (1, 31), (0, 2400)), ((1, 366), (0, 2400)))
_FEWEST_HOURS = 4


def find_time(table: Table, angles: list[int], notes: list[str]) -> list[int]:
    # The time of a gust, or of the day's maximum, is not the row's.
    free = [c for c in range(len(table.names)) if c not in angles and not names.is_time_of_extreme(table.names[c])]
    named = [column for column in free if names.is_time(table.names[column]) and table.head_of(column)]
    dated = [column for column in free if mostly(table, column, looks_like_date)]
    parts = names.time_part_columns(table.names)
    if parts and (len(parts) > 3 or not dated):
        return _with_clock(table, parts, free) if len(parts) == 3 else parts
    large = [column for column in free if mostly(table, column, lambda cell: (parse_number(cell) or 0) > 1.9e7)]
    compact = [c for c in large if _all(table, c, COMPACT.fullmatch) and not names.is_identifier(table.names[c])]
    short = [column for column in free if are_short_dates(table.names[column], table.head_of(column))]
    stamps = dated or [c for c in free if c in compact or c in short or (c in large and c in named)]
    if not stamps and (parts := _unnamed_parts(table, free) or _foreign_parts(table, free)):
        notes.append(f"took columns {', '.join(str(one + 1) for one in parts)} as the time (--time names others)")
        return parts
    stamps = stamps or [c for c in named if mostly(table, c, lambda cell: parse_number(cell) is not None)]
    stamps = stamps or [
        c
        for c in large
        if len(set(table.head_of(c))) > len(table.head) // 2 and not names.is_identifier(table.names[c])
    ]
    if not stamps:
        if named and len(table.names) > 1 and not mostly(table, named[0], is_clock):
            return named[:1]  # Reading it gives the error that names the line.
        notes.append("found no date or time column (--time names one), so rows are taken in file order")
        return []
    with_clock = [column for column in stamps if mostly(table, column, _has_clock)]
    if not with_clock and len(both := _with_clock(table, stamps[:1], [c for c in free if c not in stamps])) > 1:
        return both
    daily = [c for c in stamps if c in named and _count_stamps(table, [c]) == len(table.head)]
    # A day's row may also hold the time of something else, such as sunrise.
    choices = daily if daily and not set(with_clock) & set(named) else with_clock or stamps
    varying = [column for column in choices if len(set(table.head_of(column))) > 1]
    plain = [column for column in choices if names.words(table.names[column]) in ("time", "timestamp")]
    in_utc = [c for c in varying if names.says_utc(table.names[c]) and names.is_only_time(table.names[c])]
    chosen = (plain or in_utc or varying or choices)[0]
    if len(others := sorted({*choices, *with_clock})) > 1:
        notes.append(f"of {table.listing(others)}, took {table.listing([chosen])} as the time (--time names another)")
    return [chosen]


def _all(table: Table, column: int, test: Callable[[str], object]) -> bool:
    """But for a footer, or a damaged row."""
    cells = table.head_of(column)
    return sum(not test(cell) for cell in cells) <= len(cells) // 10


def _has_clock(cell: str) -> bool:
    spelled = split_date(cell)
    return bool(spelled.clock) if spelled else len(cell) > 8


def _with_clock(table: Table, date: list[int], free: list[int]) -> list[int]:
    """The date's columns and the clock's, or the hour's and perhaps the minute's."""
    is_daily = 1 < len(table.head) == _count_stamps(table, date)
    for column in sorted(set(free).difference(date), key=lambda one: (abs(one - date[-1]) != 1, one)):
        name = table.names[column]
        if is_daily and table.is_named(column) and not names.is_only_time(name):
            continue  # Such as the time of sunrise.
        is_named = names.is_time(name) or names.words(name).removesuffix(" utc") in names.HOURS
        is_next = column == date[-1] + 1
        if mostly(table, column, is_clock):
            return [*date, column]
        if (is_named and mostly(table, column, lambda cell: cell.split()[0].isdecimal())) or (
            is_next and _counts_hours(table, date, column)
        ):
            following = column + 1
            has_minutes = following in free and names.words(table.names[following]) in names.MINUTES
            return [*date, column, *[following] * has_minutes]
    return date


def _counts_hours(table: Table, date: list[int], column: int) -> bool:
    """Under a name that says nothing, it must go round the day in even steps, or it may as well number sensors."""
    if not table.is_named(column):
        return _tells_rows_apart(table, date, column) and _within(table, column, 0, 24)
    if names.is_identifier(table.names[column]) or not _within(table, column, 0, 2400):
        return False
    hours = sorted(set(map(int, table.head_of(column))))
    steps = {later - earlier for earlier, later in pairwise(hours)}
    is_repeated = _count_stamps(table, date) < len(table.head)
    return is_repeated and len(hours) >= _FEWEST_HOURS and len(steps) == 1 and steps.pop() * len(hours) in (24, 2400)


def _within(table: Table, column: int, least: int, most: int) -> bool:
    cells = table.head_of(column)
    return bool(cells) and all(cell.isdecimal() and len(cell) < 5 and least <= int(cell) <= most for cell in cells)


def _count_stamps(table: Table, columns: list[int]) -> int:
    return len({tuple(row[one] for one in columns) for row in table.head})


def _tells_rows_apart(table: Table, known: list[int], column: int) -> bool:
    """As a smaller part of the time would: rows are still alike without it, and mostly differ with it."""
    enough = max(_count_stamps(table, known), 0.9 * len(table.head))
    return not table.is_named(column) and _count_stamps(table, [*known, column]) > enough


def _unnamed_parts(table: Table, free: list[int]) -> list[int]:
    for year in (column for column in free if not table.is_named(column) and _within(table, column, 1900, 2100)):
        layouts = []
        for layout in _PART_LAYOUTS:
            parts = [year]
            for least, most in layout:
                column, is_minute = parts[-1] + 1, most == 59
                if column not in free or not _within(table, column, least, most):
                    break
                if is_minute and not _tells_rows_apart(table, parts, column):
                    break
                parts.append(column)
                if len(parts) >= 3 and _count_stamps(table, parts) == len(table.head):
                    break
            layouts.append(parts)
        if len(best := max(layouts, key=len)) >= 3:
            return best
    return []


def _foreign_parts(table: Table, free: list[int]) -> list[int]:
    """A year, a month and a day side by side, under names that are not known. Measurements would not run in order."""
    for year in (column for column in free if table.is_named(column) and _within(table, column, 1900, 2100)):
        date = [year, year + 1, year + 2]
        if set(date) <= set(free) and _within(table, year + 1, 1, 12) and _within(table, year + 2, 1, 31):
            days = [[int(row[one]) for one in date] for row in table.head if all(row[one].strip() for one in date)]
            steps = [earlier < later for earlier, later in pairwise(days) if earlier != later]
            parts = _with_clock(table, date, free)
            if 5 * min(steps.count(True), steps.count(False)) <= len(steps) and _count_stamps(table, parts) > 1:
                return parts
    return []
