"""Finds out when a sensor jams, and when it moves again, by its flat lines and its narrow lines."""

from typing import NamedTuple

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.health.habit import unlearn_habit
from pcid_monitor.monitor.health.narrow_line import BAND, NarrowLine
from pcid_monitor.monitor.sample import SECOND, shorter_turn
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.monitor.settings import HealthSettings
from pcid_monitor.pcid.arrays import Ints


class Jam(NamedTuple):
    """The line that shows a sensor stuck."""

    angle: int
    length: int
    since: int
    slack: int
    """How far from `angle` a reading may lie, and still belong to the jam."""


class JamCheck:
    """Follows both kinds of line through the readings of one era. `SensorHealth` acts on what it finds."""

    __slots__ = ("_checks_flicker", "_is_on", "_min_duration", "_readings", "_state")

    def __init__(self, settings: HealthSettings, state: SeriesState, readings: Buffer) -> None:
        self._state = state
        self._readings = readings
        self._is_on = settings.stuck
        self._checks_flicker = settings.stuck and not state.difference  # Two healthy vanes keep their difference.
        self._min_duration = round(settings.stuck_min_duration * SECOND)
        if not self._checks_flicker:
            state.narrow_line = None

    def follow(self, time: int, angle: int) -> Jam | None:
        """Takes a reading of a sensor that is not stuck. Returns the jam, if this reading shows one."""
        flat = self._state.flat_line
        flat.follow(time, angle, self._is_on)
        narrow = None
        if self._checks_flicker:
            narrow = self._state.narrow_line or self._start_narrow_lines()
            narrow.follow(time, angle)
            if narrow.length == 1:  # The usual case: the sensor has moved.
                return None

        if self._is_on and flat.is_jam(time, self._readings, self._min_duration):
            # A fixed compass that works again stays within the band, so there any move must end the jam.
            may_flicker = narrow is not None and not narrow.may_rest_when_healthy(time, self._readings)
            return Jam(flat.angle, flat.length, flat.since, slack=BAND if may_flicker else 0)
        if narrow and narrow.is_jam(time, self._readings, self._min_duration):
            return Jam(narrow.middle, narrow.length, narrow.since, slack=BAND)
        return None

    def _start_narrow_lines(self) -> NarrowLine:
        """Starts with the habit of the flat lines, which are narrow too. Version 0.3.0 learned only that."""
        state = self._state
        narrow = NarrowLine.after(self._readings)
        narrow.may_have_begun_jammed = state.samples_before_era + self._readings.end == 1
        narrow.longest_healthy = state.flat_line.longest_healthy
        narrow.longest_at = state.flat_line.longest_at
        state.narrow_line = narrow
        return narrow

    def open(self, jam: Jam, confirmed_at: int) -> None:
        """Marks the sensor as stuck, and takes the jam out of its habits."""
        state = self._state
        self.unlearn(since=jam.since)
        if state.narrow_line:  # The jam may have flickered before it stood quite still.
            self.unlearn(since=state.narrow_line.since)
            state.narrow_line.discard()
        flat = state.flat_line
        flat.angle = jam.angle
        flat.length = jam.length
        flat.since = jam.since
        flat.slack = jam.slack
        flat.stuck = True
        flat.reported_at = confirmed_at

    def is_ended_by(self, angle: int) -> bool:
        """Whether this reading of a stuck sensor ends the fault: it has left the jam, or the check is turned off."""
        flat = self._state.flat_line
        return not self._is_on or abs(shorter_turn(flat.angle, angle)) > flat.slack

    def close(self) -> None:
        """Marks the sensor as no longer stuck. Nothing is learned from the lines of the jam."""
        self._state.flat_line.end_jam()
        if self._state.narrow_line:
            self._state.narrow_line.discard()

    def unlearn(self, since: int) -> None:
        """Forgets the habits that the lines have learned since this time."""
        unlearn_habit(self._state.flat_line, since)
        if self._state.narrow_line:
            unlearn_habit(self._state.narrow_line, since)

    def count_ordinary(self, times: Ints, angles: Ints) -> int:
        """Counts how many of these next readings in a row need no decision."""
        count = self._state.flat_line.count_ordinary(times, angles, self._is_on)
        if not self._checks_flicker:
            return count
        narrow = self._state.narrow_line
        return narrow.count_ordinary(times[:count], angles[:count]) if narrow else 0

    def take_ordinary(self, times: Ints, angles: Ints) -> None:
        """Does what `follow` would for each of these readings, which `count_ordinary` has counted."""
        self._state.flat_line.take_ordinary(times, angles, self._is_on)
        if self._state.narrow_line:
            self._state.narrow_line.take_ordinary(times, angles)
