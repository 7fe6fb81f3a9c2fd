"""Turns a table's rows into series."""

from dataclasses import replace

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.angles import AngleReader
from pcid_monitor.inputs.files.columns.angle_column import read_degrees, read_numbers
from pcid_monitor.inputs.files.columns.choice import Columns, choose_columns
from pcid_monitor.inputs.files.columns.time_column import read_times
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.recording import FileSeries, Recording
from pcid_monitor.inputs.files.table import Skips, Table
from pcid_monitor.inputs.settings import MAX_ID_LENGTH
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.pcid.arrays import Floats


def from_table(table: Table, options: FileOptions, default_sensor: str, skips: Skips, notes: list[str]) -> Recording:
    if not table.head:
        list(table.rows(skips))
        raise InputError("; ".join(["no rows of data", *skips.notes()]))
    columns = choose_columns(table, options, notes)
    lines: list[int] = []
    cells: dict[int, list[str]] = {column: [] for column in columns.used()}
    for line, row_cells in table.rows(skips):
        lines.append(line)
        for column, values in cells.items():
            values.append(row_cells[column].strip())
    if sum(skips.counts.values()) > len(lines):
        raise InputError("; ".join(["most rows do not fit the columns", *skips.notes()]))

    owners = _owners(columns, cells, lines, default_sensor, skips)
    usable = np.array([owner is not None for owner in owners])
    if columns.time:
        parsed = read_times([cells[column] for column in columns.time], lines, owners, options, skips, notes)
        usable &= np.array([time is not None for time in parsed])
        times = np.array([time or 0 for time in parsed], np.int64)
    else:
        times = np.arange(len(lines)) * SECOND
    rows = np.flatnonzero(usable)
    kept = rows.tolist()
    lines, times = [lines[row] for row in kept], times[rows]
    groups: dict[tuple[str, str] | None, list[int]] = {}
    for place, row in enumerate(kept):
        groups.setdefault(owners[row], []).append(place)

    def degrees_in(column: int) -> Floats:
        texts = [cells[column][row] for row in kept]
        return read_degrees(table.names[column], table.units[column], texts, lines, options, skips)

    zero = np.zeros(len(kept)) if columns.reference is None else degrees_in(columns.reference)
    if columns.speed is not None and options.min_speed is not None:
        name, texts = table.names[columns.speed], [cells[columns.speed][row] for row in kept]
        speeds = read_numbers(name, texts, lines, AngleReader("deg", (*options.missing, "99")), skips)
        for place in np.flatnonzero(speeds < options.min_speed).tolist():
            skips.add(f"calm, {name!r} is under {options.min_speed:g}", lines[place])
        zero[~(speeds >= options.min_speed)] = np.nan

    suffix = "" if columns.reference is None else f"-{table.names[columns.reference]}"
    series = []
    for column in columns.angles:
        degrees = (degrees_in(column) - zero) % 360
        name = (
            "angle"
            if table.names[column] == f"column {column + 1}" and len(columns.angles) == 1
            else table.names[column]
        )
        for owner, places in groups.items():
            assert owner is not None
            valid = np.array(places)[~np.isnan(degrees[places])]
            channel = ((owner[1] or name or "angle") + suffix)[:MAX_ID_LENGTH]
            series.append(FileSeries(owner[0], channel, bool(suffix), times[valid], degrees[valid], valid))
    if options.group and (grouping := table.find(options.group)) is not None:
        named = {row[columns.sensor or 0].strip(): row[grouping].strip() for _, row in table.rows(Skips())}
        series = [replace(one, group=named.get(one.sensor) or None) for one in series]
    return Recording(series, bool(columns.time))


def _owners(
    columns: Columns, cells: dict[int, list[str]], lines: list[int], default_sensor: str, skips: Skips
) -> list[tuple[str, str] | None]:
    """Each row's sensor and channel, where the table has such columns; None for a row that cannot be placed."""
    sensors = [default_sensor] * len(lines) if columns.sensor is None else cells[columns.sensor]
    channels = [""] * len(lines) if columns.channel is None else cells[columns.channel]
    shared: dict[tuple[str, str], tuple[str, str]] = {}
    owners: list[tuple[str, str] | None] = []
    for line, owner in zip(lines, zip(sensors, channels, strict=True), strict=True):
        if 0 < len(owner[0]) <= MAX_ID_LENGTH:
            owners.append(shared.setdefault(owner, owner))
        else:
            skips.add(f"the sensor's id is empty or over {MAX_ID_LENGTH} characters", line, owner[0])
            owners.append(None)
    return owners
