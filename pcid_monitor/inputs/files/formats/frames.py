"""The JSON layouts of pandas that keep a frame's index apart from its rows, as plain records."""

from itertools import islice
from typing import Any

from pcid_monitor.inputs.files.columns.dates import ISO

_CHECKED_LABELS = 100

JsonObject = dict[str, Any]


def frame_records(document: Any) -> list[JsonObject] | None:
    """Returns a record for each row of a frame, with its label as "index"; or None if the document is no frame."""
    if not isinstance(document, dict) or not document:
        return None
    if isinstance(document.get("index"), list) and isinstance(document.get("data"), list):
        return _from_split_layout(document)
    if _is_keyed_by_index(document):
        return _from_index_layout(document)
    if all(isinstance(column, dict) and _is_keyed_by_index(column) for column in document.values()):
        return _from_columns_layout(document)
    return None


def _from_split_layout(document: JsonObject) -> list[JsonObject]:
    """Reads orient="split", of a frame or a Series."""
    columns = document.get("columns")
    if not isinstance(columns, list):
        columns = [document.get("name") or "value"]
    names = [str(column) for column in columns]

    records = []
    for label, row in zip(document["index"], document["data"], strict=False):
        values = row if isinstance(row, list) else [row]
        records.append({"index": label} | dict(zip(names, values, strict=False)))
    return records


def _from_index_layout(document: JsonObject) -> list[JsonObject]:
    """Reads orient="index", of a frame or a Series."""
    records = []
    for label, row in document.items():
        values = row if isinstance(row, dict) else {"value": row}
        records.append({"index": label} | values)
    return records


def _from_columns_layout(document: JsonObject) -> list[JsonObject]:
    """Reads orient="columns". The rows are those of the longest column."""
    records = []
    for label in max(document.values(), key=len):
        values = {name: column.get(label) for name, column in document.items()}
        records.append({"index": label} | values)
    return records


def _is_keyed_by_index(labelled: JsonObject) -> bool:
    """Tells whether the object has several keys, and they are whole numbers or ISO times."""
    first_labels = islice(labelled, _CHECKED_LABELS)
    return len(labelled) > 1 and all(label.isdecimal() or ISO.match(label) for label in first_labels)
