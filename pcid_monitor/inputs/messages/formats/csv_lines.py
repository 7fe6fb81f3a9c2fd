"""Decodes lines of CSV, whose cells `input.columns` names."""

import csv
from collections.abc import Sequence

from pcid_monitor.inputs.messages.formats.lines import bad_line, text_lines
from pcid_monitor.inputs.messages.outcome import Rejected


def decode(value: bytes, columns: Sequence[str], separator: str) -> list[dict[str, str] | Rejected]:
    """Returns a record for each line, or a Rejected for one that cannot be read. A header is left out."""
    header = list(columns)
    records: list[dict[str, str] | Rejected] = []
    for line in text_lines(value):
        try:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error as error:
            records.append(bad_line(str(error), line))
            continue
        cells = [cell.strip() for cell in row]
        if len(cells) != len(columns):
            records.append(bad_line(f"{len(cells)} cells, where input.columns names {len(columns)}", line))
        elif cells != header:
            records.append(dict(zip(columns, cells, strict=True)))
    return records
