"""Excel and OpenDocument workbooks, through python-calamine, or openpyxl where a sheet is nearly all blank."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, time
from typing import IO, Any

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import limits, names
from pcid_monitor.inputs.content import MAX_FILE_BYTES
from pcid_monitor.inputs.files.formats.damage import reading_as
from pcid_monitor.inputs.files.formats.grid import Grid, width_without_remarks
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Row, Table
from pcid_monitor.support.extras import import_extra

_KIND = "An Excel file"
_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"')
_BLOCK_BYTES = 2**22
_SMALL_AREA, _BLANKS_PER_CELL = 10**6, 10


def read_workbook(content: bytes, options: FileOptions) -> Table:
    with reading_as("an Excel file"):
        sheets = {
            name: _rows(values) if options.table in (None, name) else []
            for name, values in (_streamed if _has_stray_cells(content) else _loaded)(content)
        }
    filled = [rows for rows in sheets.values() if rows]
    if len(filled) == 1:
        return _table(filled[0], options.header)
    tables = []
    for rows in filled:
        with suppress(InputError):
            table = _table(rows, options.header)
            if table.find(options.angle[0]) is not None if options.angle else any(map(names.is_angle, table.names)):
                tables.append(table)
    if len(tables) != 1:
        raise InputError(f"choose a sheet with --table: {', '.join(map(repr, list(sheets)[:20]))}")
    return tables[0]


def _loaded(content: bytes) -> Iterator[tuple[str, Iterable[Sequence[Any]]]]:
    """Quick, but it holds every blank up to a sheet's last cell."""
    book = import_extra("python_calamine", "excel", _KIND).CalamineWorkbook.from_filelike(io.BytesIO(content))

    def values(name: str) -> Iterator[Sequence[Any]]:
        yield from book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    return ((name, values(name)) for name in book.sheet_names)


def _streamed(content: bytes) -> Iterator[tuple[str, Iterable[Sequence[Any]]]]:
    book = import_extra("openpyxl", "excel", _KIND).load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        yield sheet.title, sheet.iter_rows(values_only=True)


def _has_stray_cells(content: bytes) -> bool:
    """Also checks the limits, before any cell is held."""
    if not content.startswith(b"PK"):
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_size(sum(part.file_size for part in archive.infolist()), MAX_FILE_BYTES, "bytes, unpacked")
        sheets = [name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
        cells = sum(
            block.count(b"<c ") + block.count(b"<c>") for name in sheets for block in _blocks(archive.open(name))
        )
        limits.check_size(cells, limits.MOST_WORKBOOK_CELLS, "cells in a workbook")
        return any(_area(archive.open(name)) > max(_SMALL_AREA, _BLANKS_PER_CELL * cells) for name in sheets)


def _blocks(part: IO[bytes]) -> Iterator[bytes]:
    """Each ends before a tag."""
    rest = b""
    while block := part.read(_BLOCK_BYTES):
        whole, mark, started = block.rpartition(b"<")
        yield rest + whole
        rest = mark + started
    yield rest


def _area(sheet: IO[bytes]) -> int:
    """By its cells' addresses, as the size that a sheet declares may be wrong."""
    height, letters = 0, {b"A"}
    for block in _blocks(sheet):
        if addresses := _CELL.findall(block):
            letters.update(column for column, _ in addresses)
            height = max(height, *(int(row) for _, row in addresses))
    return height * max(sum((letter - 64) * 26**place for place, letter in enumerate(one[::-1])) for one in letters)


def _rows(sheet: Iterable[Sequence[Any]]) -> list[Row]:
    texts = ((line, [_text(value) for value in values]) for line, values in enumerate(sheet, 1) if values)
    rows = [(line, cells) for line, cells in texts if any(cells)]
    width = width_without_remarks([cells for _, cells in rows])
    return [(line, [*cells[:width], *[""] * (width - len(cells))]) for line, cells in rows if any(cells[:width])]


def _table(rows: list[Row], header_line: int | None) -> Table:
    return Grid(rows.__iter__, header_line).table(rows.__iter__)


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if value is None:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
