"""Turns a table's rows into series."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import without_headings_not_available
from pcid_monitor.inputs.files.cells import Gathered
from pcid_monitor.inputs.files.columns.angle_column import Directions
from pcid_monitor.inputs.files.columns.choice import Columns, choose_columns
from pcid_monitor.inputs.files.columns.time_column import NO_TIME, read_times
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.recording import FileSeries, Recording
from pcid_monitor.inputs.files.repeats import copied_rows
from pcid_monitor.inputs.files.table import Skips, Table
from pcid_monitor.inputs.settings import MAX_ID_LENGTH
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.pcid.arrays import Floats, Ints

Owner = tuple[str, str, str]
"""Sensor, channel and group, as far as the table has such columns."""

_NO_OWNER = -1


def from_table(table: Table, options: FileOptions, default_sensor: str, skips: Skips, notes: list[str]) -> Recording:
    if not table.head:
        list(table.rows(skips, None))
        raise InputError("; ".join(["no rows of data", *skips.notes()]))
    columns = choose_columns(table, options, notes)
    gathered = Gathered(table, columns.used(), skips)
    if sum(skips.counts.values()) > len(gathered.lines):
        raise InputError("; ".join(["most rows do not fit the columns (--header names their line)", *skips.notes()]))

    owners, owner_of_row = _owners(columns, gathered, default_sensor, skips)
    is_labelled = columns.sensor is not None or columns.channel is not None
    if is_labelled and len(columns.angles) == 1 and not names.is_angle(table.meaning(columns.angles[0])):
        _keep_directions(owners, owner_of_row, notes)
    if columns.time:
        times = read_times(table, columns.time, gathered, owner_of_row, options, skips, notes)
        owner_of_row[times == NO_TIME] = _NO_OWNER
    else:
        times = np.arange(len(gathered.lines)) * SECOND
    rows_by_owner = {owners[number]: rows for number, rows in _rows_by_owner(owner_of_row, times, gathered, skips)}

    directions, series = Directions(table, columns, gathered, owner_of_row != _NO_OWNER, options, skips, notes), []
    suffix = "" if columns.reference is None else f"-{table.names[columns.reference]}"
    reference = None if columns.reference is None else directions.of_column(columns.reference)
    for name, all_degrees in directions.channels():
        for (sensor, channel, group), rows in rows_by_owner.items():
            degrees = _available(all_degrees[rows], gathered.lines, rows, skips)
            if reference is not None:
                degrees -= _available(reference[rows], gathered.lines, rows, skips)
            valid = ~np.isnan(degrees)
            if not valid.all():
                degrees, rows = degrees[valid], rows[valid]
            degrees %= 360
            label = ((channel or name or "angle") + suffix)[:MAX_ID_LENGTH]
            series.append(FileSeries(sensor, label, bool(suffix), times[rows], degrees, rows, group or None))
    return Recording(series, bool(columns.time))


def _available(degrees: Floats, lines: NDArray[np.int32], rows: NDArray[np.int32], skips: Skips) -> Floats:
    available = without_headings_not_available(degrees)
    if available is not degrees and len(lost := np.flatnonzero(np.isnan(available) & ~np.isnan(degrees))):
        skips.add("511 is AIS's heading that is not available", lines[rows[lost[0]]], count=len(lost))
    return available


def _owners(
    columns: Columns, gathered: Gathered, default_sensor: str, skips: Skips
) -> tuple[list[Owner], NDArray[np.int32]]:
    """The different owners, and each row's number among them."""
    defaults = {"sensor": default_sensor, "channel": "", "group": ""}
    parts = [
        repeat(text) if (column := getattr(columns, role)) is None else gathered.cells[column]
        for role, text in defaults.items()
    ]
    numbers: dict[Owner, int] = {}
    numbered = (numbers.setdefault(owner, len(numbers)) for owner in zip(*parts, strict=False))
    of_row = np.fromiter(numbered, np.int32, len(gathered.lines))
    for (sensor, _, _), number in numbers.items():
        if not 0 < len(sensor) <= MAX_ID_LENGTH:
            rows = np.flatnonzero(of_row == number)
            skips.add(
                f"the sensor's id is empty or over {MAX_ID_LENGTH} characters",
                gathered.lines[rows[0]],
                sensor,
                len(rows),
            )
            of_row[rows] = _NO_OWNER
    return list(numbers), of_row


def _keep_directions(owners: list[Owner], owner_of_row: NDArray[np.int32], notes: list[str]) -> None:
    """Where the column's name does not say what its values are, the series' names may."""
    labels = [channel or sensor for sensor, channel, _ in owners]
    directions = {label for label in labels if names.is_angle(label) and not names.is_extreme(label)}
    others = [n for n, label in enumerate(labels) if (label not in directions if directions else names.is_speed(label))]
    if others:
        owner_of_row[np.isin(owner_of_row, others)] = _NO_OWNER
        listed = ", ".join(repr(label) for label in dict.fromkeys(labels[n] for n in others[:10]))
        if len(others) == len(owners):
            raise InputError(f"it holds no direction, only {listed}")
        notes.append(f"left out {listed}: by their names they are no directions")


def _rows_by_owner(
    owner_of_row: NDArray[np.int32], times: Ints, gathered: Gathered, skips: Skips
) -> Iterator[tuple[int, NDArray[np.int32]]]:
    order = np.argsort(owner_of_row, kind="stable").astype(np.int32)
    counts = np.bincount(owner_of_row - _NO_OWNER)
    for number, rows in enumerate(np.split(order, counts.cumsum()[:-1])[1:]):
        if len(copies := copied_rows(times[rows], gathered.prints[rows])):
            skips.add("an exact copy of an earlier row", gathered.lines[rows[copies[0]]], count=len(copies))
            rows = np.delete(rows, copies)
        if len(rows):
            yield number, rows
