"""Turns a table into series."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.inputs.angles import mask_unavailable_headings
from pcid_monitor.inputs.files.columns import sensor_choice
from pcid_monitor.inputs.files.columns.angle_column import DirectionReader
from pcid_monitor.inputs.files.columns.appearance import is_numeric, mostly
from pcid_monitor.inputs.files.columns.choice import ChosenColumns, choose_columns
from pcid_monitor.inputs.files.columns.dates import COMPACT
from pcid_monitor.inputs.files.columns.time_doubts import check_time_guess, counts_from_start
from pcid_monitor.inputs.files.interpretation import Interpretation
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.recording import FileSeries, Recording
from pcid_monitor.inputs.files.table import SHOWN_CHARACTERS, Skips, Table
from pcid_monitor.inputs.files.table_rows import NO_OWNER, SortedRows
from pcid_monitor.inputs.settings import MAX_ID_LENGTH
from pcid_monitor.pcid.arrays import Floats

_DAEMON_FIELDS = {"sensor", "time", "angle"}


def from_table(table: Table, options: FileOptions, default_sensor: str, skips: Skips, notes: list[str]) -> Recording:
    """Chooses the table's columns, checks that choice against the values, and reads the series."""
    if not table.head:
        list(table.rows(skips, None))  # Counts why each row is skipped.
        raise skips.error("no rows of data")

    columns = choose_columns(table, options, notes)
    rows = SortedRows(table, columns, options, default_sensor)
    # A log of the daemon's own messages is no guess, and `replay` must show what the daemon would make of it.
    if columns.time and rows.by_owner and not _DAEMON_FIELDS.issubset(table.names):
        sensor_column = _further_sensor_column(table, columns, rows, options, notes)
        if sensor_column is not None:
            columns = replace(columns, sensor=[*columns.sensor, sensor_column])
            rows = SortedRows(table, columns, options, default_sensor)
        if not options.time and table.declared_time is None:
            _check_guessed_time(table, columns, rows, options)
    has_dates = _has_dates(table, columns, rows)

    skips.take_over(rows.skips)
    notes += rows.notes
    series = _read_series(table, columns, rows, options, skips, notes)
    interpretation = Interpretation(
        angle=_describe_angles(table, columns),
        time=_column_names(table, columns.time, " + ") or "none",
        sensor=_column_names(table, columns.sensor, " + ") or f"none (all {default_sensor!r})",
        rows=rows.count,
        flags=_choice_as_flags(table, columns),
        has_dates=has_dates,
    )
    return Recording(series, has_times=bool(columns.time), interpretation=interpretation)


def _further_sensor_column(
    table: Table, columns: ChosenColumns, rows: SortedRows, options: FileOptions, notes: list[str]
) -> int | None:
    """Returns an unused column whose values put disorderly stamps in order, and so name the sensor; or None.

    What the user has said of the sensor stands, so with --sensor such a column only leads to a note.
    """
    if options.one_sensor:
        return None
    kept_rows = np.sort(np.concatenate(list(rows.by_owner.values()))).astype(np.int64)
    unused_columns = sorted(set(range(len(table.names))).difference(columns.used()))
    owners = rows.owner_of_row[kept_rows].astype(np.int64)
    separating = sensor_choice.separating_columns(table, unused_columns, kept_rows, owners, rows.times[kept_rows])
    if not separating:
        return None
    if options.sensor:
        notes.append(sensor_choice.sensor_advice(table, columns.sensor, separating))
        return None
    column = sensor_choice.take_or_refuse(table, columns.sensor, separating, columns.time)
    notes.append(f"the stamps are in order only for each value of {table.listing([column])}, so that names the sensor")
    return column


def _check_guessed_time(table: Table, columns: ChosenColumns, rows: SortedRows, options: FileOptions) -> None:
    """Raises InputError if the times that were read cast doubt on the choice of their columns."""
    times_by_owner = [rows.times[owner_rows] for owner_rows in rows.by_owner.values()]
    unreadable_times = rows.skips.counts["unreadable time"]
    check_time_guess(table, columns.time, options, times_by_owner, unreadable_times, _is_time_a_count(table, columns))


