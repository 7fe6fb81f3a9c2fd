"""JSON Lines, or one JSON document, as a table whose column names are dotted paths."""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import msgspec

from pcid_monitor.inputs import limits, names
from pcid_monitor.inputs.files.formats.frames import JsonObject, frame_records
from pcid_monitor.inputs.files.table import Row, Skips, Table

_JSON_START = re.compile(r'\{|\[\s*(\{|\[\s*["\[{])')
_START_LINES = 4
_START_CHARACTERS = 100

_DEEP_NESTING = re.compile(r'(?:\[\s*|\{\s*"[^"]{0,50}"\s*:\s*){50}')
_DEEP_NESTING_CHARACTERS = 10_000

_DEEPEST_TABLE = 20
_LONGEST_PATH = 200


def is_json(text: Iterable[str]) -> bool:
    """Tells whether the text is JSON, even if its first line is a title, a comment or cut short."""
    first_lines = islice(filter(str.strip, text), _START_LINES)
    starts = [line.lstrip()[:_START_CHARACTERS] for line in first_lines]
    if not starts:
        return False
    return starts[0].rstrip() == "[" or any(map(_JSON_START.match, starts))


def numbered_lines(text: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yields each line that is not blank, with its number."""
    return ((number, line) for number, line in enumerate(text, 1) if line.strip())


def split_documents(text: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yields each JSON text with its line number: the whole file if it is one, and else each line."""
    lines = numbered_lines(text)
    first = next(lines, None)
    if first is None:
        return lines
    _, first_line = first
    if _decode(first_line) is None:
        whole = "\n".join(text)
        if _decode(whole) is not None:
            return iter([(1, whole)])
    return chain([first], lines)


def read_json(text: Iterable[str]) -> Table:
    """Reads JSON as a table, with a column for each field that any of its records has."""
    units: dict[str, str] = {}

    # A field may first appear late in the file, so the names come from all of it.
    skips = Skips()
    fields: dict[str, str] = {}
    for _, cells in _flat_records(text, units, skips):
        fields |= cells
        limits.check_shape(rows=0, columns=len(fields))
    if not fields:
        raise skips.error("no JSON object with a field could be read")

    def rows(skips: Skips, _: Collection[int] | None) -> Iterator[Row]:
        for line, cells in _flat_records(text, units, skips):
            yield line, [cells.get(name, "") for name in fields]

    return Table(list(fields), [units.get(name, "") for name in fields], rows)


def _flat_records(text: Iterable[str], units: dict[str, str], skips: Skips) -> Iterator[tuple[int, dict[str, str]]]:
    """Yields each row's line number, and its cells by their paths. Adds the units that are stated to `units`."""
    for line, document_text in split_documents(text):
        document = _decode(document_text.strip().removesuffix(","))
        document = frame_records(document) or document
        if _is_list_of(list, document):  # A header, and rows below it.
            document = {"columns": document[0], "rows": document[1:]}
        records = document if isinstance(document, list) else [document]
        for record in records:
            if isinstance(record, dict):
                for cells in _flatten(record, units):
                    yield line, cells
            elif document is None and _DEEP_NESTING.search(document_text, endpos=_DEEP_NESTING_CHARACTERS):
                skips.add("nested too deeply", line, document_text)
            else:
                skips.add("not a JSON object", line, document_text)


def _decode(text: str) -> Any:
    """Returns the value of a JSON text, or None if it cannot be decoded."""
    for decode in (msgspec.json.decode, json.loads):  # The second also takes NaN.
        try:
            return decode(text)
        except (ValueError, RecursionError, msgspec.MsgspecError):
            continue
    return None


def _flatten(record: JsonObject, units: dict[str, str], depth: int = 0) -> Iterator[dict[str, str]]:
    """Yields the record as one row or, if its data are in a table within it, a row for each of that table's."""
    tables: list[list[JsonObject]] = []
    cells = _cells(record, "", tables, units)
    table = _table_of_data(cells, tables, depth) if tables else None
    if table is None:
        yield cells
        return
    for member in table:
        if isinstance(member, dict):
            for member_cells in _flatten(member, units, depth + 1):
                yield cells | member_cells


def _table_of_data(cells: dict[str, str], tables: list[list[JsonObject]], depth: int) -> list[JsonObject] | None:
    """Returns the table that has a record's data, or None if the record's own cells are the data.

    That is the longest table with a direction, or else the longest of all. A direction among the record's own cells
    gives way only to a table with a direction, and only in the outermost record.
    """
    if depth > _DEEPEST_TABLE:
        return None
    best = max(tables, key=lambda table: (_has_direction(table[0]), len(table)))
    if not _has_direction(cells):
        return best
    return best if depth == 0 and _has_direction(best[0]) else None


def _has_direction(record: JsonObject) -> bool:
    """Tells whether the record's keys name an angle, or a pair of components."""
    return any(map(names.is_angle, record)) or bool(names.component_pairs(list(record)))


def _cells(record: JsonObject, prefix: str, tables: list[list[JsonObject]], units: dict[str, str]) -> dict[str, str]:
    """Returns a record's single values by their dotted paths. Adds its tables to `tables`, and units to `units`."""
    cells: dict[str, str] = {}
    lists = {}
    for name, value in record.items():
        if isinstance(value, dict) and name.endswith("_units"):
            units |= {field: str(unit) for field, unit in value.items()}
        elif isinstance(value, dict):
            if len(prefix) < _LONGEST_PATH:
                cells |= _cells(value, f"{prefix}{name}.", tables, units)
        elif not isinstance(value, list):
            cells[prefix + name] = "" if value is None else str(value)
        elif value:
            lists[name] = value
    if lists:
        tables += _tables_in(lists, units)
    return cells


def _is_list_of(kind: type, value: Any) -> bool:
    """Tells whether the value is a list whose first member is of this kind."""
    return isinstance(value, list) and bool(value) and isinstance(value[0], kind)


def _tables_in(lists: dict[str, list[Any]], units: dict[str, str]) -> Iterator[list[JsonObject]]:
    """Yields the tables among one object's lists: lists of objects, rows under column names, and parallel arrays."""
    for members in lists.values():
        if _is_list_of(dict, members):
            yield members

    for rows in lists.values():
        if _is_list_of(list, rows):
            columns = _column_names(lists, len(rows[0]), units)
            if columns:
                yield [dict(zip(columns, row, strict=False)) for row in rows if isinstance(row, list)]

    arrays = _longest_arrays(lists)
    if _has_direction(arrays):
        yield [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]


def _column_names(lists: dict[str, list[Any]], width: int, units: dict[str, str]) -> list[str] | None:
    """Returns the list that names the columns of rows of this width, or None. Adds their stated units to `units`."""
    headings = {key: texts for key, texts in lists.items() if len(texts) == width and _is_list_of(str, texts)}
    name_lists = [texts for key, texts in headings.items() if not re.search("(?i)unit|type", key)]
    if not name_lists:
        return None
    columns = [str(name) for name in name_lists[0]]
    for key, texts in headings.items():
        if "unit" in key.lower():
            units |= {column: str(unit or "") for column, unit in zip(columns, texts, strict=True)}
    return columns


def _longest_arrays(lists: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Returns those lists of single values that are as long as the longest of them."""
    arrays = {name: values for name, values in lists.items() if not isinstance(values[0], dict | list)}
    longest = max(map(len, arrays.values()), default=0)
    return {name: values for name, values in arrays.items() if len(values) == longest}
