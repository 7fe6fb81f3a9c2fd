"""CSV, TSV and space-separated text."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import limits
from pcid_monitor.inputs.angles import parse_number
from pcid_monitor.inputs.files.formats.grid import SEARCHED_ROWS, Grid, width_without_remarks
from pcid_monitor.inputs.files.table import Row, Table

_SPACES = " "
_SEPARATORS = "\t;|,"  # Commas come last, because the others leave them free to be decimal commas.
_TELLING_LENGTH = 10_000
_DATE_THEN_CLOCK = re.compile(r"(?<=\d) (?=\d\d?:\d\d)")
_JOINER = "\N{NO-BREAK SPACE}"


def read_delimited(text: Iterable[str], separator: str | None, header_line: int | None) -> Table:
    declared = re.fullmatch(r'"?sep=(.)"?\W*', next(iter(text)))

    def lines() -> Iterator[str]:
        return chain([""], islice(text, 1, None)) if declared else iter(text)

    head = []
    for line in islice(filter(str.strip, islice(lines(), max((header_line or 0) - 1, 0), None)), SEARCHED_ROWS):
        limits.check_shape(0, max(map(line.count, _SEPARATORS)))
        head.append(line[:_TELLING_LENGTH])
    chosen = separator or (declared[1] if declared else _find_separator(head))
    grid = Grid(lambda: _split(lines(), chosen), header_line)
    if chosen == _SPACES and len(grid.names) == grid.width - 1 and any(map(_DATE_THEN_CLOCK.search, head)):
        return grid.table(lambda: _split((_DATE_THEN_CLOCK.sub(_JOINER, line) for line in lines()), chosen), True)
    if not grid.has_header and 2 * (width := width_without_remarks([cells for _, cells in grid.head])) < grid.width:

        def cut_rows() -> Iterator[Row]:  # A spreadsheet pads every row as far as its furthest remark.
            return ((line, cells[:width]) for line, cells in _split(lines(), chosen) if any(cells[:width]))

        if (cut := Grid(cut_rows, header_line)).has_header:
            return cut.table(cut_rows)
    return grid.table(lambda: _split(lines(), chosen), chosen == _SPACES)


def _split(lines: Iterator[str], separator: str) -> Iterator[Row]:
    """The rows that are not blank."""
    if separator == _SPACES:
        for number, line in enumerate(lines, 1):
            if _JOINER in line:
                yield number, [cell.replace(_JOINER, " ") for cell in re.findall(r"[^ \t]+", line)]
            elif cells := line.split():
                yield number, cells
        return
    previous = 0
    try:
        reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            if reader.line_num > previous + 1 and any(cell.count(separator) > 2 * len(cells) for cell in cells):
                raise csv.Error("a quote is not closed")
            if any(cells) and "".join(cells).strip():
                yield previous + 1, cells
            previous = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {previous + 1}: {error}") from None


def _find_separator(head: list[str]) -> str:
    body = head[len(head) // 3 :][-400:]
    # Lines count by their digits, so that a long preamble does not outvote a short table.
    weighed = [(re.sub(r'"[^"]*"', "", line), 1 + sum(map(str.isdigit, line[:2000]))) for line in body]
    most = 0.6 * sum(weight for _, weight in weighed)
    for separator in _SEPARATORS:
        if sum(weight for line, weight in weighed if separator in line) > most:
            is_one_column = "," not in head[0] and all(parse_number(line.strip()) is not None for line in body)
            return ";" if separator == "," and is_one_column else separator
    return _SPACES if sum(weight for line, weight in weighed if len(line.split()) > 1) > most else ";"
