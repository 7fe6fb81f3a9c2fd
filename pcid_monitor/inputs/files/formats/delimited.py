"""CSV, TSV and space-separated text: finds the separator, the header and the first row of data."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.angles import COMPASS, MISSING_WORDS, parse_number
from pcid_monitor.inputs.files.columns import names
from pcid_monitor.inputs.files.columns.dates import is_clock
from pcid_monitor.inputs.files.columns.time_column import looks_like_date
from pcid_monitor.inputs.files.table import Row, Skips, Table

_HEAD_ROWS = 400
_SPACES = " "
_DATE_THEN_CLOCK = re.compile(r"(?<=\d) (?=\d\d?:\d\d)")
_JOINER = "\N{NO-BREAK SPACE}"


def read_delimited(text: str, separator: str | None) -> Table:
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0]):
        separator, lines[0] = separator or declared[1], ""
    separator = separator or _find_separator(lines)
    head = list(islice(_split(lines, separator), _HEAD_ROWS))
    if not head:
        raise InputError("the file has no rows")
    width = Counter(len(cells) for _, cells in head[len(head) // 2 :]).most_common(1)[0][0]
    header = _find_header([cells for _, cells in head], width)
    if header is None:
        column_names = [f"column {number + 1}" for number in range(width)]
    else:
        column_names = [cell.strip() for cell in head[header][1]]
        column_names[0] = column_names[0].lstrip("# ")
    if separator == _SPACES and len(column_names) == width - 1 and _DATE_THEN_CLOCK.search(text, 0, 100_000):
        lines = _DATE_THEN_CLOCK.sub(_JOINER, text).split("\n")
    start = 0 if header is None else header + 1
    # NDBC added a column in mid-file, without always adding its name.
    may_grow = separator == _SPACES and bool(names.time_part_columns(column_names))

    units = [""] * len(column_names)
    while header is not None and start < min(len(head), header + 4) and _is_unit_row(head[start][1]):
        if start == header + 1:
            units = _fitted([cell.strip() for cell in head[start][1]], len(column_names))
        start += 1

    def rows(skips: Skips) -> Iterator[Row]:
        count = len(column_names)
        for line, cells in islice(_split(lines, separator), start, None):
            if len(cells) > count and not may_grow and any(cell.strip() for cell in cells[count:]):
                skips.add("more cells than the header has names", line, lines[line - 1])
            elif separator == _SPACES and len(cells) < count and not (may_grow and len(cells) == count - 1):
                skips.add("too few cells to tell which is which", line, lines[line - 1])
            else:
                yield line, cells if len(cells) == count else _fitted(cells, count)

    return Table(column_names, units, [cells for _, cells in islice(rows(Skips()), _HEAD_ROWS)], rows)


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    """The rows that are not blank."""
    if separator == _SPACES:
        for number, line in enumerate(lines, 1):
            if _JOINER in line:
                yield number, [cell.replace(_JOINER, " ") for cell in re.findall(r"[^ \t]+", line)]
            elif cells := line.split():
                yield number, cells
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    previous = 0
    try:
        for cells in reader:
            if reader.line_num > previous + 1 and any(cell.count(separator) > 2 * len(cells) for cell in cells):
                raise csv.Error("a quote is not closed")
            if any(cells) and "".join(cells).strip():
                yield previous + 1, cells
            previous = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {previous + 1}: {error}") from None


def _find_separator(lines: list[str]) -> str:
    head = list(islice((line for line in lines if line.strip()), _HEAD_ROWS))
    body = head[len(head) // 3 :]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in body]
    # Commas come last, because the others leave them free to be decimal commas.
    for separator in "\t;|,":
        if sum(separator in line for line in unquoted) > 0.6 * len(body):
            is_one_column = "," not in head[0] and all(parse_number(line.strip()) is not None for line in body)
            return ";" if separator == "," and is_one_column else separator
    return _SPACES if sum(len(line.split()) > 1 for line in unquoted) > 0.6 * len(body) else ";"


def _is_value(cell: str) -> bool:
    cell = cell.strip().rstrip("°")
    return parse_number(cell) is not None or looks_like_date(cell) or is_clock(cell)


def _is_unit_row(cells: list[str]) -> bool:
    marks = MISSING_WORDS.union(COMPASS)
    return not any(map(_is_value, cells)) and not all(cell.strip().lower() in marks for cell in cells)


def _find_header(head: list[list[str]], width: int) -> int | None:
    """Of the rows of words above the data, the one with the most names, and then the most familiar ones."""
    best, best_score, data_rows = None, (0, 0), 0
    for number, cells in enumerate(head):
        filled = [cell.strip() for cell in cells if cell.strip()]
        values = sum(map(_is_value, filled))
        familiar = sum(names.is_angle(c) or names.is_time(c) or names.is_sensor(c) for c in filled if not _is_value(c))
        is_data = values and not (familiar >= 2 and len(filled) > 3 and not any(map(looks_like_date, filled)))
        if is_data or all(cell.lower() in COMPASS or cell.lower() in MISSING_WORDS for cell in filled):
            data_rows += len(cells) >= width and 2 * len(filled) > width
            if data_rows > 30:
                break
        elif len(cells) >= width - 1 and 2 * len(filled) >= width and (data_rows < 3 or familiar):
            score = (min(len(set(filled)), width) if len(cells) <= width + 1 else 1, familiar)
            if score > best_score:
                best, best_score = number, score
    return best


def _fitted(cells: list[str], count: int) -> list[str]:
    return cells[:count] + [""] * (count - len(cells))
