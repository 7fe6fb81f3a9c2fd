"""Reads a table's time columns. The whole column decides its form, never one cell."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import cache
from itertools import islice
from typing import cast

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import parse_number
from pcid_monitor.inputs.files.cells import Gathered
from pcid_monitor.inputs.files.columns import date_order
from pcid_monitor.inputs.files.columns.dates import COMPACT, ISO, at_clock, read_date, split_date
from pcid_monitor.inputs.files.columns.time_doubts import latest_believable
from pcid_monitor.inputs.files.columns.time_parts import joined_texts
from pcid_monitor.inputs.files.columns.zone import stated_zone
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Skips, Table
from pcid_monitor.inputs.settings import EpochUnit, zone_named
from pcid_monitor.inputs.times import from_datetime, from_epoch
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.pcid.arrays import Ints

NO_TIME = np.iinfo(np.int64).min

Texts = Callable[[], Iterable[str]]
Parser = Callable[[int, str], datetime | int]
"""Of a row's number and its text."""

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def read_times(
    table: Table,
    columns: list[int],
    gathered: Gathered,
    owners: NDArray[np.int32],
    options: FileOptions,
    skips: Skips,
    notes: list[str],
) -> Ints:
    """One time per row, or NO_TIME."""
    lines: Sequence[int] = memoryview(gathered.lines)  # type: ignore[arg-type]
    texts = joined_texts(
        [table.names[column] for column in columns], [gathered.cells[column] for column in columns], options
    )
    count = names.stated_count(table.names[columns[0]], table.units[columns[0]]) if len(columns) == 1 else None
    parse = _parser(texts, lines, count, options, notes)
    # Only asked for when a time names no zone, as the file's own statement may be one that is not understood.
    default_zone = cache(
        lambda: zone_named(options.timezone) if options.timezone else stated_zone(table, columns, notes)
    )

    def times() -> Iterator[int]:
        expected: dict[int, tuple[int, int]] = {}  # The last time of each series, and the next at the same pace.
        for row, text in enumerate(texts()):
            try:
                time = parse(row, text)
                if isinstance(time, datetime):
                    if time.tzinfo or not (zone := default_zone()):
                        time = from_datetime(time, None)
                    else:
                        last, near = expected.get(owner := int(owners[row]), (None, None))
                        time = from_datetime(time, zone, near)
                        expected[owner] = (time, time if last is None else 2 * time - last)
                yield time
            except InputError:
                raise
            except (ValueError, OverflowError):
                skips.add("unreadable time", lines[row], text)
                yield NO_TIME

    found = np.fromiter(times(), np.int64, len(lines))
    if 2 * skips.counts["unreadable time"] > len(lines):
        raise InputError(
            f"cannot read the times ({skips.examples['unreadable time']}); "
            "name their column with --time, or their form with --time-format"
        )
    return found


def _parser(
    texts: Texts, lines: Sequence[int], count: tuple[float, str] | None, options: FileOptions, notes: list[str]
) -> Parser:
    form = options.time_format
    if form and "%" in form:
        return lambda _, text: datetime.strptime(text, form)
    spread = [text for text in islice(texts(), 0, None, max(1, len(lines) // 500)) if text]

    def mostly(test: Callable[[str], object], share: float = 0.5) -> bool:
        return sum(bool(test(text)) for text in spread) > share * len(spread)

    if form == "excel":
        return lambda _, text: _SPREADSHEET_EPOCH + timedelta(seconds=round(_number(text) * 86400, 1))
    if not form and mostly(COMPACT.fullmatch, 0.9):
        return lambda _, text: _from_compact(text)
    if mostly(lambda text: parse_number(text) is not None) or form:
        if mostly(lambda text: re.fullmatch(r"\d[.,]\d{1,6}[eE]\+?\d+", text)):
            raise InputError(f"times such as {spread[0]!r} were rounded by a spreadsheet; export them in full")
        if not form and count and (counting := _count_parser(*count, spread, notes)):
            return counting
        if not form and mostly(lambda text: 20_000 < (parse_number(text) or 0) < 80_000, 0.99):
            raise InputError(
                f"times such as {spread[0]!r} could be spreadsheet days or seconds; "
                "say which with --time-format excel or --time-format s"
            )
        return lambda _, text: from_epoch(_number(text), cast(EpochUnit, form or "auto"))
    return _text_parser(texts, lines, options, notes)


def _count_parser(size: float, origin: str, spread: list[str], notes: list[str]) -> Parser | None:
    """None where the stated unit would put the times in the future, and so is not theirs."""
    spelled = split_date(origin)
    if spelled and len(spelled.parts[0]) == 4 and (day := read_date(spelled.parts, "ymd")):
        with suppress(ValueError):
            start = at_clock(day, spelled.clock)
            return lambda _, text: start + timedelta(microseconds=_counted(text, size))
    if any(map(str.isdigit, origin)) and origin != "1970":
        raise InputError(f"its times count from {origin[:40]!r}, which is not read; --no-time takes the rows in order")
    numbers = [number for number in map(parse_number, spread) if number is not None]
    if np.median(numbers) * size > latest_believable():
        return None
    if size != SECOND:
        notes.append(f"by its name or unit, the time is in steps of {size / SECOND:g} s (--time-format sets another)")
    return lambda _, text: from_epoch(_counted(text, size), "us")


def _counted(text: str, size: float) -> int:
    """A fraction of a minute or more is seldom written to better than a tenth of a second."""
    number = _number(text)
    return int(number // round(1 / size) if size < 1 else round(number * size, -5 if size > SECOND else 0))


def _text_parser(texts: Texts, lines: Sequence[int], options: FileOptions, notes: list[str]) -> Parser:
    if options.date_order:
        orders = date_order.Orders(options.date_order, options.date_order)
    else:
        orders = date_order.settle((None if ISO.match(text) else split_date(text) for text in texts()), lines, notes)

    def parse(row: int, text: str) -> datetime:
        if ISO.match(text):
            try:
                return datetime.fromisoformat(text)
            except ValueError:
                pass
        spelled = split_date(text)
        if spelled is None or (day := read_date(spelled.parts, orders.at(row))) is None:
            raise ValueError("not a date")
        return at_clock(day, spelled.clock)

    return parse


def _number(text: str) -> float:
    number = int(text) if text.isdecimal() else parse_number(text)
    if number is None:
        raise ValueError("not a number")
    return number


def _from_compact(text: str) -> datetime:
    if not (match := COMPACT.fullmatch(text)):
        raise ValueError("not a date")
    return at_clock(date(int(match[1]), int(match[2]), int(match[3])), match[4] or "")
