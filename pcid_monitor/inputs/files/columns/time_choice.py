"""Finds the columns that hold the time: one stamp, a date and a clock, or several parts."""

from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import parse_number
from pcid_monitor.inputs.files.columns.appearance import is_numeric, mostly, varies
from pcid_monitor.inputs.files.columns.dates import COMPACT, COMPACT_DATE_LENGTH, is_clock, looks_like_date, split_date
from pcid_monitor.inputs.files.columns.short_dates import are_short_dates
from pcid_monitor.inputs.files.columns.time_part_choice import (
    DATE_PART_COUNT,
    find_clock,
    find_foreign_parts,
    find_unnamed_parts,
    identifies_rows,
)
from pcid_monitor.inputs.files.table import Table

_SMALLEST_STAMP = 19_000_000  # Dates such as 19000101 lie above it, and so do epoch numbers after August 1970.


def find_time(table: Table, angles: list[int], notes: list[str]) -> list[int]:
    """Returns the columns that together hold the time, or an empty list if the table has none."""
    # The time of a gust, or of the day's maximum, is not the row's.
    free = [
        column for column, name in enumerate(table.names) if column not in angles and not names.is_time_of_extreme(name)
    ]
    dated = [column for column in free if mostly(table, column, looks_like_date)]

    parts = names.time_part_columns(table.names)
    if len(parts) > DATE_PART_COUNT:
        return parts
    if parts and not dated:
        clock = find_clock(table, parts, free) if len(parts) == DATE_PART_COUNT else []
        return parts + clock

    stamps = dated or [column for column in free if _holds_stamps_in_digits(table, column)]
    if stamps:
        return _choose_among(table, stamps, free, notes)

    # Columns whose values look like a year, a month and a day, though their names are missing or unknown to us.
    guessed_parts = find_unnamed_parts(table, free) or find_foreign_parts(table, free)
    if guessed_parts:
        numbers = ", ".join(str(column + 1) for column in guessed_parts)
        notes.append(f"took columns {numbers} as the time (--time names others)")
        return guessed_parts

    return _last_resort(table, free, notes)


def _last_resort(table: Table, free: list[int], notes: list[str]) -> list[int]:
    """Finds the time on weak evidence: by a name alone, or by large numbers alone."""
    named = [column for column in free if _is_named_as_time(table, column)]
    stamps = [column for column in named if is_numeric(table, column)]
    if not stamps:
        stamps = [column for column in free if _may_hold_epochs(table, column)]
    if stamps:
        return _choose_among(table, stamps, free, notes)
    if named and len(table.names) > 1 and not mostly(table, named[0], is_clock):
        # It is meant as the time, but cannot be read. Taking it gives the user an error that names the line.
        return named[:1]
    notes.append("found no date or time column (--time names one), so rows are taken in file order")
    return []


def _choose_among(table: Table, stamps: list[int], free: list[int], notes: list[str]) -> list[int]:
    """Returns the likeliest column of stamps. If all are bare dates and a column has a clock, it returns both."""
    with_clock = [column for column in stamps if mostly(table, column, _has_clock)]
    if not with_clock:
        date = stamps[:1]
        clock = find_clock(table, date, [column for column in free if column not in stamps])
        if clock:
            return date + clock

    shortlist = _shortlist(table, stamps, with_clock)
    chosen = min(shortlist, key=lambda column: _rank(table, column))
    rivals = sorted({*shortlist, *with_clock})
    if len(rivals) > 1:
        notes.append(f"of {table.listing(rivals)}, took {table.listing([chosen])} as the time (--time names another)")
    return [chosen]


def _shortlist(table: Table, stamps: list[int], with_clock: list[int]) -> list[int]:
    """Narrows the stamps to those with a clock, unless the table has one row a day."""
    named = [column for column in stamps if _is_named_as_time(table, column)]
    if not any(column in with_clock for column in named):
        # A bare date that differs on each row is the time. A clock beside it is of something else, such as sunrise.
        daily = [column for column in named if identifies_rows(table, [column])]
        if daily:
            return daily
    return with_clock or stamps


def _rank(table: Table, column: int) -> int:
    """Ranks a column of stamps by how likely it is to be the row's own time. The lowest rank is the likeliest."""
    name = table.names[column]
    if names.words(name) in ("time", "timestamp"):
        return 0
    if varies(table, column):
        is_just_utc_time = names.says_utc(name) and names.is_only_time(name)
        return 1 if is_just_utc_time else 2
    return 3


def _is_named_as_time(table: Table, column: int) -> bool:
    """Tells whether the column has the name of a time, and is not empty."""
    return names.is_time(table.names[column]) and bool(table.head_of(column))


def _holds_stamps_in_digits(table: Table, column: int) -> bool:
    """Tells whether the column holds dates such as 240312 or 202403122000, or epoch numbers under a time's name."""
    name = table.names[column]
    if are_short_dates(name, table.head_of(column)):
        return True
    if not _holds_large_numbers(table, column):
        return False
    return _is_named_as_time(table, column) or (_holds_compact_dates(table, column) and not names.is_identifier(name))


def _may_hold_epochs(table: Table, column: int) -> bool:
    """Tells whether the column's numbers are large and mostly different, and its name is not that of an id."""
    if not _holds_large_numbers(table, column) or names.is_identifier(table.names[column]):
        return False
    return len(set(table.head_of(column))) > len(table.head) // 2


def _holds_large_numbers(table: Table, column: int) -> bool:
    return mostly(table, column, lambda cell: (parse_number(cell) or 0) > _SMALLEST_STAMP)


def _holds_compact_dates(table: Table, column: int) -> bool:
    """Tells whether the cells are like 20240312. A tenth may be others, such as a footer or a damaged row."""
    cells = table.head_of(column)
    others = [cell for cell in cells if not COMPACT.fullmatch(cell)]
    return len(others) <= len(cells) // 10


def _has_clock(stamp: str) -> bool:
    spelled = split_date(stamp)
    if spelled:
        return bool(spelled.clock)
    return len(stamp) > COMPACT_DATE_LENGTH