def _has_dates(table: Table, columns: ChosenColumns, rows: SortedRows) -> bool:
    """Tells whether there are times, and they do not merely count from the start of the file."""
    if not columns.time or not rows.by_owner:
        return False
    if not _is_time_a_count(table, columns):
        return True
    first_owners_rows = next(iter(rows.by_owner.values()))
    return not counts_from_start(rows.times[first_owners_rows])


def _is_time_a_count(table: Table, columns: ChosenColumns) -> bool:
    """Tells whether the time is one column of numbers, other than dates such as 20240312."""
    if len(columns.time) != 1:
        return False
    (column,) = columns.time
    return is_numeric(table, column) and not mostly(table, column, COMPACT.fullmatch)


def _read_series(
    table: Table, columns: ChosenColumns, sorted_rows: SortedRows, options: FileOptions, skips: Skips, notes: list[str]
) -> list[FileSeries]:
    """Returns a series for each direction and each owner, less the reference column if there is one."""
    lines = sorted_rows.loaded.lines
    directions = DirectionReader(
        table, columns, sorted_rows.loaded, sorted_rows.owner_of_row != NO_OWNER, options, skips, notes
    )
    reference = None
    channel_suffix = ""
    if columns.reference is not None:
        reference = directions.of_column(columns.reference)
        channel_suffix = f"-{table.names[columns.reference]}"

    all_series = []
    for direction_name, all_degrees in directions.channels():
        for owner, rows in sorted_rows.by_owner.items():
            degrees = _available_degrees(all_degrees, rows, lines, skips)
            if reference is not None:
                degrees -= _available_degrees(reference, rows, lines, skips)
            is_valid = ~np.isnan(degrees)
            if not is_valid.all():
                degrees = degrees[is_valid]
                rows = rows[is_valid]
            degrees %= 360
            channel = (owner.channel or direction_name or "angle") + channel_suffix
            series = FileSeries(
                sensor=owner.sensor,
                channel=channel[:MAX_ID_LENGTH],
                difference=reference is not None,
                times=sorted_rows.times[rows],
                degrees=degrees,
                arrival=rows,
                group=owner.group or None,
            )
            all_series.append(series)
    return all_series


def _available_degrees(all_degrees: Floats, rows: NDArray[np.int32], lines: NDArray[np.int32], skips: Skips) -> Floats:
    """Returns the angles of these rows, with NaN for AIS's "not available", which is counted as a skip."""
    degrees = all_degrees[rows]
    available = mask_unavailable_headings(degrees)
    if available is not degrees:
        removed = np.flatnonzero(np.isnan(available) & ~np.isnan(degrees))
        if len(removed):
            skips.add("511 is AIS's heading that is not available", lines[rows[removed[0]]], count=len(removed))
    return available


def _describe_angles(table: Table, columns: ChosenColumns) -> str:
    """Says in words which columns the angles come from."""
    sources = [_column_names(table, columns.angles, ", ")]
    if columns.components:
        sources.append("from " + _column_names(table, columns.components, " and "))
    description = ", ".join(source for source in sources if source)
    if columns.reference is not None:
        description += f" less {_column_name(table, columns.reference)}"
    return description


def _choice_as_flags(table: Table, columns: ChosenColumns) -> str:
    """Returns the flags that choose these columns for the angle, the time and the sensor."""
    flags = [table.flags("--angle", columns.angles)]
    if columns.components:
        u_column, v_column = columns.components
        flags.append(table.flags("--u", [u_column]))
        flags.append(table.flags("--v", [v_column]))
    flags.append(table.flags("--time", columns.time) or "--no-time")
    flags.append(table.flags("--sensor", columns.sensor) or "--one-sensor")
    return " ".join(flag for flag in flags if flag)


def _column_names(table: Table, columns: Iterable[int], joiner: str) -> str:
    return joiner.join(_column_name(table, column) for column in columns)


def _column_name(table: Table, column: int) -> str:
    """Returns the column's name for a message, in quotes if it comes from the file."""
    name = table.names[column]
    return repr(name[:SHOWN_CHARACTERS]) if table.is_named(column) else name
