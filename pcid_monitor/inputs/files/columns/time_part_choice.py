"""Finds the parts of a time that is spread over several columns, where their names do not give them all away."""

from itertools import pairwise
from typing import NamedTuple

from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.columns.appearance import mostly
from pcid_monitor.inputs.files.columns.dates import is_clock
from pcid_monitor.inputs.files.table import Table

DATE_PART_COUNT = 3
"""Year, month and day."""


class _PartRange(NamedTuple):
    """The values that one part of a time can take, both ends included."""

    least: int
    most: int


_YEAR = _PartRange(1900, 2100)
_MONTH = _PartRange(1, 12)
_DAY = _PartRange(1, 31)
_DAY_OF_YEAR = _PartRange(1, 366)
_HOUR = _PartRange(0, 24)
_MINUTE = _PartRange(0, 59)
_HOUR_AND_MINUTE = _PartRange(0, 2400)

# The parts that may follow a year, in a table without names.
_LAYOUTS = (
    (_MONTH, _DAY, _HOUR, _MINUTE),
    (_MONTH, _DAY, _HOUR_AND_MINUTE),
    (_DAY_OF_YEAR, _HOUR_AND_MINUTE),
)
_FEWEST_UNNAMED_PARTS = 3
_FEWEST_HOURS = 4
_MOST_DIGITS = 4
_DISTINCT_SHARE = 0.9  # Of the rows, which a further part must tell apart.


def find_clock(table: Table, date: list[int], free: list[int]) -> list[int]:
    """Returns the clock's column for this date, or the hour's and perhaps the minute's, or an empty list."""
    is_daily = len(table.head) > 1 and identifies_rows(table, date)
    for column in _neighbours_first(date, free):
        if is_daily and table.is_named(column) and not names.is_only_time(table.names[column]):
            continue  # Such as the time of sunrise.
        if mostly(table, column, is_clock):
            return [column]
        follows_date = column == date[-1] + 1
        if _is_named_as_hours(table, column) or (follows_date and _counts_hours(table, date, column)):
            minute = column + 1
            if minute in free and names.words(table.names[minute]) in names.MINUTES:
                return [column, minute]
            return [column]
    return []


def find_unnamed_parts(table: Table, free: list[int]) -> list[int]:
    """Returns the columns of a year and the smaller parts after it, where they have no names, or an empty list."""
    for year in free:
        if table.is_named(year) or not _is_within(table, year, _YEAR):
            continue
        fits = [_fit_layout(table, year, layout, free) for layout in _LAYOUTS]
        longest = max(fits, key=len)
        if len(longest) >= _FEWEST_UNNAMED_PARTS:
            return longest
    return []


def find_foreign_parts(table: Table, free: list[int]) -> list[int]:
    """Returns a year, a month and a day side by side under unknown names, with their clock, or an empty list."""
    for year in free:
        date = [year, year + 1, year + 2]
        if not table.is_named(year) or not set(date) <= set(free):
            continue
        if _fits_date_ranges(table, date) and _runs_in_order(table, date):
            parts = date + find_clock(table, date, free)
            if _count_stamps(table, parts) > 1:
                return parts
    return []


def identifies_rows(table: Table, columns: list[int]) -> bool:
    """Tells whether no two of the first rows are alike in these columns."""
    return _count_stamps(table, columns) == len(table.head)


def _neighbours_first(date: list[int], free: list[int]) -> list[int]:
    """Returns the free columns other than the date's, starting with those beside its last."""
    others = sorted(set(free).difference(date))
    neighbours = [column for column in others if abs(column - date[-1]) == 1]
    return neighbours + [column for column in others if column not in neighbours]


def _is_named_as_hours(table: Table, column: int) -> bool:
    """Tells whether the column has the name of a time or an hour, and cells that start with a whole number."""
    name = table.names[column]
    is_named = names.is_time(name) or names.words(name).removesuffix(" utc") in names.HOURS
    return is_named and mostly(table, column, lambda cell: cell.split()[0].isdecimal())


def _counts_hours(table: Table, date: list[int], column: int) -> bool:
    """Tells by its values whether the column holds the hours of this date."""
    if not table.is_named(column):
        return _tells_rows_apart(table, date, column) and _is_within(table, column, _HOUR)
    if names.is_identifier(table.names[column]) or not _is_within(table, column, _HOUR_AND_MINUTE):
        return False
    # Under a name that says nothing, it may as well number sensors, unless it goes round the day.
    return not identifies_rows(table, date) and _goes_round_the_day(table, column)


def _goes_round_the_day(table: Table, column: int) -> bool:
    """Tells whether the values divide a day into even steps, as 0, 6, 12, 18 or 0000, 0600, 1200, 1800 do."""
    hours = sorted({int(cell) for cell in table.head_of(column)})
    steps = {later - earlier for earlier, later in pairwise(hours)}
    if len(hours) < _FEWEST_HOURS or len(steps) != 1:
        return False
    day_length = steps.pop() * len(hours)
    return day_length in (_HOUR.most, _HOUR_AND_MINUTE.most)


def _fit_layout(table: Table, year: int, layout: tuple[_PartRange, ...], free: list[int]) -> list[int]:
    """Returns the year's column and those after it, for as long as they fit the layout and are needed."""
    parts = [year]
    for column, part in enumerate(layout, year + 1):
        if column not in free or not _is_within(table, column, part):
            break
        if part is _MINUTE and not _tells_rows_apart(table, parts, column):
            break
        parts.append(column)
        if len(parts) >= _FEWEST_UNNAMED_PARTS and identifies_rows(table, parts):
            break
    return parts


def _fits_date_ranges(table: Table, date: list[int]) -> bool:
    year, month, day = date
    return _is_within(table, year, _YEAR) and _is_within(table, month, _MONTH) and _is_within(table, day, _DAY)


def _runs_in_order(table: Table, date: list[int]) -> bool:
    """Tells whether the days go one way in at least four steps of five, which measurements would not."""
    days = []
    for row in table.head:
        cells = [row[column] for column in date]
        if all(cell.strip() for cell in cells):
            days.append([int(cell) for cell in cells])
    forwards = sum(1 for earlier, later in pairwise(days) if earlier < later)
    backwards = sum(1 for earlier, later in pairwise(days) if earlier > later)
    return 5 * min(forwards, backwards) <= forwards + backwards


def _tells_rows_apart(table: Table, known: list[int], column: int) -> bool:
    """Tells whether an unnamed column acts as a smaller part: rows are alike without it, and mostly differ with it."""
    enough = max(_count_stamps(table, known), _DISTINCT_SHARE * len(table.head))
    return not table.is_named(column) and _count_stamps(table, [*known, column]) > enough


def _is_within(table: Table, column: int, part: _PartRange) -> bool:
    """Tells whether the column has values, and all of them are whole numbers in the part's range."""
    cells = table.head_of(column)
    if not cells or not all(cell.isdecimal() and len(cell) <= _MOST_DIGITS for cell in cells):
        return False
    return all(part.least <= int(cell) <= part.most for cell in cells)


def _count_stamps(table: Table, columns: list[int]) -> int:
    """Counts the different stamps that these columns together give the first rows."""
    return len({tuple(row[column] for column in columns) for row in table.head})
