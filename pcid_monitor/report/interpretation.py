"""Shows how a file was interpreted: the opening line of every file command, and the tables of `inspect`."""

import json
from itertools import islice
from typing import Any, TextIO

import numpy as np

from pcid_monitor.inputs.files.columns.appearance import describe_column
from pcid_monitor.inputs.files.recording import FileSeries, Recording
from pcid_monitor.inputs.files.table import Table
from pcid_monitor.monitor.sample import SECOND, Sample, iso_time
from pcid_monitor.report.tables import Format, write_columns, write_csv
from pcid_monitor.report.text import printable

_SECONDS_BY_UNIT = {"d": 86400, "h": 3600, "min": 60}
_SAMPLES_FOR_INTERVAL = 100_000

_COLUMN_FIELDS = ("column", "name", "unit", "looks_like", "first_values")
_SAMPLE_FIELDS = ("sensor", "channel", "time", "angle")
_VALUES_SHOWN = 3
_SAMPLES_SHOWN = 5
_MOST_CELL_CHARACTERS = 60
_MOST_UNIT_CHARACTERS = 20


def interpretation_line(recording: Recording) -> str:
    """Says where the angles, times and sensors were taken from, what time they span, and how many rows were kept."""
    interpretation = recording.interpretation
    assert interpretation is not None
    all_series = [series for series in recording.series if len(series.times)]
    sources = f"angle {interpretation.angle}, time {interpretation.time}, sensor {interpretation.sensor}"
    line = f"read {sources}; {len(all_series):,} series"
    if recording.has_times:
        line += f" {_describe_span(all_series, interpretation.has_dates)}"
        interval = _usual_interval(all_series)
        if interval is not None:
            line += f", every {_describe_duration(interval)}"
    return f"{line}; kept {_count_kept_rows(all_series):,} of {interpretation.rows:,} rows"


def _describe_span(all_series: list[FileSeries], has_dates: bool) -> str:
    first = min(int(series.times.min()) for series in all_series)
    last = max(int(series.times.max()) for series in all_series)
    if has_dates:
        return f"from {iso_time(first)} to {iso_time(last)}"
    return f"over {_describe_duration(last - first)}, without dates"


def _usual_interval(all_series: list[FileSeries]) -> int | None:
    """Returns the median step between the series' first samples, or None if their times never change."""
    steps = np.abs(np.concatenate([np.diff(series.times[:_SAMPLES_FOR_INTERVAL]) for series in all_series]))
    if not steps.any():
        return None
    return int(np.median(steps[steps > 0]))


def _count_kept_rows(all_series: list[FileSeries]) -> int:
    """Counts the rows that gave a sample to any series. A sample's `arrival`, without its sign, names its row."""
    last_row = max(int(np.abs(series.arrival).max()) for series in all_series)
    is_kept = np.zeros(last_row + 1, bool)
    for series in all_series:
        is_kept[np.abs(series.arrival)] = True
    return int(np.count_nonzero(is_kept))


def _describe_duration(microseconds: int) -> str:
    """Writes a duration in the largest unit that it fills, such as "1.5 h"."""
    seconds = microseconds / SECOND
    for unit, unit_seconds in _SECONDS_BY_UNIT.items():
        if seconds >= unit_seconds:
            return f"{seconds / unit_seconds:.4g} {unit}"
    return f"{seconds:.4g} s"


def write_column_descriptions(table: Table, form: Format, out: TextIO) -> None:
    """Writes a row about each of a file's columns: its name and unit, what it seems to hold, and its first values."""
    rows = [_describe_column(table, column) for column in range(len(table.names))]
    if form == "json":
        for row in rows:
            print(json.dumps(dict(zip(_COLUMN_FIELDS, row, strict=True))), file=out)
    elif form == "csv":
        write_csv(_COLUMN_FIELDS, rows, out)
    else:
        lines = [[name.replace("_", " ") for name in _COLUMN_FIELDS]]
        for row in rows:
            lines.append([str(cell) for cell in row])
        write_columns(lines, out)


def _describe_column(table: Table, column: int) -> list[Any]:
    """Returns the column's value for each of `_COLUMN_FIELDS`."""
    number = column + 1
    name = table.names[column][:_MOST_CELL_CHARACTERS]
    unit = table.units[column][:_MOST_UNIT_CHARACTERS]
    content = describe_column(table, column)
    first_values = ", ".join(table.head_of(column)[:_VALUES_SHOWN])[:_MOST_CELL_CHARACTERS]
    return [number, name, unit, content, first_values]


def write_first_samples(recording: Recording, flags: str, form: Format, out: TextIO) -> None:
    """Writes the first samples, and the flags that give them. CSV gets nothing, as it has room for one table only."""
    samples = [_describe_sample(sample, recording.has_times) for sample in islice(recording.samples(), _SAMPLES_SHOWN)]
    if form == "json":
        print(json.dumps({"samples": samples, "flags": flags}), file=out)
    elif form == "table":
        rows = [(sample["sensor"], sample["channel"], sample["time"], f"{sample['angle']:g}") for sample in samples]
        print(file=out)
        write_columns([_SAMPLE_FIELDS, *rows], out)
        if flags:
            print(f"\nTo pin this reading: {printable(flags)}", file=out)


def _describe_sample(sample: Sample, has_times: bool) -> dict[str, Any]:
    return {
        "sensor": sample.sensor,
        "channel": sample.channel,
        "time": iso_time(sample.time) if has_times else "-",
        "angle": round(sample.degrees or 0.0, 2),
    }
