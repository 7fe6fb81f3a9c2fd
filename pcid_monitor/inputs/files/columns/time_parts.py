"""Joins a time that is spread over several columns into one text, which is then read like any other."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import islice, pairwise

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.cells import Cells
from pcid_monitor.inputs.files.columns.dates import full_year
from pcid_monitor.inputs.files.columns.short_dates import are_short_dates, iso_dates
from pcid_monitor.inputs.files.options import FileOptions

DateJoiner = Callable[[Sequence[str]], str]


def joined_texts(titles: list[str], columns: list[Cells], options: FileOptions) -> Callable[[], Iterable[str]]:
    is_short = not options.time_format and _starts_with_short_date(titles, columns, options)
    if len(columns) == 1 and not is_short:
        return columns[0].__iter__
    if options.time_format and "%" in options.time_format:
        return lambda: map(" ".join, zip(*columns, strict=True))
    named = names.time_part_columns(titles)
    order = [*named, *(place for place in range(len(columns)) if place not in named)]
    titles, columns = [titles[place] for place in order], [columns[place] for place in order]
    days = iso_dates(columns[0], options.date_order) if is_short else {}
    count, join_date = (
        (1, lambda parts: days.get(parts[0], "?")) if is_short else _date_joiner(titles, columns, options, bool(named))
    )
    # Among clock times such as 1330, a 30 is half past midnight. Among hours it is not.
    digits = max((len(cell) for column in columns[count : count + 1] for cell in column if cell.isdecimal()), default=0)

    def texts() -> Iterator[str]:
        for parts in zip(*columns, strict=True):
            clock = [
                part.zfill(2 if place else digits + digits % 2) if part.isdecimal() else part
                for place, part in enumerate(parts[count:])
            ]
            yield f"{join_date(parts[:count])} {':'.join(clock)}".rstrip()

    return texts


def _starts_with_short_date(titles: list[str], columns: list[Cells], options: FileOptions) -> bool:
    is_date = len(columns) > 1 or options.date_order
    return are_short_dates("date" if is_date else titles[0], [cell for cell in islice(columns[0], 100) if cell])


def _date_joiner(
    titles: list[str], columns: list[Cells], options: FileOptions, is_named: bool
) -> tuple[int, DateJoiner]:
    """How many of the columns are the date's, and how to write them."""
    heads = [[cell for cell in islice(column, 2000) if cell] for column in columns[:3]]
    widths = [max(map(len, head[:100]), default=0) if all(map(str.isdecimal, head[:3])) else 99 for head in heads]
    if widths[0] > 4:
        return (
            1,
            lambda parts: f"{day[:4]}-{day[4:6]}-{day[6:]}" if len(day := parts[0]) == 8 and day.isdecimal() else day,
        )

    def largest(place: int) -> int:
        return max((int(cell) for cell in columns[place] if cell.isdecimal() and len(cell) < 5), default=0)

    if len(columns) == 2 or names.is_day_of_year(titles[1]) or (is_named and names.words(titles[1]) == "day"):
        return 2, _from_day_of_year
    if (
        widths[0] == 4
        and not is_named
        and not options.date_order
        and (largest(1) > 12 or largest(2) > 31 or widths[2] == 99)
    ):
        return 2, _from_day_of_year
    if is_named or widths[0] == 4 or options.date_order == "ymd":
        return 3, _year_first
    if widths[2] < 4 and not options.date_order:
        changes = [sum(earlier != later for earlier, later in pairwise(head)) for head in heads]
        if changes[0] > changes[2] or widths[0] < 2 or largest(2) > 31:
            raise InputError("the order of day, month and year is not clear; say it with --date-order dmy, mdy or ymd")
        return 3, _year_first
    return 3, lambda parts: f"{parts[0]}/{parts[1]}/{parts[2].zfill(2)}"


def _year_first(parts: Sequence[str]) -> str:
    year = full_year(int(parts[0])) if parts[0].isdecimal() and len(parts[0]) < 5 else parts[0]
    return f"{year}-{parts[1].zfill(2)}-{parts[2].zfill(2)}"


def _from_day_of_year(parts: Sequence[str]) -> str:
    try:
        day = date(year := full_year(int(parts[0])), 1, 1) + timedelta(int(parts[1]) - 1)
    except (ValueError, OverflowError):
        return "?".join(parts)
    return day.isoformat() if day.year == year else "?".join(parts)
