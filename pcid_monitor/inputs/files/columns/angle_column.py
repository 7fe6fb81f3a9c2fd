"""Reads a table's directions. The whole column decides whether its unit and scale are believable."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import (
    HIGHEST_DEGREES,
    LOWEST_DEGREES,
    SIGNED_AMBIGUOUS_MARKER,
    AngleReader,
    from_components,
)
from pcid_monitor.inputs.files.cells import Gathered
from pcid_monitor.inputs.files.columns.angle_doubts import calm_zeros, check_unit, lone_negative
from pcid_monitor.inputs.files.columns.choice import ChosenColumns
from pcid_monitor.inputs.files.columns.looks import is_numeric
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import FLAGGED, Skips, Table
from pcid_monitor.pcid.arrays import Floats

_NO_NUMBER = "not a number"
_FASTEST_FLOW = 900  # In any unit. A component beyond it is a marker.


class Directions:
    """Gives degrees for every row, with NaN where there is none or the row is not `usable`."""

    def __init__(
        self,
        table: Table,
        columns: ChosenColumns,
        gathered: Gathered,
        usable: NDArray[np.bool_],
        options: FileOptions,
        skips: Skips,
        notes: list[str],
    ) -> None:
        self._table, self._columns, self._gathered, self._usable = table, columns, gathered, usable
        self._options, self._skips, self._notes = options, skips, notes
        self._gate = None if options.min_speed is None else self._fast_enough(options.min_speed)

    def channels(self) -> Iterator[tuple[str, Floats]]:
        table, angles = self._table, self._columns.angles
        if self._columns.components:
            yield "angle", self._gated(self._of_components(*self._columns.components))
        for column in angles:
            name = table.names[column] if table.is_named(column) or len(angles) > 1 else "angle"
            yield name, self._gated(self.of_column(column))

    def _gated(self, degrees: Floats) -> Floats:
        if self._gate is not None:
            degrees[~self._gate] = math.nan
        return degrees

    def of_column(self, column: int) -> Floats:
        name, unit, options = self._table.names[column], self._table.units[column], self._options
        scale = options.scale or names.stated_scale(name, unit)
        if scale and not options.scale:
            self._notes.append(f"by its name or unit, {name!r} is in steps of {scale:g}° (--scale sets another)")
        reader = AngleReader(options.unit or "deg", options.missing, scale or 1.0)
        if "-99" not in options.missing and self._has_signed_angles(column, reader):
            reader.missing_numbers.discard(SIGNED_AMBIGUOUS_MARKER)  # Among signed angles, -99 is one too.
        numbers = self._numbers(column, reader, self._skips)
        self._refuse_unknown_words(column, numbers, reader)
        self._drop_markers(column, numbers)
        self._drop(numbers, lone_negative(numbers, 180 / reader.scale), f"{name!r} is missing", column)
        check_unit(name, unit, numbers, scale, options, self._notes)
        limit = HIGHEST_DEGREES / (scale or 1.0)
        lowest = -limit if options.unit == "rad" else LOWEST_DEGREES / reader.scale
        self._drop(numbers, (numbers < lowest) | (numbers > limit), f"{name!r} is out of range", column)
        numbers *= reader.scale
        return numbers

    def _refuse_unknown_words(self, column: int, numbers: Floats, reader: AngleReader) -> None:
        """Compass points in another language would be read in part, and leave out whole sectors."""
        name, cells = self._table.names[column], self._gathered.cells[column]
        is_many = 10 * self._skips.counts[f"{name!r} is {_NO_NUMBER}"] > np.count_nonzero(~np.isnan(numbers))
        if is_many and not is_numeric(self._table, column):
            unknown = sorted(cell[:10] for cell in set(cells) if _number(cell, reader)[1] == _NO_NUMBER)
            if len(unknown) >= 3:
                raise InputError(f"{name!r} holds words that are no English compass points: {', '.join(unknown[:5])}")

    def _has_signed_angles(self, column: int, reader: AngleReader) -> bool:
        signed = set()
        for cell in self._gathered.cells[column]:
            if cell.startswith("-") and _number(cell, reader)[0] >= -180:
                signed.add(cell)
                if len(signed) >= 3:
                    return True
        return False

    def _drop_markers(self, column: int, numbers: Floats) -> None:
        table, name = self._table, self._table.names[column]
        keeps_calms = self._options.keep_calms
        for value, meaning in names.markers_of(name, table.names).items():
            if meaning != "calm" or not keeps_calms:
                self._drop(numbers, numbers == value, f"{name!r} is {value:g}, which here means {meaning}")
        speed = self._columns.speed_for(column)
        if speed is not None and not keeps_calms and self._gate is None and np.any(numbers == 0):
            reason = f"calm, as {name!r} is 0 and {table.names[speed]!r} at its lowest (--keep-calms keeps them)"
            self._drop(numbers, calm_zeros(numbers, self._speeds(speed, Skips())), reason)

    def _of_components(self, east: int, north: int) -> Floats:
        listed = self._table.listing([east, north])
        convention = self._options.convention or ("to" if names.flows_towards(self._table.meaning(east)) else "from")
        meaning = "comes from, as for wind" if convention == "from" else "goes to, as for currents"
        self._notes.append(
            f"took {listed} as eastward and northward: the direction is where the flow {meaning} (--convention)"
        )
        flows = [
            self._numbers(column, AngleReader("deg", self._options.missing), self._skips) for column in (east, north)
        ]
        for column, flow in zip((east, north), flows, strict=True):
            self._drop(flow, np.abs(flow) > _FASTEST_FLOW, f"{self._table.names[column]!r} is out of range", column)
        self._drop(flows[0], (flows[0] == 0) & (flows[1] == 0), "calm, as both components are 0")
        return from_components(flows[0], flows[1], convention)

    def _fast_enough(self, least: float) -> NDArray[np.bool_]:
        assert self._columns.speed is not None
        speeds = self._speeds(self._columns.speed, self._skips)
        self._drop(speeds, speeds < least, f"calm, {self._table.names[self._columns.speed]!r} is under {least:g}")
        return speeds >= least

    def _speeds(self, column: int, skips: Skips) -> Floats:
        return self._numbers(column, AngleReader("deg", (*self._options.missing, "99")), skips)

    def _numbers(self, column: int, reader: AngleReader, skips: Skips) -> Floats:
        numbers, start, name = np.empty(len(self._usable)), 0, self._table.names[column]
        known: dict[str, tuple[float, str]] = {}
        for cells in self._gathered.cells[column].chunks():
            known = {cell: known.get(cell) or _number(cell, reader) for cell in set(cells)}
            part, usable = numbers[start : start + len(cells)], self._usable[start : start + len(cells)]
            part[:] = [known[cell][0] for cell in cells]
            for row in np.flatnonzero(np.isnan(part) & usable).tolist():
                skips.add(f"{name!r} is {known[cells[row]][1]}", self._gathered.lines[start + row], cells[row])
            start += len(cells)
        numbers[~self._usable] = math.nan
        return numbers

    def _drop(self, numbers: Floats, where: NDArray[np.bool_], reason: str, shown: int | None = None) -> None:
        if count := int(np.count_nonzero(where)):
            row = int(where.argmax())
            self._skips.add(
                reason, self._gathered.lines[row], "" if shown is None else self._gathered.cells[shown][row], count
            )
            numbers[where] = math.nan


def _number(cell: str, reader: AngleReader) -> tuple[float, str]:
    """NaN comes with its cause."""
    try:
        number = reader.number(cell)
    except ValueError:
        return math.nan, FLAGGED if cell == FLAGGED else _NO_NUMBER
    return (math.nan, "missing") if number is None else (number, "")
