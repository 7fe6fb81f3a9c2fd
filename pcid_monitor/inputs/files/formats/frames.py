"""The JSON layouts of pandas that keep a frame's index apart from its rows, as plain records."""

from itertools import islice
from typing import Any

from pcid_monitor.inputs.files.columns.dates import ISO


def frame_records(document: Any) -> list[dict[str, Any]] | None:
    """None for any other document."""
    if not isinstance(document, dict) or not document:
        return None
    if all(isinstance(document.get(part), list) for part in ("index", "data")):  # orient="split"
        columns = (
            document["columns"] if isinstance(document.get("columns"), list) else [document.get("name") or "value"]
        )
        rows = (row if isinstance(row, list) else [row] for row in document["data"])
        return [
            {"index": label} | dict(zip(map(str, columns), row, strict=False))
            for label, row in zip(document["index"], rows, strict=False)
        ]
    if _is_index(document):  # orient="index", or a Series
        return [
            {"index": label} | (row if isinstance(row, dict) else {"value": row}) for label, row in document.items()
        ]
    if all(isinstance(column, dict) and _is_index(column) for column in document.values()):  # orient="columns"
        labels = max(document.values(), key=len)
        return [{"index": label} | {name: cells.get(label) for name, cells in document.items()} for label in labels]
    return None


def _is_index(labels: dict[str, Any]) -> bool:
    return len(labels) > 1 and all(label.isdecimal() or ISO.match(label) for label in islice(labels, 100))
