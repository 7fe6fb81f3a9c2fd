"""The used columns of a table, held as compactly as the file itself."""

from array import array
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from pcid_monitor.inputs import limits
from pcid_monitor.inputs.files.table import Skips, Table

_CHUNK_ROWS = 4000
_BREAK = "\x00"


class Cells:
    """One column. A Python string for each cell would take five times the room."""

    def __init__(self) -> None:
        self._chunks: list[str] = []

    def extend(self, cells: Sequence[str]) -> None:
        joined = _BREAK.join(cells)
        if joined.count(_BREAK) >= len(cells):
            joined = _BREAK.join(cell.replace(_BREAK, "\N{REPLACEMENT CHARACTER}") for cell in cells)
        self._chunks.append(joined)

    def chunks(self) -> Iterator[list[str]]:
        return (chunk.split(_BREAK) for chunk in self._chunks)

    def __iter__(self) -> Iterator[str]:
        return (cell for chunk in self.chunks() for cell in chunk)

    def __getitem__(self, row: int) -> str:
        return self._chunks[row // _CHUNK_ROWS].split(_BREAK)[row % _CHUNK_ROWS]


class Gathered:
    """`prints` are equal for rows that are equal in every column."""

    def __init__(self, table: Table, columns: list[int], skips: Skips, most_rows: int | None = None) -> None:
        declared = min(table.length or 0, most_rows or limits.MOST_ROWS)
        limits.check_size(declared * len(columns), limits.MOST_CELLS, "cells")
        self.cells = {column: Cells() for column in columns}
        lines, prints, rows = array("i"), array("i"), islice(table.rows(skips, columns), most_rows)
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            limits.check_size((len(lines) + len(chunk)) * len(columns), limits.MOST_CELLS, "cells")
            lines.extend([line for line, _ in chunk])
            prints.extend([hash(tuple(row)) >> 33 for _, row in chunk])
            for column, cells in self.cells.items():
                cells.extend([row[column].strip() for _, row in chunk])
        self.lines, self.prints = (np.frombuffer(one, np.int32) for one in (lines, prints))
