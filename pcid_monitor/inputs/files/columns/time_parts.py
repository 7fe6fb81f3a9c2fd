"""Joins a time that is spread over several columns into one text, which is then read like any other."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import islice, pairwise
from typing import NamedTuple

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.cells import Cells
from pcid_monitor.inputs.files.columns.dates import COMPACT_DATE_LENGTH, full_year
from pcid_monitor.inputs.files.columns.short_dates import are_short_dates, iso_dates
from pcid_monitor.inputs.files.options import FileOptions

TimeTexts = Callable[[], Iterable[str]]
"""Gives the time of each row as text, from the first row on, at each call."""

_YEAR_DIGITS = 4  # No other part of a date is as wide.
_TEXT_WIDTH = 99  # The width given to a column that does not hold whole numbers.
_ROWS_FOR_FORM = 100
_ROWS_FOR_ORDER = 2000


class _DateLayout(NamedTuple):
    """How many of the time's columns hold the date, and how to write their cells as one text."""

    column_count: int
    join: Callable[[Sequence[str]], str]


def joined_texts(titles: list[str], columns: list[Cells], options: FileOptions) -> TimeTexts:
    """Returns a function that gives one text for each row, from the time's columns and their titles."""
    has_short_dates = not options.time_format and _starts_with_short_dates(titles, columns, options)
    if len(columns) == 1 and not has_short_dates:
        return lambda: iter(columns[0])
    if options.time_format and "%" in options.time_format:
        return lambda: map(" ".join, zip(*columns, strict=True))

    # Parts that are known by their names come first, from the year down.
    named = names.time_part_columns(titles)
    order = named + [place for place in range(len(columns)) if place not in named]
    ordered_titles = [titles[place] for place in order]
    ordered_columns = [columns[place] for place in order]

    if has_short_dates:
        layout = _short_date_layout(ordered_columns[0], options)
    else:
        layout = _date_layout(ordered_titles, ordered_columns, options, is_named=bool(named))
    hour_width = _hour_width(ordered_columns[layout.column_count :])
    return lambda: _join_rows(ordered_columns, layout, hour_width)


def _join_rows(columns: list[Cells], layout: _DateLayout, hour_width: int) -> Iterator[str]:
    date_count = layout.column_count
    for cells in zip(*columns, strict=True):
        clock = []
        width = hour_width
        for cell in cells[date_count:]:
            clock.append(cell.zfill(width) if cell.isdecimal() else cell)
            width = 2  # Minutes and seconds.
        yield f"{layout.join(cells[:date_count])} {':'.join(clock)}".rstrip()


def _hour_width(clock_columns: list[Cells]) -> int:
    """Returns the even number of digits to which the clock's first column is padded."""
    if not clock_columns:
        return 0
    # Among clock times such as 1330, a 30 is half past midnight. Among hours it is not.
    digits = max((len(cell) for cell in clock_columns[0] if cell.isdecimal()), default=0)
    return digits + digits % 2


def _starts_with_short_dates(titles: list[str], columns: list[Cells], options: FileOptions) -> bool:
    """Tells whether the first column holds dates of six digits."""
    is_date_whatever_its_title = len(columns) > 1 or options.date_order
    title = "date" if is_date_whatever_its_title else titles[0]
    return are_short_dates(title, _first_cells(columns[0], _ROWS_FOR_FORM))


def _short_date_layout(column: Cells, options: FileOptions) -> _DateLayout:
    days = iso_dates(column, options.date_order)
    return _DateLayout(column_count=1, join=lambda cells: days.get(cells[0], "?"))


def _date_layout(titles: list[str], columns: list[Cells], options: FileOptions, is_named: bool) -> _DateLayout:
    """Works out how two or more columns spell the date. `is_named` says that their titles have put them in order."""
    heads = [_first_cells(column, _ROWS_FOR_ORDER) for column in columns[:3]]
    first_width = _width(heads[0])
    if first_width > _YEAR_DIGITS:
        return _DateLayout(column_count=1, join=_whole_date)

    if len(columns) == 2 or names.is_day_of_year(titles[1]) or (is_named and names.words(titles[1]) == "day"):
        return _DateLayout(column_count=2, join=_from_day_of_year)

    third_width = _width(heads[2])
    starts_with_year = first_width == _YEAR_DIGITS
    if starts_with_year and not is_named and not options.date_order:
        is_month_and_day = _largest(columns[1]) <= 12 and _largest(columns[2]) <= 31 and third_width != _TEXT_WIDTH
        if not is_month_and_day:
            return _DateLayout(column_count=2, join=_from_day_of_year)
    if starts_with_year or is_named or options.date_order == "ymd":
        return _DateLayout(column_count=3, join=_year_first)
    if third_width >= _YEAR_DIGITS or options.date_order:
        return _DateLayout(column_count=3, join=_year_last)

    # No part has four digits. A year in front has two, and changes no more often than the day.
    if first_width < 2 or _count_changes(heads[0]) > _count_changes(heads[2]) or _largest(columns[2]) > 31:
        raise InputError("the order of day, month and year is not clear; say it with --date-order dmy, mdy or ymd")
    return _DateLayout(column_count=3, join=_year_first)


def _first_cells(column: Cells, rows: int) -> list[str]:
    """Returns the cells of the first rows, without the empty ones."""
    return [cell for cell in islice(column, rows) if cell]


def _width(cells: list[str]) -> int:
    """Returns the length of the longest early cell, or _TEXT_WIDTH if the first three are not all whole numbers."""
    if not all(cell.isdecimal() for cell in cells[:3]):
        return _TEXT_WIDTH
    return max((len(cell) for cell in cells[:_ROWS_FOR_FORM]), default=0)


def _largest(column: Cells) -> int:
    """Returns the column's largest whole number, among those short enough to be part of a date."""
    return max((int(cell) for cell in column if cell.isdecimal() and len(cell) <= _YEAR_DIGITS), default=0)


def _count_changes(cells: list[str]) -> int:
    return sum(1 for earlier, later in pairwise(cells) if earlier != later)


def _whole_date(cells: Sequence[str]) -> str:
    """Writes a date such as 20240312 with hyphens, and leaves any other as it is."""
    (text,) = cells
    if len(text) == COMPACT_DATE_LENGTH and text.isdecimal():
        return f"{text[:4]}-{text[4:6]}-{text[6:]}"
    return text


def _year_first(cells: Sequence[str]) -> str:
    year, month, day = cells
    written_year = full_year(int(year)) if year.isdecimal() and len(year) <= _YEAR_DIGITS else year
    return f"{written_year}-{month.zfill(2)}-{day.zfill(2)}"


def _year_last(cells: Sequence[str]) -> str:
    """Writes the parts with slashes. Whether the day or the month comes first is settled later."""
    first, second, year = cells
    return f"{first}/{second}/{year.zfill(2)}"


def _from_day_of_year(cells: Sequence[str]) -> str:
    """Writes a year and a day of that year as an ISO date, or as an unreadable text if there is no such day."""
    year_cell, day_cell = cells
    try:
        year = full_year(int(year_cell))
        day = date(year, 1, 1) + timedelta(int(day_cell) - 1)
    except (ValueError, OverflowError):
        return "?".join(cells)
    return day.isoformat() if day.year == year else "?".join(cells)
