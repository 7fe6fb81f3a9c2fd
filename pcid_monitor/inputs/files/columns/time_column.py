"""Reads a table's time columns. The whole column decides its form, never one cell."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta, tzinfo
from functools import cache
from itertools import islice
from typing import cast

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import parse_number
from pcid_monitor.inputs.files.cells import LoadedColumns
from pcid_monitor.inputs.files.columns import date_order
from pcid_monitor.inputs.files.columns.dates import COMPACT, ISO, read_compact, read_datetime, split_date
from pcid_monitor.inputs.files.columns.time_doubts import latest_believable
from pcid_monitor.inputs.files.columns.time_parts import TimeTexts, joined_texts
from pcid_monitor.inputs.files.columns.zone import stated_zone
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Skips, Table
from pcid_monitor.inputs.settings import EpochUnit, zone_named
from pcid_monitor.inputs.times import from_datetime, from_epoch
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.pcid.arrays import Ints

NO_TIME = np.iinfo(np.int64).min

_Parser = Callable[[int, str], datetime | int]
"""Reads a row's time from its number and its text, as a datetime or as microseconds since 1970."""

_UNREADABLE = "unreadable time"
_EXAMPLE_COUNT = 500  # About so many texts, from all over the column, decide its form.
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d{1,6}[eE]\+?\d+")  # Such as 1.71027E+09.
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_EARLIEST_SPREADSHEET_DAY = 20_000  # In 1954.
_LATEST_SPREADSHEET_DAY = 80_000  # In 2119.
_DAY_SECONDS = 86400


def read_times(
    table: Table,
    columns: list[int],
    loaded: LoadedColumns,
    owners: NDArray[np.int32],
    options: FileOptions,
    skips: Skips,
    notes: list[str],
) -> Ints:
    """Returns each row's time in microseconds since 1970, or NO_TIME. `owners` numbers the series of each row."""
    lines: Sequence[int] = memoryview(loaded.lines)  # type: ignore[arg-type]
    titles = [table.names[column] for column in columns]
    texts = joined_texts(titles, [loaded.cells[column] for column in columns], options)
    parse = _choose_parser(table, columns, texts, lines, options, notes)

    # Only asked for when a time names no zone, as the file's own statement may be one that is not understood.
    @cache
    def default_zone() -> tzinfo | None:
        return zone_named(options.timezone) if options.timezone else stated_zone(table, columns, notes)

    times = np.fromiter(_parse_rows(texts, parse, default_zone, owners, lines, skips), np.int64, len(lines))
    if 2 * skips.counts[_UNREADABLE] > len(lines):
        raise InputError(
            f"cannot read the times ({skips.examples[_UNREADABLE]}); "
            "name their column with --time, or their form with --time-format"
        )
    return times


def _parse_rows(
    texts: TimeTexts,
    parse: _Parser,
    default_zone: Callable[[], tzinfo | None],
    owners: NDArray[np.int32],
    lines: Sequence[int],
    skips: Skips,
) -> Iterator[int]:
    """Yields each row's time, or NO_TIME for one that cannot be read."""
    # In the hour that repeats in autumn, a time is read as the one nearer to where its series' pace leads.
    last_times: dict[int, int] = {}
    expected_times: dict[int, int] = {}
    for row, text in enumerate(texts()):
        try:
            parsed = parse(row, text)
            if not isinstance(parsed, datetime):
                yield parsed
                continue
            zone = None if parsed.tzinfo else default_zone()
            if zone is None:
                yield from_datetime(parsed, None)
                continue
            owner = int(owners[row])
            time = from_datetime(parsed, zone, near=expected_times.get(owner))
            step = time - last_times.get(owner, time)
            last_times[owner] = time
            expected_times[owner] = time + step
            yield time
        except InputError:  # It is a ValueError too, but concerns the whole file.
            raise
        except (ValueError, OverflowError):
            skips.add(_UNREADABLE, lines[row], text)
            yield NO_TIME


