"""Rows of cells, from text or a worksheet, as a table: finds the header, the units and the first row of data."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import limits, names
from pcid_monitor.inputs.angles import MISSING_WORDS, compass_degrees, parse_number
from pcid_monitor.inputs.files.columns.dates import is_clock, looks_like_date
from pcid_monitor.inputs.files.table import Row, Skips, Table, unnamed

SEARCHED_ROWS = 2000
"""The table must start within this many."""

_SURELY_DATA = 30


class Grid:
    def __init__(self, rows: Callable[[], Iterator[Row]], header_line: int | None) -> None:
        """`rows` gives those that are not blank. A `header_line` of 0 says that there is no header."""
        self.head = _first(rows(), SEARCHED_ROWS + _SURELY_DATA)
        if not self.head:
            raise InputError("the file has no rows")
        if header_line is not None and header_line > self.head[-1][0]:
            self.head = _first(rows(), header_line + _SURELY_DATA)
        self._header: int | None = None
        if header_line:
            self._header = next((place for place, (line, _) in enumerate(self.head) if line == header_line), None)
            if self._header is None:
                raise InputError(f"--header: line {header_line} is blank, or past the end")
        body = [cells for _, cells in self.head[max(len(self.head) // 2, self._header or 0) :]]
        # By the values in them, or a long preamble of names and values would outvote a short table.
        widths: Counter[int] = Counter()
        for cells in body[-200:]:
            widths[len(cells)] += 1 + sum(map(_is_value, cells))
        self.width = widths.most_common(1)[0][0]
        if header_line is None:
            self._header = _find_header([cells for _, cells in self.head], self.width)
        self.names = self._names()

    @property
    def has_header(self) -> bool:
        return self._header is not None

    def _names(self) -> list[str]:
        if self._header is None:
            return [unnamed(column) for column in range(self.width)]
        found = [cell.strip() for cell in self.head[self._header][1]]
        found[0] = found[0].lstrip("# ")
        above = self.head[self._header - 1][1] if self._header else ()
        if len(above) != len(found) or any(map(_is_value, above)):
            return found
        # A header in two rows: the upper one tells apart the names that the lower one repeats.
        counts = Counter(found)
        return [
            f"{top.strip()} {name}".strip() if counts[name] > 1 else name
            for top, name in zip(above, found, strict=True)
        ]

    def table(self, rows: Callable[[], Iterator[Row]], is_spaced: bool = False) -> Table:
        """In text that `is_spaced`, an empty cell leaves no trace."""
        count, header, head = len(self.names), self._header, self.head
        start = 0 if header is None else header + 1
        units = [""] * count
        while header is not None and start < min(len(head), header + 4) and _is_unit_row(head[start][1]):
            if start == header + 1:
                units = _fitted([cell.strip() for cell in head[start][1]], count)
            start += 1
        # NDBC added a column in mid-file, without always adding its name.
        may_grow = is_spaced and bool(names.time_part_columns(self.names))

        def fitting_rows(skips: Skips, _: Collection[int] | None) -> Iterator[Row]:
            for row in islice(rows(), start, None):
                line, cells = row
                if len(cells) == count:
                    yield row
                elif len(cells) > count and not may_grow and any(cell.strip() for cell in cells[count:]):
                    skips.add("more cells than the header has names", line, (" " if is_spaced else ",").join(cells))
                elif is_spaced and len(cells) < count and not (may_grow and len(cells) == count - 1):
                    skips.add("too few cells to tell which is which", line, " ".join(cells))
                else:
                    yield line, _fitted(cells, count)

        return Table(self.names, units, fitting_rows, [cells for _, cells in head[: header or 0]])


def width_without_remarks(rows: Sequence[Sequence[str]]) -> int:
    """A sheet's table ends at the first blank column after its last well-filled one."""
    filled = Counter(column for cells in rows for column, cell in enumerate(cells) if cell)
    most = max(filled.values(), default=0)
    width = max((column + 1 for column, count in filled.items() if 10 * count > most), default=0)
    while filled[width]:
        width += 1
    return width


def _first(rows: Iterator[Row], count: int) -> list[Row]:
    head = []
    for row in islice(rows, count):
        limits.check_shape(0, len(row[1]))
        head.append(row)
    return head


def _is_value(cell: str) -> bool:
    cell = cell.strip().rstrip("°")
    return parse_number(cell) is not None or looks_like_date(cell) or is_clock(cell)


def _is_reading(cell: str) -> bool:
    return cell.strip().lower() in MISSING_WORDS or compass_degrees(cell) is not None


def _is_unit_row(cells: Sequence[str]) -> bool:
    return not any(map(_is_value, cells)) and not all(map(_is_reading, cells))


def _find_header(head: list[Sequence[str]], width: int) -> int | None:
    """Of the rows of words above the data, the one with the most names, and then the most familiar ones."""
    best, best_score, data_rows, rows_since_best = None, (0, 0), 0, 0
    starts_with_value = _is_value(head[-1][0]) and _is_value(head[max(len(head) - 3, 0)][0])
    for number, cells in enumerate(head):
        filled = [cell.strip() for cell in cells if cell.strip()]
        words = [cell for cell in filled if not _is_value(cell)]
        familiar = sum(names.is_angle(cell) or names.is_time(cell) or names.is_sensor(cell) for cell in words)
        is_data = len(words) < len(filled) and not (
            familiar >= 2 and len(filled) > 3 and not any(map(looks_like_date, filled))
        )
        if is_data or all(map(_is_reading, filled)):
            rows_since_best += 1
            data_rows += (
                len(cells) >= width and 2 * len(filled) > width and (_is_value(cells[0]) or not starts_with_value)
            )
            if data_rows > _SURELY_DATA:
                break
        elif len(cells) >= width - 1 and 2 * len(filled) >= width and (data_rows < 3 or familiar):
            score = (min(len(set(filled)), width) if len(cells) <= width + 1 else 1, familiar)
            # A small table, of the station's facts say, gives way to the real one below it.
            follows_another = rows_since_best and familiar > best_score[1] and len(cells) >= width
            if score > best_score or follows_another:
                best, best_score, rows_since_best = number, score, 0
    return best


def _fitted(cells: Sequence[str], count: int) -> list[str]:
    return [*cells[:count], *[""] * (count - len(cells))]
