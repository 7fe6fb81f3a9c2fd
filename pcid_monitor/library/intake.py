"""Gives a caller's angles to an engine: leaves out the missing ones, and warns of those that come late."""

import warnings
from typing import Any

import numpy as np

from pcid_monitor.errors import InputError, OrderWarning
from pcid_monitor.inputs import angles, names
from pcid_monitor.inputs.files.recording import FileSeries
from pcid_monitor.inputs.settings import MAX_ID_LENGTH, Unit
from pcid_monitor.monitor.batch import Batch
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.pcid.arrays import Floats, Ints
from pcid_monitor.settings.tree import Settings


def series_key(sensor: object, channel: object) -> SeriesKey:
    key = (str(sensor), str(channel))
    if not all(0 < len(name) <= MAX_ID_LENGTH for name in key):
        raise InputError(f"sensor and channel must have 1 to {MAX_ID_LENGTH} characters")
    return key


class Intake:
    def __init__(self, engine: Engine, unit: Unit, settings: Settings) -> None:
        self.unwrapped: set[SeriesKey] = set()
        """The series whose last angle was so far past north that 511 would be one too."""
        self._engine, self._unit, self._reader = engine, unit, angles.AngleReader(unit, settings.input.missing)
        self._warned: set[SeriesKey] = set()

    def degrees(self, key: SeriesKey, angle: Any) -> float | None:
        """None for a missing one."""
        try:
            degrees = self._reader.degrees(angle)
        except ValueError as error:
            raise InputError(f"the angle cannot be used: {error}") from None
        if degrees is None or (degrees == angles.NO_HEADING and key not in self.unwrapped):
            return None
        self._note_last(key, degrees)
        return degrees

    def series(self, key: SeriesKey, values: Floats, times: Ints, name: object) -> FileSeries:
        """The samples that are not missing. Their `arrival` is their position in `values`."""
        is_course = self._unit == "deg" and names.is_ais_course(str(name))
        is_marker = np.isin(values, [*self._reader.missing_numbers, *[360.0] * is_course])
        degrees = np.where(is_marker, np.nan, values * self._reader.scale)
        for value in values[(degrees < angles.LOWEST_DEGREES) | (degrees > angles.HIGHEST_DEGREES)][:1].tolist():
            self.degrees(key, value)  # Says what is wrong with it.
        before = angles.HIGHEST_DEGREES if key in self.unwrapped else 0.0
        degrees = angles.without_headings_not_available(np.append(before, degrees))[1:]
        if len(valid := np.flatnonzero(~np.isnan(degrees))):
            self._note_last(key, degrees[valid[-1]])
        return FileSeries(*key, False, times[valid], degrees[valid], valid)

    def _note_last(self, key: SeriesKey, degrees: float) -> None:
        (self.unwrapped.add if degrees > angles.UNWRAPPED_DEGREES else self.unwrapped.discard)(key)

    def take(self, batch: Batch, keys: list[SeriesKey]) -> None:
        """To be called by the function that the user called, whose line a warning then names."""
        tally, all_series = self._engine.context.tally, self._engine.series
        dropped = tally["late"] + tally["clock_reset"]
        self._engine.take(batch)
        has_dropped = tally["late"] + tally["clock_reset"] > dropped
        late = [key for key in keys if has_dropped or (key in all_series and all_series[key].state.timeline.behind)]
        if not self._warned.issuperset(late):
            self._warned.update(late)
            whose = " ".join(late[0]) if len(late) == 1 else "some series"
            message = f"the times of {whose} are out of order, and late samples are dropped"
            warnings.warn(f"{message}: sort them, or set input.max_lateness", OrderWarning, stacklevel=3)