def _choose_parser(
    table: Table, columns: list[int], texts: TimeTexts, lines: Sequence[int], options: FileOptions, notes: list[str]
) -> _Parser:
    """Returns the parser for the form that --time-format names, or else for the one that most texts have."""
    form = options.time_format
    if form and "%" in form:
        return lambda _, text: datetime.strptime(text, form)
    if form == "excel":
        return _read_spreadsheet_days

    stride = max(1, len(lines) // _EXAMPLE_COUNT)
    examples = [text for text in islice(texts(), 0, None, stride) if text]
    if form:
        _refuse_rounded_numbers(examples)
        return _epoch_parser(cast(EpochUnit, form))
    if _is_true_of_most(COMPACT.fullmatch, examples, share=0.9):
        return lambda _, text: read_compact(text)
    if _is_true_of_most(lambda text: parse_number(text) is not None, examples):
        return _number_parser(table, columns, examples, notes)
    return _text_parser(texts, lines, options, notes)


def _is_true_of_most(test: Callable[[str], object], examples: list[str], share: float = 0.5) -> bool:
    matching = [text for text in examples if test(text)]
    return len(matching) > share * len(examples)


def _refuse_rounded_numbers(examples: list[str]) -> None:
    if _is_true_of_most(_ROUNDED_NUMBER.fullmatch, examples):
        raise InputError(f"times such as {examples[0]!r} were rounded by a spreadsheet; export them in full")


def _number_parser(table: Table, columns: list[int], examples: list[str], notes: list[str]) -> _Parser:
    """Returns a parser for numbers in the unit that their column states, or else in the one that their size tells."""
    _refuse_rounded_numbers(examples)
    stated = names.stated_time_unit(table.names[columns[0]], table.units[columns[0]]) if len(columns) == 1 else None
    if stated:
        unit_microseconds, origin = stated
        parser = _count_parser(unit_microseconds, origin, examples, notes)
        if parser:
            return parser
    if _is_true_of_most(_may_be_spreadsheet_days, examples, share=0.99):
        raise InputError(
            f"times such as {examples[0]!r} could be spreadsheet days or seconds; "
            "say which with --time-format excel or --time-format s"
        )
    return _epoch_parser("auto")


def _epoch_parser(unit: EpochUnit) -> _Parser:
    return lambda _, text: from_epoch(_read_number(text), unit)


def _count_parser(unit_microseconds: float, origin: str, examples: list[str], notes: list[str]) -> _Parser | None:
    """Returns a parser for a count of a stated unit since `origin`, or since 1970 if that names no date.

    Returns None where the unit would put the times in the future, and so is not theirs.
    """
    start = _read_origin(origin)
    if start:
        return lambda _, text: start + timedelta(microseconds=_read_count(text, unit_microseconds))
    if origin != "1970" and any(character.isdigit() for character in origin):
        raise InputError(f"its times count from {origin[:40]!r}, which is not read; --no-time takes the rows in order")

    numbers = [number for number in map(parse_number, examples) if number is not None]
    if np.median(numbers) * unit_microseconds > latest_believable():
        return None
    if unit_microseconds != SECOND:
        seconds = unit_microseconds / SECOND
        notes.append(f"by its name or unit, the time is in steps of {seconds:g} s (--time-format sets another)")
    return lambda _, text: from_epoch(_read_count(text, unit_microseconds), "us")


def _read_origin(origin: str) -> datetime | None:
    """Returns the time from which a count starts, or None unless it is a date whose first part is as long as a year."""
    spelled = split_date(origin)
    if spelled is None or len(spelled.parts[0]) != 4:
        return None
    try:
        return read_datetime(origin, "ymd")
    except ValueError:
        return None


def _read_count(text: str, unit_microseconds: float) -> int:
    """Returns a count of the unit in microseconds."""
    count = _read_number(text)
    if unit_microseconds < 1:
        # Dividing by a whole number keeps digits that a float would lose.
        return int(count // round(1 / unit_microseconds))
    # A fraction of a minute or more is seldom written to better than a tenth of a second.
    digits = -5 if unit_microseconds > SECOND else 0
    return int(round(count * unit_microseconds, digits))


def _may_be_spreadsheet_days(text: str) -> bool:
    return _EARLIEST_SPREADSHEET_DAY < (parse_number(text) or 0) < _LATEST_SPREADSHEET_DAY


def _read_spreadsheet_days(_row: int, text: str) -> datetime:
    # _read_count also rounds to a tenth of a second, but in microseconds, where some halves fall the other way.
    seconds = round(_read_number(text) * _DAY_SECONDS, 1)
    return _SPREADSHEET_EPOCH + timedelta(seconds=seconds)


def _read_number(text: str) -> float:
    """Reads a whole number as an int, which keeps all its digits. Raises ValueError if the text is no number."""
    number = int(text) if text.isdecimal() else parse_number(text)
    if number is None:
        raise ValueError("not a number")
    return number


def _text_parser(texts: TimeTexts, lines: Sequence[int], options: FileOptions, notes: list[str]) -> _Parser:
    """Returns a parser for dates in ISO 8601, or as people spell them."""
    if options.date_order:
        orders = date_order.DateOrders.throughout(options.date_order)
    else:
        spelled_dates = (None if ISO.match(text) else split_date(text) for text in texts())
        orders = date_order.settle(spelled_dates, lines, notes)

    def parse(row: int, text: str) -> datetime:
        if ISO.match(text):
            try:
                return datetime.fromisoformat(text)
            except ValueError:
                pass  # Its clock may be in another form, such as 8:00 pm.
        return read_datetime(text, orders.at(row))

    return parse
