"""Sorts a table's rows out: whose each is, and when."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.cells import Gathered
from pcid_monitor.inputs.files.columns.choice import ChosenColumns
from pcid_monitor.inputs.files.columns.time_column import NO_TIME, read_times
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.repeats import copied_rows
from pcid_monitor.inputs.files.table import Skips, Table
from pcid_monitor.inputs.settings import MAX_ID_LENGTH
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.pcid.arrays import Ints

Owner = tuple[str, str, str]
"""Sensor, channel and group, as far as the table has such columns."""

NO_OWNER = -1


class SortedRows:
    """`skips` and `notes` are its own, so that a first attempt can be thrown away."""

    def __init__(self, table: Table, columns: ChosenColumns, options: FileOptions, default_sensor: str) -> None:
        self.skips = skips = Skips()
        self.notes: list[str] = []
        self.gathered = gathered = Gathered(table, columns.used(), skips, options.most_rows)
        self.count = len(gathered.lines) + (misfits := sum(skips.counts.values()))
        if misfits > len(gathered.lines):
            raise InputError(
                "; ".join(["most rows do not fit the columns (--header names their line)", *skips.notes()])
            )
        owners, self.owner_of_row = _owners(columns, gathered, default_sensor, skips)
        is_labelled = columns.sensor or columns.channel is not None
        if is_labelled and len(columns.angles) == 1 and not names.is_angle(table.meaning(columns.angles[0])):
            _keep_directions(owners, self.owner_of_row, self.notes)
        if columns.time:
            self.times = read_times(table, columns.time, gathered, self.owner_of_row, options, skips, self.notes)
            self.owner_of_row[self.times == NO_TIME] = NO_OWNER
        else:
            self.times = np.arange(len(gathered.lines)) * SECOND
        found = _rows_by_owner(self.owner_of_row, self.times, gathered, skips)
        self.by_owner = {owners[number]: rows for number, rows in found}


def _owners(
    columns: ChosenColumns, gathered: Gathered, default_sensor: str, skips: Skips
) -> tuple[list[Owner], NDArray[np.int32]]:
    """The different owners, and each row's number among them."""
    ids = [gathered.cells[column] for column in columns.sensor]
    sensors = ids[0] if len(ids) == 1 else map("/".join, zip(*ids, strict=True)) if ids else repeat(default_sensor)
    parts = [sensors, *(repeat("") if one is None else gathered.cells[one] for one in (columns.channel, columns.group))]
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
            of_row[rows] = NO_OWNER
    return list(numbers), of_row


def _keep_directions(owners: list[Owner], owner_of_row: NDArray[np.int32], notes: list[str]) -> None:
    """Where the column's name does not say what its values are, the series' names may."""
    labels = [channel or sensor for sensor, channel, _ in owners]
    directions = {label for label in labels if names.is_angle(label) and not names.is_extreme(label)}
    others = [n for n, label in enumerate(labels) if (label not in directions if directions else names.is_speed(label))]
    if others:
        owner_of_row[np.isin(owner_of_row, others)] = NO_OWNER
        listed = ", ".join(repr(label) for label in dict.fromkeys(labels[n] for n in others[:10]))
        if len(others) == len(owners):
            raise InputError(f"it holds no direction, only {listed}")
        notes.append(f"left out {listed}: by their names they are no directions")


def _rows_by_owner(
    owner_of_row: NDArray[np.int32], times: Ints, gathered: Gathered, skips: Skips
) -> Iterator[tuple[int, NDArray[np.int32]]]:
    order = np.argsort(owner_of_row, kind="stable").astype(np.int32)
    counts = np.bincount(owner_of_row - NO_OWNER)
    for number, rows in enumerate(np.split(order, counts.cumsum()[:-1])[1:]):
        if len(copies := copied_rows(times[rows], gathered.prints[rows])):
            skips.add("an exact copy of an earlier row", gathered.lines[rows[copies[0]]], count=len(copies))
            rows = np.delete(rows, copies)
        if len(rows):
            yield number, rows
