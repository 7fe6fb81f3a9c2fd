"""Rows of cells, from text or a worksheet, as a table: finds the header, the units and the first row of data."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import limits, names
from pcid_monitor.inputs.angles import MISSING_WORDS, compass_degrees, parse_number
from pcid_monitor.inputs.files.columns.dates import is_clock, looks_like_date
from pcid_monitor.inputs.files.table import Row, Skips, Table, unnamed

SEARCHED_ROWS = 2000
"""The table must start within this many rows."""

_LIKELY_DATA_ROWS = 3
"""After this many full rows of data, a row must have a familiar name to be the header."""

_SURELY_DATA_ROWS = 30
"""After more than this many full rows of data, the search for the header ends."""

_WIDTH_VOTING_ROWS = 200
_MOST_UNIT_ROWS = 3

_WELL_FILLED_RATIO = 10
"""A column is well filled if the fullest one has less than this many times as many cells."""


class Grid:
    """Finds where the table is among rows of cells.

    `head` has the first rows, `width` is the usual number of cells in a row of data, and `names` are the columns'.
    """

    def __init__(self, rows: Callable[[], Iterator[Row]], header_line: int | None) -> None:
        """`rows` gives those that are not blank. A `header_line` of 0 says that there is no header."""
        self.head = _read_head(rows, header_line)
        head_cells = [cells for _, cells in self.head]
        self._header_row = _row_at_line(self.head, header_line) if header_line else None
        body_start = max(len(head_cells) // 2, self._header_row or 0)
        self.width = _usual_width(head_cells[body_start:])
        if header_line is None:
            self._header_row = _find_header(head_cells, self.width)
        self.names = self._names()

    @property
    def has_header(self) -> bool:
        return self._header_row is not None

    def _cells_of(self, row: int) -> Sequence[str]:
        _, cells = self.head[row]
        return cells

    def _names(self) -> list[str]:
        if self._header_row is None:
            return [unnamed(column) for column in range(self.width)]
        header = [cell.strip() for cell in self._cells_of(self._header_row)]
        header[0] = header[0].lstrip("# ")
        above = self._cells_of(self._header_row - 1) if self._header_row > 0 else ()
        if len(above) != len(header) or any(map(_is_value, above)):
            return header
        # A header in two rows: the upper one tells apart the names that the lower one repeats.
        counts = Counter(header)
        return [
            f"{upper.strip()} {name}".strip() if counts[name] > 1 else name
            for upper, name in zip(above, header, strict=True)
        ]

    def _unit_rows(self) -> list[Sequence[str]]:
        """Returns the rows of text between the header and the data. The first has the units."""
        if self._header_row is None:
            return []
        below_header = self._header_row + 1
        unit_rows = []
        for _, cells in self.head[below_header : below_header + _MOST_UNIT_ROWS]:
            if not _is_unit_row(cells):
                break
            unit_rows.append(cells)
        return unit_rows

    def table(self, rows: Callable[[], Iterator[Row]], is_spaced: bool = False) -> Table:
        """Returns the table of the rows below the header. In text that `is_spaced`, an empty cell leaves no trace."""
        width = len(self.names)
        unit_rows = self._unit_rows()
        units = [cell.strip() for cell in unit_rows[0]] if unit_rows else []
        first_data_row = 0 if self._header_row is None else self._header_row + 1 + len(unit_rows)
        preamble = [cells for _, cells in self.head[: self._header_row or 0]]

        # NDBC added a column in mid-file, without always adding its name.
        may_grow = is_spaced and bool(names.time_part_columns(self.names))
        fewest_spaced_cells = width - 1 if may_grow else width
        shown_separator = " " if is_spaced else ","

        def fitting_rows(skips: Skips, _: Collection[int] | None) -> Iterator[Row]:
            for row in islice(rows(), first_data_row, None):
                line, cells = row
                if len(cells) == width:
                    yield row
                elif len(cells) > width and not may_grow and any(cell.strip() for cell in cells[width:]):
                    skips.add("more cells than the header has names", line, shown_separator.join(cells))
                elif is_spaced and len(cells) < fewest_spaced_cells:
                    skips.add("too few cells to tell which is which", line, shown_separator.join(cells))
                else:
                    yield line, fitted(cells, width)

        return Table(self.names, fitted(units, width), fitting_rows, preamble)


def fitted(cells: Sequence[str], width: int) -> list[str]:
    """Returns the cells, cut to this width or padded to it with empty ones."""
    padding = [""] * (width - len(cells))
    return [*cells[:width], *padding]


def width_without_remarks(rows: Sequence[Sequence[str]]) -> int:
    """Returns the width of a sheet's table, which ends at the first blank column after its last well-filled one."""
    filled_cells = Counter(column for cells in rows for column, cell in enumerate(cells) if cell)
    fullest = max(filled_cells.values(), default=0)
    well_filled = [column for column, count in filled_cells.items() if _WELL_FILLED_RATIO * count > fullest]
    width = max(well_filled, default=-1) + 1
    while filled_cells[width]:
        width += 1
    return width


