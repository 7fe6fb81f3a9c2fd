"""Lines of CSV, whose cells `input.columns` names."""

import csv
from collections.abc import Sequence

from pcid_monitor.inputs.messages.formats.lines import bad_line, text_lines
from pcid_monitor.inputs.messages.outcome import Rejected


def decode(value: bytes, columns: Sequence[str], separator: str) -> list[dict[str, str] | Rejected]:
    records: list[dict[str, str] | Rejected] = []
    for line in text_lines(value):
        try:
            cells = [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
            ]
        except csv.Error as error:
            records.append(bad_line(str(error), line))
            continue
        if len(cells) != len(columns):
            records.append(bad_line(f"{len(cells)} cells, where input.columns names {len(columns)}", line))
        elif cells != list(columns):  # A header.
            records.append(dict(zip(columns, cells, strict=True)))
    return records
