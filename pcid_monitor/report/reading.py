"""Shows how a file was read: the opening line of every file command, and the tables of `inspect`."""

import json
from itertools import islice
from typing import TextIO

import numpy as np

from pcid_monitor.inputs.files.columns.looks import describe
from pcid_monitor.inputs.files.recording import Recording
from pcid_monitor.inputs.files.table import Table
from pcid_monitor.monitor.sample import SECOND, iso_time
from pcid_monitor.report.tables import Format, write_columns, write_csv
from pcid_monitor.report.text import printable

_UNITS = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))
_SAMPLES_SHOWN = 5


def reading_line(recording: Recording) -> str:
    reading, series = recording.interpretation, [one for one in recording.series if len(one.times)]
    assert reading is not None
    line = f"read angle {reading.angle}, time {reading.time}, sensor {reading.sensor}; {len(series):,} series"
    first, last = min(int(one.times.min()) for one in series), max(int(one.times.max()) for one in series)
    steps = np.abs(np.concatenate([np.diff(one.times[:100_000]) for one in series]))
    if recording.has_times:
        span = f"from {iso_time(first)} to {iso_time(last)}"
        line += f" {span}" if reading.has_dates else f" over {_duration(last - first)}, without dates"
        line += f", every {_duration(int(np.median(steps[steps > 0])))}" if steps.any() else ""
    is_kept = np.zeros(max(int(np.abs(one.arrival).max()) for one in series) + 1, bool)
    for one in series:
        is_kept[np.abs(one.arrival)] = True
    return f"{line}; kept {np.count_nonzero(is_kept):,} of {reading.rows:,} rows"


def _duration(time: int) -> str:
    seconds = time / SECOND
    name, size = next(((name, size) for name, size in _UNITS if seconds >= size), _UNITS[-1])
    return f"{seconds / size:.4g} {name}"


def write_looks(table: Table, form: Format, out: TextIO) -> None:
    header = ("column", "name", "unit", "looks_like", "first_values")
    rows = [
        [
            column + 1,
            name[:60],
            table.units[column][:20],
            describe(table, column),
            ", ".join(table.head_of(column)[:3])[:60],
        ]
        for column, name in enumerate(table.names)
    ]
    if form == "json":
        out.writelines(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in rows)
    elif form == "csv":
        write_csv(header, rows, out)
    else:
        write_columns(
            [[name.replace("_", " ") for name in header], *([str(cell) for cell in row] for row in rows)], out
        )


def write_start(recording: Recording, flags: str, form: Format, out: TextIO) -> None:
    """The first samples, and the flags that give them. CSV has room for the columns alone."""
    header = ("sensor", "channel", "time", "angle")
    rows = [
        (one.sensor, one.channel, iso_time(one.time) if recording.has_times else "-", round(one.degrees or 0.0, 2))
        for one in islice(recording.samples(), _SAMPLES_SHOWN)
    ]
    if form == "json":
        print(json.dumps({"samples": [dict(zip(header, row, strict=True)) for row in rows], "flags": flags}), file=out)
    elif form == "table":
        print(file=out)
        write_columns([header, *([*row[:3], f"{row[3]:g}"] for row in rows)], out)
        if flags:
            print(f"\nTo pin this reading: {printable(flags)}", file=out)
