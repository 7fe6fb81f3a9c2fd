"""Watches one series for the faults that it can show by itself, `stuck` and `silent`, and reports them."""

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import HealthType
from pcid_monitor.monitor.reports import health_event
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.pcid.arrays import Ints


class SensorHealth:
    """Raises and closes a series' `stuck` and `silent` events.

    `stuck` goes by sample time. `silent` goes by the wall clock, which the caller gives as `now`, in seconds.
    """

    __slots__ = ("_context", "_readings", "_state")

    def __init__(self, context: Context, state: SeriesState, readings: Buffer) -> None:
        self._context = context
        self._state = state
        self._readings = readings

    def note_reading(self, time: int, angle: int) -> None:
        """Checks whether the reading that was just appended shows the sensor stuck, or moving again."""
        line = self._state.flat_line
        if angle != line.angle and line.length == 1:  # The usual case, in which `restart` would change only these.
            line.angle = angle
            line.since = time
            return
        if angle != line.angle:
            if line.stuck:
                self._report_stuck_recovered(self._readings.end - 1, time)
            line.restart(time, angle)
            return
        health = self._context.settings.health
        if health.stuck and line.extend(time, self._readings, round(health.stuck_min_duration * SECOND)):
            self._report("stuck", self._readings.end - line.length, line.since, time, duration=time - line.since)

    def count_ordinary(self, times: Ints, angles: Ints) -> int:
        """Counts how many of these next readings in a row need no decision about `stuck`."""
        return self._state.flat_line.count_ordinary(times, angles, self._context.settings.health.stuck)

    def note_ordinary(self, times: Ints, angles: Ints) -> None:
        """Does what `note_reading` would for each of these readings, which `count_ordinary` has counted."""
        self._state.flat_line.take_ordinary(times, angles, self._context.settings.health.stuck)

    def note_heard(self, now: float, listening_since: float, is_excused: bool) -> None:
        """Notes that a message of the series has come, which ends a silence."""
        presence = self._state.presence
        if is_excused:
            presence.last_heard = now
            presence.excused_until = now
            return
        if presence.silent:
            self._report_silence("silent_recovered", now, now)
        presence.hear(now, listening_since)

    def check_silence(self, now: float, is_excused: bool) -> None:
        """Reports the series as silent if it has been quiet for too long, unless the maintenance log excuses it."""
        presence = self._state.presence
        health = self._context.settings.health
        if is_excused:
            presence.excused_until = now
            return
        if presence.silent or not health.silent or not self._readings.angles:
            return
        if presence.is_overdue(now, self._state.timeline.interval, health):
            presence.silent = True
            presence.reported_at = now
            self._report_silence("silent", presence.last_heard, now)

    def close_conditions(self, time: int) -> None:
        """Ends the faults that have had an event, for a series that retires at this sample time."""
        self.close_stuck(time)
        presence = self._state.presence
        if presence.silent:
            confirmed_at = max(time, round((presence.reported_at or presence.last_heard) * SECOND))
            duration = time - round(presence.last_heard * SECOND)
            self._report("silent_recovered", self._readings.end, time, confirmed_at, duration)
        presence.silent = False

    def close_stuck(self, time: int) -> None:
        """Ends an open `stuck` as of this sample time, which may have passed."""
        line = self._state.flat_line
        if line.stuck:
            self._report_stuck_recovered(self._readings.end, time)
        line.stuck = False

    def _report_stuck_recovered(self, index: int, time: int) -> None:
        """Reports the end of `stuck`. Its time may lie before its start, but it is never confirmed before that was."""
        line = self._state.flat_line
        reported_at = line.reported_at or self._readings.times[-1]  # Version 0.3.0 did not store it.
        self._report("stuck_recovered", index, time, max(time, reported_at), duration=time - line.since)

    def _report_silence(self, kind: HealthType, since: float, now: float) -> None:
        quiet_seconds = now - self._state.presence.last_heard
        self._report(
            kind,
            index=self._readings.end,
            time=round(since * SECOND),
            confirmed_at=round(now * SECOND),
            duration=round(quiet_seconds * SECOND),
        )

    def _report(self, kind: HealthType, index: int, time: int, confirmed_at: int, duration: int) -> None:
        key = (self._state.sensor, self._state.channel)
        index = index + self._state.samples_before_era
        event = health_event(kind, key, index, time, confirmed_at, duration, self._readings.angles[-1])
        self._context.events.append(event)
