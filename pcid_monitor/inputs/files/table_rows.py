"""Sorts a table's rows out: whose each is, and when."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.cells import LoadedColumns
from pcid_monitor.inputs.files.columns.choice import ChosenColumns
from pcid_monitor.inputs.files.columns.time_column import NO_TIME, read_times
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.repeats import copied_rows
from pcid_monitor.inputs.files.table import Skips, Table
from pcid_monitor.inputs.settings import MAX_ID_LENGTH
from pcid_monitor.monitor.sample import SECOND

NO_OWNER = -1
"""The owner's number of a row that is left out."""

_SHOWN_OWNERS = 10


class RowOwner(NamedTuple):
    """Whom a row belongs to. The channel and the group are empty where the table has no such column."""

    sensor: str
    channel: str
    group: str


class SortedRows:
    """A table's rows, each with its time and its owner.

    `by_owner` has the rows that are kept, and `count` is the number of rows, kept or not. It has `skips` and `notes`
    of its own, so that a first attempt can be thrown away.
    """

    def __init__(self, table: Table, columns: ChosenColumns, options: FileOptions, default_sensor: str) -> None:
        self.skips = Skips()
        self.notes: list[str] = []
        self.loaded = LoadedColumns(table, columns.used(), self.skips, options.most_rows)

        fitting_rows = len(self.loaded.lines)
        misfit_rows = self.skips.counts.total()
        if misfit_rows > fitting_rows:
            raise self.skips.error("most rows do not fit the columns (--header names their line)")
        self.count = fitting_rows + misfit_rows

        owners, self.owner_of_row = _number_owners(columns, self.loaded, default_sensor)
        self._leave_out_bad_ids(owners)
        if _may_mix_quantities(table, columns):
            self._leave_out_other_quantities(owners)

        if columns.time:
            self.times = read_times(
                table, columns.time, self.loaded, self.owner_of_row, options, self.skips, self.notes
            )
            self.owner_of_row[self.times == NO_TIME] = NO_OWNER
        else:
            self.times = np.arange(fitting_rows) * SECOND
        self.by_owner = {owners[number]: rows for number, rows in self._rows_by_owner_number()}

    def _leave_out_bad_ids(self, owners: list[RowOwner]) -> None:
        for number, owner in enumerate(owners):
            if not owner.sensor or len(owner.sensor) > MAX_ID_LENGTH:
                rows = np.flatnonzero(self.owner_of_row == number)
                reason = f"the sensor's id is empty or over {MAX_ID_LENGTH} characters"
                self.skips.add(reason, self.loaded.lines[rows[0]], owner.sensor, count=len(rows))
                self.owner_of_row[rows] = NO_OWNER

    def _leave_out_other_quantities(self, owners: list[RowOwner]) -> None:
        """Keeps the owners whose names say that they are directions or, if none does, all but the speeds."""
        labels = [owner.channel or owner.sensor for owner in owners]
        directions = {label for label in labels if names.is_angle(label) and not names.is_extreme(label)}
        if directions:
            left_out = [number for number, label in enumerate(labels) if label not in directions]
        else:
            left_out = [number for number, label in enumerate(labels) if names.is_speed(label)]
        if not left_out:
            return

        self.owner_of_row[np.isin(self.owner_of_row, left_out)] = NO_OWNER
        shown_labels = dict.fromkeys(labels[number] for number in left_out[:_SHOWN_OWNERS])
        listed = ", ".join(map(repr, shown_labels))
        if len(left_out) == len(owners):
            raise InputError(f"it holds no direction, only {listed}")
        self.notes.append(f"left out {listed}: by their names they are no directions")

    def _rows_by_owner_number(self) -> Iterator[tuple[int, NDArray[np.int32]]]:
        """Yields the number and the rows of each owner that has any, without exact copies of earlier rows."""
        order = np.argsort(self.owner_of_row, kind="stable").astype(np.int32)
        row_counts = np.bincount(self.owner_of_row - NO_OWNER)  # Shifted, so that NO_OWNER is counted first.
        _ownerless_rows, *rows_of_owners = np.split(order, row_counts.cumsum()[:-1])
        for number, rows in enumerate(rows_of_owners):
            copies = copied_rows(self.times[rows], self.loaded.row_hashes[rows])
            if len(copies):
                first_line = self.loaded.lines[rows[copies[0]]]
                self.skips.add("an exact copy of an earlier row", first_line, count=len(copies))
                rows = np.delete(rows, copies)
            if len(rows):
                yield number, rows


def _number_owners(
    columns: ChosenColumns, loaded: LoadedColumns, default_sensor: str
) -> tuple[list[RowOwner], NDArray[np.int32]]:
    """Returns the different owners, and for each row the number of its owner among them."""
    sensors = _sensor_ids(columns, loaded, default_sensor)
    channels = repeat("") if columns.channel is None else loaded.cells[columns.channel]
    groups = repeat("") if columns.group is None else loaded.cells[columns.group]

    numbers: dict[tuple[str, str, str], int] = {}  # By plain tuples, as one is made for each row.
    row_numbers = (numbers.setdefault(owner, len(numbers)) for owner in zip(sensors, channels, groups, strict=False))
    owner_of_row = np.fromiter(row_numbers, np.int32, count=len(loaded.lines))
    owners = [RowOwner(sensor, channel, group) for sensor, channel, group in numbers]
    return owners, owner_of_row


def _sensor_ids(columns: ChosenColumns, loaded: LoadedColumns, default_sensor: str) -> Iterable[str]:
    """Gives each row's sensor. The values of several columns are joined by slashes."""
    id_columns = [loaded.cells[column] for column in columns.sensor]
    if not id_columns:
        return repeat(default_sensor)
    if len(id_columns) == 1:
        return id_columns[0]
    return map("/".join, zip(*id_columns, strict=True))


def _may_mix_quantities(table: Table, columns: ChosenColumns) -> bool:
    """Tells whether the one column of values has a name that does not say what they are, while the rows' labels may."""
    rows_have_labels = bool(columns.sensor) or columns.channel is not None
    return rows_have_labels and len(columns.angles) == 1 and not names.is_angle(table.meaning(columns.angles[0]))
