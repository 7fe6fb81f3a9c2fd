"""JSON Lines, or one JSON document, as a table whose column names are dotted paths."""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import msgspec

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import limits, names
from pcid_monitor.inputs.files.formats.frames import frame_records
from pcid_monitor.inputs.files.table import Row, Skips, Table

_MOST_DEPTH = 20
_START = re.compile(r'\{|\[\s*(\{|\[\s*["\[{])')
_DEEP = re.compile(r'(?:\[\s*|\{\s*"[^"]{0,50}"\s*:\s*){50}')
Record = dict[str, Any]


def is_json(text: Iterable[str]) -> bool:
    """Looks past a first line that is a title, a comment or cut short."""
    lines = [line.lstrip()[:100] for line in islice((line for line in text if line.strip()), 4)]
    return bool(lines) and (lines[0].rstrip() == "[" or any(map(_START.match, lines)))


def split_documents(text: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each JSON text with its line number: the whole file if it is one, and else each line."""
    lines = ((number, line) for number, line in enumerate(text, 1) if line.strip())
    first = list(islice(lines, 1))
    if first and _decode(first[0][1]) is None and _decode(whole := "\n".join(text)) is not None:
        return iter([(1, whole)])
    return chain(first, lines)


def read_json(text: Iterable[str]) -> Table:
    units: dict[str, str] = {}

    def records(skips: Skips) -> Iterator[tuple[int, dict[str, str]]]:
        for line, document in split_documents(text):
            message = _decode(document.strip().removesuffix(","))
            message = frame_records(message) or message
            if _is_list_of(list, message):
                message = {"columns": message[0], "rows": message[1:]}
            for record in message if isinstance(message, list) else [message]:
                if isinstance(record, dict):
                    yield from ((line, cells) for cells in _flatten(record, units))
                else:
                    is_deep = message is None and _DEEP.search(document, 0, 10_000)
                    skips.add("nested too deeply" if is_deep else "not a JSON object", line, document)

    # A field may first appear late in the file, so the names come from all of it.
    skips = Skips()
    found: dict[str, str] = {}
    for _, cells in records(skips):
        found |= cells
        limits.check_shape(0, len(found))
    if not found:
        raise InputError("; ".join(["no JSON object with a field could be read", *skips.notes()]))

    def rows(skips: Skips, _: Collection[int] | None) -> Iterator[Row]:
        return ((line, [cells.get(name, "") for name in found]) for line, cells in records(skips))

    return Table(list(found), [units.get(name, "") for name in found], rows)


def _decode(text: str) -> Any:
    for decode in (msgspec.json.decode, json.loads):  # The second also takes NaN.
        try:
            return decode(text)
        except (ValueError, RecursionError, msgspec.MsgspecError):
            continue
    return None


def _flatten(record: Record, units: dict[str, str], depth: int = 0) -> Iterator[dict[str, str]]:
    """One row, or one for each row of the table in the record: the longest of those that have a direction."""
    tables: list[list[Record]] = []
    cells = _cells(record, "", tables, units)
    best = max(tables, key=lambda table: (_has_direction(table[0]), len(table)), default=None)
    if best is None or depth > _MOST_DEPTH or (_has_direction(cells) and (depth or not _has_direction(best[0]))):
        yield cells
        return
    for member in best:
        if isinstance(member, dict):
            yield from (cells | row for row in _flatten(member, units, depth + 1))


def _has_direction(record: Record) -> bool:
    return any(map(names.is_angle, record)) or bool(names.component_pairs(list(record)))


def _cells(record: Record, prefix: str, tables: list[list[Record]], units: dict[str, str]) -> dict[str, str]:
    cells: dict[str, str] = {}
    lists = {}
    for name, value in record.items():
        if isinstance(value, dict) and name.endswith("_units"):
            units |= {field: str(unit) for field, unit in value.items()}
        elif isinstance(value, dict):
            if len(prefix) < 200:
                cells |= _cells(value, f"{prefix}{name}.", tables, units)
        elif not isinstance(value, list):
            cells[prefix + name] = "" if value is None else str(value)
        elif value:
            lists[name] = value
    if lists:
        tables += _tables_in(lists, units)
    return cells


def _is_list_of(kind: type, value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], kind)


def _tables_in(lists: dict[str, list[Any]], units: dict[str, str]) -> Iterator[list[Record]]:
    """Lists of objects; rows under a list of column names; and parallel arrays."""
    yield from (value for value in lists.values() if _is_list_of(dict, value))
    for rows in (value for value in lists.values() if _is_list_of(list, value)):
        headings = {
            name: value for name, value in lists.items() if len(value) == len(rows[0]) and _is_list_of(str, value)
        }
        if columns := next((value for name, value in headings.items() if not re.search("(?i)unit|type", name)), None):
            columns = list(map(str, columns))
            for stated in (value for name, value in headings.items() if "unit" in name.lower()):
                units |= {column: str(unit or "") for column, unit in zip(columns, stated, strict=True)}
            yield [dict(zip(columns, row, strict=False)) for row in rows if isinstance(row, list)]
    arrays = {name: value for name, value in lists.items() if not isinstance(value[0], dict | list)}
    length = max(map(len, arrays.values()), default=0)
    arrays = {name: value for name, value in arrays.items() if len(value) == length}
    if _has_direction(arrays):
        yield [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]
