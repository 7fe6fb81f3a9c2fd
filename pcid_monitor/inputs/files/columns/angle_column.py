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
from pcid_monitor.inputs.files.cells import LoadedColumns
from pcid_monitor.inputs.files.columns.angle_doubts import calm_zeros, check_unit, lone_negative
from pcid_monitor.inputs.files.columns.appearance import LOWEST_SIGNED_DEGREES, is_numeric
from pcid_monitor.inputs.files.columns.choice import ChosenColumns
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import FLAGGED, Skips, Table
from pcid_monitor.inputs.settings import Convention
from pcid_monitor.pcid.arrays import Floats

_NO_NUMBER = "not a number"
_FASTEST_FLOW = 900  # In any unit. A component beyond it is a marker.
_MISSING_SPEED = "99"
_FEWEST_SIGNED_ANGLES = 3
_FEWEST_UNKNOWN_WORDS = 3


class DirectionReader:
    """Reads the chosen columns as degrees for every row, with NaN where there is none or the row is not `usable`."""

    def __init__(
        self,
        table: Table,
        columns: ChosenColumns,
        loaded: LoadedColumns,
        usable: NDArray[np.bool_],
        options: FileOptions,
        skips: Skips,
        notes: list[str],
    ) -> None:
        self._table = table
        self._columns = columns
        self._loaded = loaded
        self._usable = usable
        self._options = options
        self._skips = skips
        self._notes = notes
        self._is_fast_enough = None if options.min_speed is None else self._find_fast_rows(options.min_speed)

    def channels(self) -> Iterator[tuple[str, Floats]]:
        """Yields each channel's name and degrees, with NaN also where --speed is 0 or under --min-speed."""
        if self._columns.components:
            east, north = self._columns.components
            yield "angle", self._drop_slow_rows(self._of_components(east, north))
        angles = self._columns.angles
        for column in angles:
            keeps_name = self._table.is_named(column) or len(angles) > 1
            name = self._table.names[column] if keeps_name else "angle"
            yield name, self._drop_slow_rows(self.of_column(column))

    def of_column(self, column: int) -> Floats:
        """Returns one column's angles in degrees. Raises InputError if its values belie its unit or scale."""
        name = self._table.names[column]
        scale = self._scale_of(column)
        reader = self._reader_for(column, scale)
        numbers = self._read_numbers(column, reader, self._skips)
        self._refuse_unknown_words(column, numbers, reader)

        self._drop_publishers_markers(column, numbers)
        self._drop_calms(column, numbers)
        is_marker = lone_negative(numbers, half_turn=180 / reader.scale)
        self._drop(numbers, is_marker, f"{name!r} is missing", quoted_column=column)

        check_unit(name, self._table.units[column], numbers, scale, self._options, self._notes)
        highest = HIGHEST_DEGREES / (scale or 1.0)
        lowest = -highest if self._options.unit == "rad" else LOWEST_DEGREES / reader.scale
        is_outside = (numbers < lowest) | (numbers > highest)
        self._drop(numbers, is_outside, f"{name!r} is out of range", quoted_column=column)
        numbers *= reader.scale
        return numbers

    def _scale_of(self, column: int) -> float | None:
        """Returns the scale that --scale sets, or else the one that the column's name or unit states, or None."""
        if self._options.scale:
            return self._options.scale
        name = self._table.names[column]
        scale = names.stated_scale(name, self._table.units[column])
        if scale:
            self._notes.append(f"by its name or unit, {name!r} is in steps of {scale:g}° (--scale sets another)")
        return scale

    def _reader_for(self, column: int, scale: float | None) -> AngleReader:
        options = self._options
        reader = AngleReader(options.unit or "deg", options.missing, scale or 1.0)
        if "-99" not in options.missing and self._has_signed_angles(column, reader):
            reader.missing_numbers.discard(SIGNED_AMBIGUOUS_MARKER)  # Among signed angles, -99 is one too.
        return reader

    def _has_signed_angles(self, column: int, reader: AngleReader) -> bool:
        signed = set()
        for cell in self._loaded.cells[column]:
            if cell.startswith("-") and _number_or_nan(cell, reader) >= LOWEST_SIGNED_DEGREES:
                signed.add(cell)
                if len(signed) >= _FEWEST_SIGNED_ANGLES:
                    return True
        return False

    def _refuse_unknown_words(self, column: int, numbers: Floats, reader: AngleReader) -> None:
        """Refuses compass points in another language, which would be read in part and leave out whole sectors."""
        name = self._table.names[column]
        unread_rows = self._skips.counts[f"{name!r} is {_NO_NUMBER}"]
        read_rows = np.count_nonzero(~np.isnan(numbers))
        if 10 * unread_rows <= read_rows or is_numeric(self._table, column):
            return
        cells = set(self._loaded.cells[column])
        unknown = sorted(cell[:10] for cell in cells if _why_no_number(cell, reader) == _NO_NUMBER)
        if len(unknown) >= _FEWEST_UNKNOWN_WORDS:
            raise InputError(f"{name!r} holds words that are no English compass points: {', '.join(unknown[:5])}")

    def _drop_publishers_markers(self, column: int, numbers: Floats) -> None:
        """Drops the values that the table's publisher is known to use for something other than a direction."""
        name = self._table.names[column]
        for value, meaning in names.markers_of(name, self._table.names).items():
            if meaning == "calm" and self._options.keep_calms:
                continue
            self._drop(numbers, numbers == value, f"{name!r} is {value:g}, which here means {meaning}")

    def _drop_calms(self, column: int, numbers: Floats) -> None:
        """Drops the zeros that the speed shows to be calms, unless the user has said what to do with calms."""
        if self._options.keep_calms or self._options.min_speed is not None:
            return
        speed = self._columns.speed_for(column)
        if speed is None or not np.any(numbers == 0):
            return
        name = self._table.names[column]
        reason = f"calm, as {name!r} is 0 and {self._table.names[speed]!r} at its lowest (--keep-calms keeps them)"
        speeds = self._read_speeds(speed, Skips())  # A row is not skipped for lack of a speed.
        self._drop(numbers, calm_zeros(numbers, speeds), reason)

    def _of_components(self, east: int, north: int) -> Floats:
        """Returns the direction of a flow in degrees, from its eastward and northward columns."""
        usual_convention: Convention = "to" if names.flows_towards(self._table.meaning(east)) else "from"
        convention = self._options.convention or usual_convention
        meaning = "comes from, as for wind" if convention == "from" else "goes to, as for currents"
        listed = self._table.listing([east, north])
        self._notes.append(
            f"took {listed} as eastward and northward: the direction is where the flow {meaning} (--convention)"
        )

        reader = AngleReader("deg", self._options.missing)
        eastward = self._read_numbers(east, reader, self._skips)
        northward = self._read_numbers(north, reader, self._skips)
        self._drop_impossible_flows(east, eastward)
        self._drop_impossible_flows(north, northward)
        self._drop(eastward, (eastward == 0) & (northward == 0), "calm, as both components are 0")
        return from_components(eastward, northward, convention)

    def _drop_impossible_flows(self, column: int, flows: Floats) -> None:
        reason = f"{self._table.names[column]!r} is out of range"
        self._drop(flows, np.abs(flows) > _FASTEST_FLOW, reason, quoted_column=column)

    def _find_fast_rows(self, least: float) -> NDArray[np.bool_]:
        """Marks the rows in which --speed's column is at least `least`, and counts the rest as skipped."""
        column = self._columns.speed
        assert column is not None
        speeds = self._read_speeds(column, self._skips)
        self._drop(speeds, speeds < least, f"calm, {self._table.names[column]!r} is under {least:g}")
        return speeds >= least

    def _drop_slow_rows(self, degrees: Floats) -> Floats:
        if self._is_fast_enough is not None:
            degrees[~self._is_fast_enough] = math.nan
        column = self._columns.speed
        if column is not None and not self._options.keep_calms:
            is_still = self._read_speeds(column, Skips()) == 0  # A row is not skipped for lack of a speed.
            reason = f"calm, as {self._table.names[column]!r} is 0 (--keep-calms keeps them)"
            self._drop(degrees, is_still & ~np.isnan(degrees), reason)
        return degrees

    def _read_speeds(self, column: int, skips: Skips) -> Floats:
        reader = AngleReader("deg", (*self._options.missing, _MISSING_SPEED))
        return self._read_numbers(column, reader, skips)

    def _read_numbers(self, column: int, reader: AngleReader, skips: Skips) -> Floats:
        """Returns a column's numbers as they are written, and counts in `skips` the usable rows that have none."""
        name = self._table.names[column]
        numbers = np.empty(len(self._usable))
        known: dict[str, float] = {}  # Cells repeat, so each is parsed once, and remembered for the next chunk.
        start = 0
        for cells in self._loaded.cells[column].chunks():
            end = start + len(cells)
            known = {cell: known[cell] if cell in known else _number_or_nan(cell, reader) for cell in set(cells)}
            numbers[start:end] = [known[cell] for cell in cells]

            reasons: dict[str, str] = {}
            is_skipped = np.isnan(numbers[start:end]) & self._usable[start:end]
            for row in np.flatnonzero(is_skipped).tolist():
                cell = cells[row]
                if cell not in reasons:
                    reasons[cell] = f"{name!r} is {_why_no_number(cell, reader)}"
                skips.add(reasons[cell], self._loaded.lines[start + row], cell)
            start = end
        numbers[~self._usable] = math.nan
        return numbers

    def _drop(self, numbers: Floats, where: NDArray[np.bool_], reason: str, quoted_column: int | None = None) -> None:
        """Sets the marked numbers to NaN, and counts their rows as skipped. The note quotes the first one's cell."""
        count = int(np.count_nonzero(where))
        if not count:
            return
        first_row = int(where.argmax())
        quoted = "" if quoted_column is None else self._loaded.cells[quoted_column][first_row]
        self._skips.add(reason, self._loaded.lines[first_row], quoted, count)
        numbers[where] = math.nan


def _number_or_nan(cell: str, reader: AngleReader) -> float:
    try:
        number = reader.number(cell)
    except ValueError:
        return math.nan
    return math.nan if number is None else number


def _why_no_number(cell: str, reader: AngleReader) -> str | None:
    """Says what a cell is instead of a number, or returns None if it is one."""
    try:
        number = reader.number(cell)
    except ValueError:
        return FLAGGED if cell == FLAGGED else _NO_NUMBER
    return "missing" if number is None else None
