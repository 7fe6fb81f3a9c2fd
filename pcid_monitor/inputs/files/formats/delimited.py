"""CSV, TSV and space-separated text."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.angles import parse_number
from pcid_monitor.inputs.files.formats.grid import SEARCHED_ROWS, Grid
from pcid_monitor.inputs.files.table import Row, Table

_SPACES = " "
_DATE_THEN_CLOCK = re.compile(r"(?<=\d) (?=\d\d?:\d\d)")
_JOINER = "\N{NO-BREAK SPACE}"


def read_delimited(text: Iterable[str], separator: str | None, header_line: int | None) -> Table:
    declared = re.fullmatch(r'"?sep=(.)"?\W*', next(iter(text)))

    def lines() -> Iterator[str]:
        return chain([""], islice(text, 1, None)) if declared else iter(text)

    head = list(
        islice((line for line in islice(lines(), max((header_line or 0) - 1, 0), None) if line.strip()), SEARCHED_ROWS)
    )
    chosen = separator or (declared[1] if declared else _find_separator(head))
    grid = Grid(lambda: _split(lines(), chosen), header_line)
    if chosen == _SPACES and len(grid.names) == grid.width - 1 and any(map(_DATE_THEN_CLOCK.search, head)):
        return grid.table(lambda: _split((_DATE_THEN_CLOCK.sub(_JOINER, line) for line in lines()), chosen), True)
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
    # Commas come last, because the others leave them free to be decimal commas.
    for separator in "\t;|,":
        if sum(weight for line, weight in weighed if separator in line) > most:
            is_one_column = "," not in head[0] and all(parse_number(line.strip()) is not None for line in body)
            return ";" if separator == "," and is_one_column else separator
    return _SPACES if sum(weight for line, weight in weighed if len(line.split()) > 1) > most else ";"