def _read_head(rows: Callable[[], Iterator[Row]], header_line: int | None) -> list[Row]:
    """Returns the rows in which the header is searched for, or more if the given header lies beyond them."""
    head = _first_rows(rows(), SEARCHED_ROWS + _SURELY_DATA_ROWS)
    if not head:
        raise InputError("the file has no rows")
    last_line, _ = head[-1]
    if header_line is not None and header_line > last_line:
        return _first_rows(rows(), header_line + _SURELY_DATA_ROWS)
    return head


def _first_rows(rows: Iterator[Row], count: int) -> list[Row]:
    head = []
    for line, cells in islice(rows, count):
        limits.check_shape(rows=0, columns=len(cells))
        head.append((line, cells))
    return head


def _row_at_line(head: list[Row], header_line: int) -> int:
    for row, (line, _) in enumerate(head):
        if line == header_line:
            return row
    raise InputError(f"--header: line {header_line} is blank, or past the end")


def _usual_width(body: list[Sequence[str]]) -> int:
    """Returns the most common number of cells in the last rows."""
    votes: Counter[int] = Counter()
    for cells in body[-_WIDTH_VOTING_ROWS:]:
        # A row counts by its values, or a long preamble of names and values would outvote a short table.
        votes[len(cells)] += 1 + sum(map(_is_value, cells))
    return max(votes, key=lambda width: votes[width])


def _is_value(cell: str) -> bool:
    """Tells whether the cell is a number, a date or a time of day."""
    cell = cell.strip().rstrip("°")
    return parse_number(cell) is not None or looks_like_date(cell) or is_clock(cell)


def _is_data_in_letters(cell: str) -> bool:
    """Tells whether the cell is a compass point, or marks a missing value."""
    return cell.strip().lower() in MISSING_WORDS or compass_degrees(cell) is not None


def _is_unit_row(cells: Sequence[str]) -> bool:
    return not any(map(_is_value, cells)) and not all(map(_is_data_in_letters, cells))


def _is_familiar_name(cell: str) -> bool:
    return names.is_angle(cell) or names.is_time(cell) or names.is_sensor(cell)


class _HeaderScore(NamedTuple):
    """How much a row is like a header. Scores compare by the first field, and then by the second."""

    distinct_names: int
    familiar_names: int


class _HeadRow:
    """One of the first rows, as the search for the header judges it. `width` is that of the table."""

    def __init__(self, cells: Sequence[str], width: int) -> None:
        self._cells = cells
        self._width = width
        self._filled = [cell.strip() for cell in cells if cell.strip()]
        texts = [cell for cell in self._filled if not _is_value(cell)]
        self._has_values = len(texts) < len(self._filled)
        self.familiar_names = sum(1 for cell in texts if _is_familiar_name(cell))
        self.spans_table = len(cells) >= width

    def is_data(self) -> bool:
        if self._has_values and not self._is_header_with_numbers():
            return True
        return all(map(_is_data_in_letters, self._filled))

    def _is_header_with_numbers(self) -> bool:
        """Tells whether familiar names show the row to be a header, although some of its names are numbers."""
        return self.familiar_names >= 2 and len(self._filled) > 3 and not any(map(looks_like_date, self._filled))

    def is_full(self, must_start_with_value: bool) -> bool:
        """Tells whether the row is like those of the table's body: as wide, and more than half filled."""
        if not self.spans_table or 2 * len(self._filled) <= self._width:
            return False
        return _is_value(self._cells[0]) or not must_start_with_value

    def has_enough_names(self) -> bool:
        """Tells whether the row is at most one cell too short for the table, and at least half filled."""
        return len(self._cells) >= self._width - 1 and 2 * len(self._filled) >= self._width

    def score(self) -> _HeaderScore:
        is_too_wide = len(self._cells) > self._width + 1
        distinct_names = 1 if is_too_wide else min(len(set(self._filled)), self._width)
        return _HeaderScore(distinct_names, self.familiar_names)


def _find_header(head: list[Sequence[str]], width: int) -> int | None:
    """Returns the place of the header, or None if there is none.

    Of the rows of text above the data, it is the one with the most names, and then the most familiar ones.
    """
    last_row = head[-1]
    third_last_row = head[max(len(head) - 3, 0)]
    data_starts_with_value = _is_value(last_row[0]) and _is_value(third_last_row[0])

    best_place = None
    best_score = _HeaderScore(distinct_names=0, familiar_names=0)
    has_data_since_best = False
    full_data_rows = 0
    for place, cells in enumerate(head):
        row = _HeadRow(cells, width)
        if row.is_data():
            has_data_since_best = True
            if row.is_full(must_start_with_value=data_starts_with_value):
                full_data_rows += 1
            if full_data_rows > _SURELY_DATA_ROWS:
                break
        elif row.has_enough_names() and (full_data_rows < _LIKELY_DATA_ROWS or row.familiar_names > 0):
            score = row.score()
            # A small table, of the station's facts say, gives way to the real one below it.
            is_more_familiar = score.familiar_names > best_score.familiar_names
            starts_real_table = has_data_since_best and is_more_familiar and row.spans_table
            if score > best_score or starts_real_table:
                best_place = place
                best_score = score
                has_data_since_best = False
    return best_place
