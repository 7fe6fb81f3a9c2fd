"""Excel and OpenDocument workbooks, through python-calamine."""

import io
from contextlib import suppress
from datetime import date, time
from typing import Any

from pcid_monitor.errors import InputError
from pcid_monitor.extras import import_extra
from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.formats.damage import reading_as
from pcid_monitor.inputs.files.formats.grid import Grid
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Row, Table


def read_workbook(content: bytes, options: FileOptions) -> Table:
    calamine = import_extra("python_calamine", "excel", "An Excel file")
    with reading_as("an Excel file"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
            if options.table in (None, name)
        }
    sheets = {name: cells for name, cells in sheets.items() if cells}
    if len(sheets) == 1:
        return _table(sheets.popitem()[1], options.header)
    tables = []
    for cells in sheets.values():
        with suppress(InputError):
            table = _table(cells, options.header)
            if table.find(options.angle[0]) is not None if options.angle else any(map(names.is_angle, table.names)):
                tables.append(table)
    if len(tables) != 1:
        raise InputError(f"choose a sheet with --table: {', '.join(map(repr, book.sheet_names[:20]))}")
    return tables[0]


def _table(sheet: list[list[Any]], header_line: int | None) -> Table:
    texts = ([_text(value) for value in values] for values in sheet)
    rows: list[Row] = [(line, cells) for line, cells in enumerate(texts, 1) if any(cells)]
    return Grid(rows.__iter__, header_line).table(rows.__iter__)


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
