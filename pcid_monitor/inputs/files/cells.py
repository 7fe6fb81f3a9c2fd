"""The used columns of a table, stored as compactly as the file itself."""

from array import array
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from pcid_monitor.inputs import limits
from pcid_monitor.inputs.files.table import Skips, Table

_CHUNK_ROWS = 4000
_CELL_SEPARATOR = "\x00"
_HASH_SHIFT = 33  # Makes a hash of 64 bits fit an int32.


class Cells:
    """The cells of one column, joined in chunks. A Python string for each cell would take five times the room."""

    def __init__(self) -> None:
        self._chunks: list[str] = []

    def extend(self, cells: Sequence[str]) -> None:
        """Appends one chunk. Every chunk but the last must have `_CHUNK_ROWS` cells."""
        joined = _CELL_SEPARATOR.join(cells)
        a_cell_has_the_separator = joined.count(_CELL_SEPARATOR) >= len(cells)
        if a_cell_has_the_separator:
            joined = _CELL_SEPARATOR.join(cell.replace(_CELL_SEPARATOR, "\N{REPLACEMENT CHARACTER}") for cell in cells)
        self._chunks.append(joined)

    def chunks(self) -> Iterator[list[str]]:
        return (chunk.split(_CELL_SEPARATOR) for chunk in self._chunks)

    def __iter__(self) -> Iterator[str]:
        return (cell for chunk in self.chunks() for cell in chunk)

    def __getitem__(self, row: int) -> str:
        chunk, place = divmod(row, _CHUNK_ROWS)
        return self._chunks[chunk].split(_CELL_SEPARATOR)[place]


class LoadedColumns:
    """Some columns of a table, read into memory.

    `cells` has them by their numbers. For each row, `lines` has its line number, and `row_hashes` a number that is
    equal for rows that are equal in every column.
    """

    def __init__(self, table: Table, columns: list[int], skips: Skips, most_rows: int | None = None) -> None:
        declared_rows = min(table.length or 0, most_rows or limits.MOST_ROWS)
        limits.check_size(declared_rows * len(columns), limits.MOST_CELLS, "cells")

        self.cells = {column: Cells() for column in columns}
        lines = array("i")
        row_hashes = array("i")
        rows = islice(table.rows(skips, columns), most_rows)
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            limits.check_size((len(lines) + len(chunk)) * len(columns), limits.MOST_CELLS, "cells")
            lines.extend([line for line, _ in chunk])
            row_hashes.extend([hash(tuple(row)) >> _HASH_SHIFT for _, row in chunk])
            for column, cells in self.cells.items():
                cells.extend([row[column].strip() for _, row in chunk])
        self.lines = np.frombuffer(lines, np.int32)
        self.row_hashes = np.frombuffer(row_hashes, np.int32)
