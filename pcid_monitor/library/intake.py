"""Gives a caller's angles to an engine: leaves out the missing ones, and warns of those that come late."""

import warnings
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError, OrderWarning
from pcid_monitor.inputs import angles, names
from pcid_monitor.inputs.files.recording import FileSeries
from pcid_monitor.inputs.settings import MAX_ID_LENGTH, Unit
from pcid_monitor.library.series_input import NO_COURSE
from pcid_monitor.monitor.batch import Batch
from pcid_monitor.monitor.engine import Engine, SampleFailed
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.pcid.arrays import Floats, Ints
from pcid_monitor.settings.tree import Settings


def series_key(sensor: object, channel: object) -> SeriesKey:
    """Turns a caller's names into the key of a series, and refuses those that are empty or too long."""
    sensor = str(sensor)
    channel = str(channel)
    if not (0 < len(sensor) <= MAX_ID_LENGTH and 0 < len(channel) <= MAX_ID_LENGTH):
        raise InputError(f"sensor and channel must have 1 to {MAX_ID_LENGTH} characters")
    return sensor, channel


class Intake:
    """Stands between a caller of the library and an engine: reads the angles, and warns of late samples."""

    def __init__(self, engine: Engine, unit: Unit, settings: Settings) -> None:
        self.unwrapped: set[SeriesKey] = set()
        """The series whose last angle was so far past north that 511 would be an angle too, and no marker."""
        self._engine = engine
        self._unit = unit
        self._reader = angles.AngleReader(unit, settings.input.missing)
        self._warned: set[SeriesKey] = set()

    def read_angle(self, key: SeriesKey, angle: Any) -> float | None:
        """Returns a series' next angle in degrees, or None if it is missing."""
        try:
            degrees = self._reader.degrees(angle)
        except ValueError as error:
            raise InputError(f"the angle cannot be used: {error}") from None
        if degrees is None:
            return None
        if degrees == angles.NO_HEADING and key not in self.unwrapped:
            return None
        self._note_last_angle(key, degrees)
        return degrees

    def read_series(self, key: SeriesKey, values: Floats, times: Ints, column_name: object) -> FileSeries:
        """Returns a series' next samples without the missing ones. Their `arrival` is their position in `values`."""
        degrees = np.where(self._is_marker(values, column_name), np.nan, values * self._reader.scale)
        out_of_range = values[(degrees < angles.LOWEST_DEGREES) | (degrees > angles.HIGHEST_DEGREES)]
        if len(out_of_range):
            self.read_angle(key, out_of_range.item(0))  # Raises the error that says what is wrong with it.
        degrees = self._without_headings_not_available(key, degrees)

        positions = np.flatnonzero(~np.isnan(degrees))
        if len(positions):
            self._note_last_angle(key, degrees[positions[-1]])
        sensor, channel = key
        return FileSeries(
            sensor, channel, difference=False, times=times[positions], degrees=degrees[positions], arrival=positions
        )

    def _is_marker(self, values: Floats, column_name: object) -> NDArray[np.bool_]:
        """Tells for each value whether it marks a missing angle, whatever came before it."""
        markers = list(self._reader.missing_numbers)
        if self._unit == "deg" and names.is_ais_course(str(column_name)):
            markers.append(NO_COURSE)
        return np.isin(values, markers)

    def _without_headings_not_available(self, key: SeriesKey, degrees: Floats) -> Floats:
        """Puts NaN for each 511 that is AIS's marker. That depends on the angle before, even one of an earlier call."""
        stand_in_for_last = angles.HIGHEST_DEGREES if key in self.unwrapped else 0.0
        return angles.mask_unavailable_headings(np.append(stand_in_for_last, degrees))[1:]

    def _note_last_angle(self, key: SeriesKey, degrees: float) -> None:
        if degrees > angles.UNWRAPPED_DEGREES:
            self.unwrapped.add(key)
        else:
            self.unwrapped.discard(key)

    def take(self, batch: Batch, keys: list[SeriesKey]) -> None:
        """Gives the engine a batch of the series with these keys, and warns once of each whose samples come late.

        Call it straight from a public function, so that a warning names the user's line.
        """
        tally = self._engine.context.tally
        disorder_before = _count_disorder(tally)
        try:
            self._engine.take(batch)
        except SampleFailed as failure:  # The sample's place is of use only to the daemon.
            raise failure.error from None
        disorder_after = _count_disorder(tally)

        if disorder_after > disorder_before:
            late_keys = keys  # The tally does not say of which series.
        else:
            all_series = self._engine.series
            late_keys = [key for key in keys if key in all_series and all_series[key].state.timeline.behind]
        if not self._warned.issuperset(late_keys):
            self._warned.update(late_keys)
            warnings.warn(_out_of_order_message(late_keys), OrderWarning, stacklevel=3)


def _count_disorder(tally: Counter[str]) -> int:
    return tally["late"] + tally["correction"] + tally["clock_reset"]


def _out_of_order_message(keys: list[SeriesKey]) -> str:
    whose = " ".join(keys[0]) if len(keys) == 1 else "some series"
    return f"the times of {whose} are out of order, and late samples are dropped: sort them, or set input.max_lateness"
