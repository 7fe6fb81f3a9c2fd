"""CSV, TSV and space-separated text."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import limits
from pcid_monitor.inputs.angles import parse_number
from pcid_monitor.inputs.files.formats.grid import SEARCHED_ROWS, Grid, width_without_remarks
from pcid_monitor.inputs.files.table import Row, Table

_SPACES = " "
_SEPARATORS = "\t;|,"  # Commas come last, because the others leave them free to be decimal commas.
_ONE_COLUMN_SEPARATOR = ";"  # It splits neither a decimal comma nor a date from its clock.
_DECLARED_SEPARATOR = re.compile(r'"?sep=(?P<separator>.)"?\W*')  # A first line that Excel understands.
_QUOTED = re.compile(r'"[^"]*"')

_SPACE_BEFORE_CLOCK = re.compile(r"(?<=\d) (?=\d\d?:\d\d)")
_SPACE_IN_CELL = "\N{NO-BREAK SPACE}"

# How much of the text decides the separator, and what share of the votes it needs.
_HEAD_LINE_CHARACTERS = 10_000
_WEIGHED_CHARACTERS = 2000
_VOTING_LINES = 400
_MAJORITY = 0.6


def read_delimited(text: Iterable[str], separator: str | None, header_line: int | None) -> Table:
    """Reads lines of text as a table. A separator or a header's line that is None is found from the text."""
    declaration = _DECLARED_SEPARATOR.fullmatch(next(iter(text)))

    def lines() -> Iterator[str]:
        if declaration:
            return chain([""], islice(text, 1, None))  # The blank line keeps the others' numbers.
        return iter(text)

    head = _head_lines(lines(), header_line)
    if not separator:
        separator = declaration["separator"] if declaration else _find_separator(head)

    def rows() -> Iterator[Row]:
        return _split_at_spaces(lines()) if separator == _SPACES else _split_as_csv(lines(), separator)

    def rows_with_whole_stamps() -> Iterator[Row]:
        return _split_at_spaces(_SPACE_BEFORE_CLOCK.sub(_SPACE_IN_CELL, line) for line in lines())

    grid = Grid(rows, header_line)
    is_spaced = separator == _SPACES
    lacks_one_name = len(grid.names) == grid.width - 1
    if is_spaced and lacks_one_name and any(map(_SPACE_BEFORE_CLOCK.search, head)):
        # The date and the clock have one name between them.
        return grid.table(rows_with_whole_stamps, is_spaced=True)
    if not grid.has_header:
        table = _table_without_remarks(grid, rows, header_line)
        if table is not None:
            return table
    return grid.table(rows, is_spaced)


def _head_lines(lines: Iterator[str], header_line: int | None) -> list[str]:
    """Returns the first lines that are not blank, from the header's line on if that is given."""
    lines_above_header = max((header_line or 0) - 1, 0)
    filled_lines = filter(str.strip, islice(lines, lines_above_header, None))
    head = []
    for line in islice(filled_lines, SEARCHED_ROWS):
        limits.check_shape(rows=0, columns=max(map(line.count, _SEPARATORS)))
        head.append(line[:_HEAD_LINE_CHARACTERS])
    return head


def _table_without_remarks(grid: Grid, rows: Callable[[], Iterator[Row]], header_line: int | None) -> Table | None:
    """Returns the table that is left of a spreadsheet's remarks, or None if cutting them off shows no header.

    A spreadsheet pads every row as far as its furthest remark, which makes the header seem nearly blank.
    """
    width = width_without_remarks([cells for _, cells in grid.head])
    if 2 * width >= grid.width:
        return None

    def cut_rows() -> Iterator[Row]:
        return ((line, cells[:width]) for line, cells in rows() if any(cells[:width]))

    cut_grid = Grid(cut_rows, header_line)
    return cut_grid.table(cut_rows) if cut_grid.has_header else None


def _split_at_spaces(lines: Iterator[str]) -> Iterator[Row]:
    """Yields the rows that are not blank. A no-break space is a space within a cell."""
    for number, line in enumerate(lines, 1):
        if _SPACE_IN_CELL in line:
            yield number, [cell.replace(_SPACE_IN_CELL, " ") for cell in re.findall(r"[^ \t]+", line)]
        else:
            cells = line.split()
            if cells:
                yield number, cells


def _split_as_csv(lines: Iterator[str], separator: str) -> Iterator[Row]:
    """Yields the rows that are not blank, each with the number of its first line."""
    first_line = 1
    try:
        reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            # A quoted cell may run over several lines, but one with so many separators has swallowed rows.
            if reader.line_num > first_line and any(cell.count(separator) > 2 * len(cells) for cell in cells):
                raise csv.Error("a quote is not closed")
            if any(cells) and "".join(cells).strip():
                yield first_line, cells
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {first_line}: {error}") from None


def _find_separator(head: list[str]) -> str:
    """Returns the first separator that most lines have outside quotes. The first third may be a preamble."""
    body = head[len(head) // 3 :][-_VOTING_LINES:]
    # Lines count by their digits, so that a long preamble does not outvote a short table.
    weighed_lines = [(_QUOTED.sub("", line), 1 + _count_digits(line)) for line in body]
    majority = _MAJORITY * sum(weight for _, weight in weighed_lines)

    for separator in _SEPARATORS:
        votes = sum(weight for line, weight in weighed_lines if separator in line)
        if votes > majority:
            if separator == "," and _has_only_decimal_commas(head[0], body):
                return _ONE_COLUMN_SEPARATOR
            return separator
    votes_for_spaces = sum(weight for line, weight in weighed_lines if len(line.split()) > 1)
    return _SPACES if votes_for_spaces > majority else _ONE_COLUMN_SEPARATOR


def _count_digits(line: str) -> int:
    return sum(map(str.isdigit, line[:_WEIGHED_CHARACTERS]))


def _has_only_decimal_commas(first_line: str, body: list[str]) -> bool:
    """Tells whether each line of the body is one number, below a first line without a comma."""
    return "," not in first_line and all(parse_number(line.strip()) is not None for line in body)
