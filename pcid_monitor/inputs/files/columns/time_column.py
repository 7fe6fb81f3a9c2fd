"""Reads a table's time columns. The whole column decides its form, never one cell."""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from typing import cast

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.angles import parse_number
from pcid_monitor.inputs.files.columns import date_order
from pcid_monitor.inputs.files.columns.dates import at_clock, full_year, read_date, split_date
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Skips
from pcid_monitor.inputs.settings import EpochUnit, zone_named
from pcid_monitor.inputs.times import from_datetime, from_epoch

RowParser = Callable[[int], datetime | int]

_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[012])([012]\d|3[01]):?((?:[01]\d|2[0-4])(?::?[0-5]\d){0,2})?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def looks_like_date(text: str) -> bool:
    spelled = split_date(text)
    return bool(_ISO.match(text) or (spelled and (read_date(spelled.parts, "dmy") or read_date(spelled.parts, "mdy"))))


def read_times(
    columns: list[list[str]],
    lines: Sequence[int],
    series: Sequence[object],
    options: FileOptions,
    skips: Skips,
    notes: list[str],
) -> list[int | None]:
    """One time per row, from one column, from date and clock, or from year, month, day and so on."""
    parse = _parser(columns, lines, options, notes)
    zone = zone_named(options.timezone)
    expected: dict[object, tuple[int, int]] = {}  # The last time of each series, and the next at the same pace.
    times: list[int | None] = []
    for row, line in enumerate(lines):
        try:
            time = parse(row)
            if isinstance(time, datetime):
                last, near = expected.get(series[row], (None, None))
                time = from_datetime(time, zone, near)
                if zone:
                    expected[series[row]] = (time, time if last is None else 2 * time - last)
            times.append(time)
        except (ValueError, OverflowError):
            skips.add("unreadable time", line, " ".join(column[row] for column in columns))
            times.append(None)
    if 2 * skips.counts["unreadable time"] > len(lines):
        raise InputError(
            f"cannot read the times ({skips.examples['unreadable time']}); "
            "name their column with --time, or their form with --time-format"
        )
    return times


def _parser(columns: list[list[str]], lines: Sequence[int], options: FileOptions, notes: list[str]) -> RowParser:
    form = options.time_format
    if form and "%" in form:
        return lambda row: datetime.strptime(" ".join(column[row] for column in columns), form)
    if len(columns) >= 3:
        return lambda row: _from_parts([column[row] for column in columns])
    texts = columns[0]
    if len(columns) == 2:
        texts = [f"{_dashed(day)} {clock}" for day, clock in zip(texts, _padded(columns[1]), strict=True)]
    spread = [text for text in texts[:: max(1, len(texts) // 500)] if text]

    def mostly(test: Callable[[str], object], share: float = 0.5) -> bool:
        return sum(bool(test(text)) for text in spread) > share * len(spread)

    if form == "excel":
        return lambda row: _SPREADSHEET_EPOCH + timedelta(seconds=round(_number(texts[row]) * 86400, 1))
    if not form and mostly(_COMPACT.fullmatch, 0.9):
        return lambda row: _from_compact(texts[row])
    if mostly(parse_number) or form:
        if mostly(lambda text: re.fullmatch(r"\d[.,]\d{1,6}[eE]\+?\d+", text)):
            raise InputError(f"times such as {spread[0]!r} were rounded by a spreadsheet; export them in full")
        if not form and mostly(lambda text: 20_000 < (parse_number(text) or 0) < 80_000, 0.99):
            raise InputError(
                f"times such as {spread[0]!r} could be spreadsheet days or seconds; "
                "say which with --time-format excel or --time-format s"
            )
        return lambda row: from_epoch(_number(texts[row]), cast(EpochUnit, form or "auto"))
    return _text_parser(texts, lines, options, notes)


def _text_parser(texts: list[str], lines: Sequence[int], options: FileOptions, notes: list[str]) -> RowParser:
    spelled = [None if _ISO.match(text) else split_date(text) for text in texts]
    orders = [options.date_order] * len(texts) if options.date_order else date_order.settle(spelled, lines, notes)

    def parse(row: int) -> datetime:
        one = spelled[row]
        if one is None:
            try:
                return datetime.fromisoformat(texts[row] if _ISO.match(texts[row]) else "")
            except ValueError:
                one = split_date(texts[row])
        if one is None or (day := read_date(one.parts, orders[row])) is None:
            raise ValueError("not a date")
        return at_clock(day, one.clock)

    return parse


def _number(text: str) -> float:
    number = int(text) if text.isdecimal() else parse_number(text)
    if number is None:
        raise ValueError("not a number")
    return number


def _dashed(day: str) -> str:
    return f"{day[:4]}-{day[4:6]}-{day[6:]}" if len(day) == 8 and day.isdecimal() else day


def _padded(clocks: list[str]) -> list[str]:
    """Among clock times such as 1330, a 30 is half past midnight. Among hours it is not."""
    width = max((len(clock) for clock in clocks if clock.isdecimal()), default=0)
    return [clock.zfill(width + width % 2) if clock.isdecimal() else clock for clock in clocks]


def _from_compact(text: str) -> datetime:
    if not (match := _COMPACT.fullmatch(text)):
        raise ValueError("not a date")
    return at_clock(date(int(match[1]), int(match[2]), int(match[3])), match[4] or "")


def _from_parts(parts: list[str]) -> datetime:
    day = date(full_year(int(parts[0])), int(parts[1]), int(parts[2]))
    return at_clock(day, ":".join(part.zfill(2) for part in parts[3:]))
