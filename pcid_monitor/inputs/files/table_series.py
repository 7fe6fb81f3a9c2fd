"""Turns a table into series."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.angles import without_headings_not_available
from pcid_monitor.inputs.files.columns import sensor_choice
from pcid_monitor.inputs.files.columns.angle_column import Directions
from pcid_monitor.inputs.files.columns.choice import ChosenColumns, choose_columns
from pcid_monitor.inputs.files.columns.dates import COMPACT
from pcid_monitor.inputs.files.columns.looks import is_numeric, mostly
from pcid_monitor.inputs.files.columns.time_doubts import check_guess, counts_from_start
from pcid_monitor.inputs.files.interpretation import Interpretation
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.recording import FileSeries, Recording
from pcid_monitor.inputs.files.table import Skips, Table
from pcid_monitor.inputs.files.table_rows import NO_OWNER, SortedRows
from pcid_monitor.inputs.settings import MAX_ID_LENGTH
from pcid_monitor.pcid.arrays import Floats

_OWN_FIELDS = {"sensor", "time", "angle"}


def from_table(table: Table, options: FileOptions, default_sensor: str, skips: Skips, notes: list[str]) -> Recording:
    if not table.head:
        list(table.rows(skips, None))
        raise InputError("; ".join(["no rows of data", *skips.notes()]))
    columns = choose_columns(table, options, notes)
    rows = SortedRows(table, columns, options, default_sensor)
    # A log of the daemon's own messages is no guess, and `replay` must show what the daemon would make of it.
    is_guess = bool(columns.time and rows.by_owner) and not set(table.names) >= _OWN_FIELDS
    if is_guess and (column := _further_sensor(table, columns, rows, options, notes)) is not None:
        columns = replace(columns, sensor=[*columns.sensor, column])
        rows = SortedRows(table, columns, options, default_sensor)
    times = [rows.times[own] for own in rows.by_owner.values()] if columns.time else []
    is_epoch = len(columns.time) == 1 and _is_count(table, columns.time[0])
    if is_guess and not options.time and table.declared_time is None:
        check_guess(table, columns.time, options, times, rows.skips.counts["unreadable time"], is_epoch)
    has_dates = bool(times) and not (is_epoch and counts_from_start(times[0]))
    del times
    skips.take_over(rows.skips)
    notes += rows.notes
    series = _series(table, columns, rows, options, skips, notes)
    return Recording(
        series, bool(columns.time), interpretation=_reading(table, columns, rows.count, default_sensor, has_dates)
    )


def _is_count(table: Table, column: int) -> bool:
    return is_numeric(table, column) and not mostly(table, column, COMPACT.fullmatch)


def _further_sensor(
    table: Table, columns: ChosenColumns, rows: SortedRows, options: FileOptions, notes: list[str]
) -> int | None:
    """The column that puts disorderly stamps in order. What the user has said of the sensor stands."""
    if options.one_sensor:
        return None
    kept = np.sort(np.concatenate(list(rows.by_owner.values()))).astype(np.int64)
    others = sorted(set(range(len(table.names))).difference(columns.used()))
    owners = rows.owner_of_row[kept].astype(np.int64)
    if not (separating := sensor_choice.separating_columns(table, others, kept, owners, rows.times[kept])):
        return None
    if options.sensor:
        notes.append(sensor_choice.sensor_advice(table, columns.sensor, separating))
        return None
    column = sensor_choice.take_or_refuse(table, columns.sensor, separating, columns.time)
    notes.append(f"the stamps are in order only for each value of {table.listing([column])}, so that names the sensor")
    return column


def _series(
    table: Table, columns: ChosenColumns, sorted_rows: SortedRows, options: FileOptions, skips: Skips, notes: list[str]
) -> list[FileSeries]:
    gathered, times, series = sorted_rows.gathered, sorted_rows.times, []
    directions = Directions(table, columns, gathered, sorted_rows.owner_of_row != NO_OWNER, options, skips, notes)
    suffix = "" if columns.reference is None else f"-{table.names[columns.reference]}"
    reference = None if columns.reference is None else directions.of_column(columns.reference)
    for name, all_degrees in directions.channels():
        for (sensor, channel, group), rows in sorted_rows.by_owner.items():
            degrees = _available(all_degrees[rows], gathered.lines, rows, skips)
            if reference is not None:
                degrees -= _available(reference[rows], gathered.lines, rows, skips)
            valid = ~np.isnan(degrees)
            if not valid.all():
                degrees, rows = degrees[valid], rows[valid]
            degrees %= 360
            label = ((channel or name or "angle") + suffix)[:MAX_ID_LENGTH]
            series.append(FileSeries(sensor, label, bool(suffix), times[rows], degrees, rows, group or None))
    return series


def _available(degrees: Floats, lines: NDArray[np.int32], rows: NDArray[np.int32], skips: Skips) -> Floats:
    available = without_headings_not_available(degrees)
    if available is not degrees and len(lost := np.flatnonzero(np.isnan(available) & ~np.isnan(degrees))):
        skips.add("511 is AIS's heading that is not available", lines[rows[lost[0]]], count=len(lost))
    return available


def _reading(table: Table, columns: ChosenColumns, rows: int, default_sensor: str, has_dates: bool) -> Interpretation:
    def named(chosen: list[int], joiner: str) -> str:
        return joiner.join(repr(table.names[one][:60]) if table.is_named(one) else table.names[one] for one in chosen)

    angles, flags = [named(columns.angles, ", ")], [table.flags("--angle", columns.angles)]
    if columns.components:
        angles.append("from " + named(list(columns.components), " and "))
        flags += [table.flags(flag, [one]) for flag, one in zip(("--u", "--v"), columns.components, strict=True)]
    flags += [
        table.flags("--time", columns.time) or "--no-time",
        table.flags("--sensor", columns.sensor) or "--one-sensor",
    ]
    return Interpretation(
        ", ".join(filter(None, angles))
        + ("" if columns.reference is None else f" less {named([columns.reference], '')}"),
        named(columns.time, " + ") or "none",
        named(columns.sensor, " + ") or f"none (all {default_sensor!r})",
        rows,
        " ".join(filter(None, flags)),
        has_dates,
    )
