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
from pcid_monitor.inputs.files.formats.grid import Grid, fitted, width_without_remarks
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Row, Table
from pcid_monitor.support.extras import import_extra

_KIND = "An Excel file"
_ZIP_START = b"PK"
_SHEET_PART = re.compile(r"xl/worksheets/[^/]+\.xml")
_CELL_ADDRESS = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"')  # The column's letters, and the row.
_BLOCK_BYTES = 2**22
_SHOWN_SHEETS = 20

# A sheet is nearly all blank if its area is over both of these.
_SMALL_AREA = 10**6
_AREA_PER_CELL = 10

_SheetValues = Iterable[Sequence[Any]]
"""A sheet's rows of values, which are read only when they are iterated over."""


def read_workbook(content: bytes, options: FileOptions) -> Table:
    """Reads the sheet that --table names, or else the only one that is filled, or that has the angles."""
    with reading_as("an Excel file"):
        read_sheets = _streamed_sheets if _has_stray_cells(content) else _loaded_sheets
        rows_by_sheet: dict[str, list[Row]] = {}
        for name, values in read_sheets(content):
            is_wanted = options.table is None or options.table == name
            rows_by_sheet[name] = _text_rows(values) if is_wanted else []

    filled_sheets = [rows for rows in rows_by_sheet.values() if rows]
    if len(filled_sheets) == 1:
        return _table(filled_sheets[0], options.header)

    tables = []
    for rows in filled_sheets:
        with suppress(InputError):
            table = _table(rows, options.header)
            if _has_angles(table, options):
                tables.append(table)
    if len(tables) != 1:
        sheet_names = list(rows_by_sheet)[:_SHOWN_SHEETS]
        raise InputError(f"choose a sheet with --table: {', '.join(map(repr, sheet_names))}")
    return tables[0]


def _has_angles(table: Table, options: FileOptions) -> bool:
    """Tells whether the table has the first column that --angle names or, without that flag, an angle's name."""
    if options.angle:
        return table.find(options.angle[0]) is not None
    return any(map(names.is_angle, table.names))


def _loaded_sheets(content: bytes) -> Iterator[tuple[str, _SheetValues]]:
    """Yields each sheet's name and values. It is quick, but keeps in memory every blank up to a sheet's last cell."""
    calamine = import_extra("python_calamine", "excel", _KIND)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))

    def values(name: str) -> Iterator[Sequence[Any]]:
        yield from book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    for name in book.sheet_names:
        yield name, values(name)


def _streamed_sheets(content: bytes) -> Iterator[tuple[str, _SheetValues]]:
    """Yields each sheet's name and values. It is slow, but reads one row at a time."""
    openpyxl = import_extra("openpyxl", "excel", _KIND)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        yield sheet.title, sheet.iter_rows(values_only=True)


def _has_stray_cells(content: bytes) -> bool:
    """Tells whether a sheet of an .xlsx has a cell so far out that it is nearly all blank.

    Also checks the limits on size, before any cell is in memory.
    """
    if not content.startswith(_ZIP_START):
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_size(sum(part.file_size for part in archive.infolist()), MAX_FILE_BYTES, "bytes, unpacked")
        sheet_parts = [name for name in archive.namelist() if _SHEET_PART.fullmatch(name)]
        # Counting is much quicker than reading addresses, so a workbook that is too large is refused soon.
        cell_count = sum(_count_cells(archive.open(name)) for name in sheet_parts)
        limits.check_size(cell_count, limits.MOST_WORKBOOK_CELLS, "cells in a workbook")
        largest_area = max(_SMALL_AREA, _AREA_PER_CELL * cell_count)
        return any(_area(archive.open(name)) > largest_area for name in sheet_parts)


def _blocks(xml: IO[bytes]) -> Iterator[bytes]:
    """Yields the XML in blocks, each of which ends before a tag."""
    unfinished = b""
    while block := xml.read(_BLOCK_BYTES):
        before_last_tag, bracket, last_tag = block.rpartition(b"<")
        yield unfinished + before_last_tag
        unfinished = bracket + last_tag
    yield unfinished


def _count_cells(sheet: IO[bytes]) -> int:
    return sum(block.count(b"<c ") + block.count(b"<c>") for block in _blocks(sheet))


def _area(sheet: IO[bytes]) -> int:
    """Returns the sheet's rows times its columns, by its cells' addresses, as the size it declares may be wrong."""
    height = 0
    column_letters = {b"A"}
    for block in _blocks(sheet):
        addresses = _CELL_ADDRESS.findall(block)
        column_letters |= {letters for letters, _ in addresses}
        row_digits = {digits for _, digits in addresses}
        height = max(height, max(map(int, row_digits), default=0))
    return height * max(map(_column_number, column_letters))


def _column_number(letters: bytes) -> int:
    """Returns 1 for A, 26 for Z, 27 for AA, and so on."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _text_rows(sheet: _SheetValues) -> list[Row]:
    """Returns the rows that are not blank as text, all of one width, and without the remarks beside the table."""
    rows: list[Row] = []
    for line, values in enumerate(sheet, 1):
        cells = [_as_text(value) for value in values]
        if any(cells):
            rows.append((line, cells))
    width = width_without_remarks([cells for _, cells in rows])
    if all(len(cells) == width for _, cells in rows):
        return rows  # As in most sheets, so the rows need no second copy.
    return [(line, fitted(cells, width)) for line, cells in rows if any(cells[:width])]


def _table(rows: list[Row], header_line: int | None) -> Table:
    def read_rows() -> Iterator[Row]:
        return iter(rows)

    return Grid(read_rows, header_line).table(read_rows)


def _as_text(value: object) -> str:
    """Returns a value as a cell. A time is ISO text, and a whole number has no decimals."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else str(value)
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    return str(value)
