"""JSON Lines, or one JSON document, as a table whose column names are dotted paths."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import Any

import msgspec

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.table import Row, Skips, Table

_HEAD_ROWS = 400
_MOST_COLUMNS = 2000


def is_json(text: str) -> bool:
    """Looks past a first line that is a title, a comment or cut short."""
    lines = text[:20_000].lstrip().split("\n")[:4]
    return lines[0].rstrip() == "[" or any(line.lstrip().startswith(("{", "[{")) for line in lines)


def split_documents(text: str) -> list[tuple[int, str]]:
    """Each JSON text with its line number: the whole file if it is one, and else each line."""
    if _decode(text) is not None:
        return [(1, text)]
    return [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def read_json(text: str) -> Table:
    documents = split_documents(text)

    def records(skips: Skips) -> Iterator[tuple[int, dict[str, str]]]:
        for line, document in documents:
            message = _decode(document.strip().removesuffix(","))
            for record in message if isinstance(message, list) else [message]:
                if isinstance(record, dict):
                    yield from ((line, cells) for cells in _flatten(record))
                else:
                    skips.add("not a JSON object", line, document)

    # A field may first appear late in the file, so the names come from all of it.
    skips = Skips()
    found: dict[str, str] = {}
    for _, cells in records(skips):
        found |= cells
        if len(found) > _MOST_COLUMNS:
            raise InputError(f"the JSON has more than {_MOST_COLUMNS} different fields")
    if not found:
        raise InputError(f"no JSON object could be read ({next(iter(skips.examples.values()), 'none has a field')})")
    names = list(found)

    def rows(skips: Skips) -> Iterator[Row]:
        return ((line, [cells.get(name, "") for name in names]) for line, cells in records(skips))

    return Table(names, [""] * len(names), [cells for _, cells in islice(rows(Skips()), _HEAD_ROWS)], rows)


def _decode(text: str) -> Any:
    for decode in (msgspec.json.decode, json.loads):  # The second also takes NaN.
        try:
            return decode(text)
        except (ValueError, RecursionError, msgspec.MsgspecError):
            continue
    return None


def _flatten(record: dict[str, Any]) -> list[dict[str, str]]:
    """One row, or one for each member of the record's first list of objects."""
    lists: list[list[Any]] = []
    cells = _cells(record, "", lists)
    if not lists:
        return [cells]
    return [cells | _cells(member, "", []) for member in lists[0] if isinstance(member, dict)]


def _cells(record: dict[str, Any], prefix: str, lists: list[list[Any]]) -> dict[str, str]:
    cells: dict[str, str] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            if len(prefix) < 200:
                cells |= _cells(value, f"{prefix}{name}.", lists)
        elif not isinstance(value, list):
            cells[prefix + name] = "" if value is None else str(value)
        elif value and isinstance(value[0], dict):
            lists.append(value)
    return cells
