"""Watches one series for the faults that it can show by itself, `stuck` and `silent`, and reports them."""

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import HealthType
from pcid_monitor.monitor.reports import health_event
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.monitor.series.ordinary import count_unstuck
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.pcid.arrays import Ints


class SensorHealth:
    """`now` is the wall clock's, in seconds. A series that `is_excused` may be quiet."""

    __slots__ = ("_context", "_readings", "_state")

    def __init__(self, context: Context, state: SeriesState, readings: Buffer) -> None:
        self._context, self._state, self._readings = context, state, readings

    def watch(self, time: int, angle: int) -> None:
        """The last reading."""
        line = self._state.flat_line
        if angle != line.angle and line.length == 1:  # The usual case, without the cost of a call.
            line.angle, line.since = angle, time
            return
        if angle != line.angle:
            if line.stuck:
                self._report("stuck_recovered", self._readings.end - 1, time, time, time - line.since)
            line.restart(time, angle)
            return
        health = self._context.settings.health
        if health.stuck and line.extend(time, self._readings, round(health.stuck_min_duration * SECOND)):
            self._report("stuck", self._readings.end - line.length, line.since, time, time - line.since)

    def count_ordinary(self, times: Ints, angles: Ints) -> int:
        """How many of these next readings `pass_over` can take."""
        line = self._state.flat_line
        if line.stuck or line.limit:
            return 0
        if not self._context.settings.health.stuck:
            return len(times) if line.length == 1 else 0
        habit = (0, 0) if line.longest_at is None else (line.longest_healthy, line.longest_at)
        return count_unstuck(times, angles, line.angle, line.length, *habit)

    def pass_over(self, count: int) -> None:
        """The last `count` readings, which were ordinary."""
        line, times, angles, length = self._state.flat_line, self._readings.times, self._readings.angles, 1
        while length < count and angles[-length - 1] == angles[-1]:
            length += 1
        if length < count or angles[-1] != line.angle:
            line.angle, line.length, line.since = angles[-1], 1, times[-length]
            length -= 1
        line.length += length * self._context.settings.health.stuck

    def hear(self, now: float, listening_since: float, is_excused: bool) -> None:
        presence = self._state.presence
        if is_excused:
            presence.last_heard = presence.excused_until = now
            return
        if presence.silent:
            self._report_presence("silent_recovered", now, now)
        presence.hear(now, listening_since)

    def check_silence(self, now: float, is_excused: bool) -> None:
        presence, health = self._state.presence, self._context.settings.health
        if is_excused:
            presence.excused_until = now
        elif self._readings.angles and presence.falls_silent(now, self._state.timeline.interval, health):
            self._report_presence("silent", presence.last_heard, now)

    def close(self, time: int) -> None:
        """Ends the faults that have had an event, for a series that is retired at this time."""
        line, presence, index = self._state.flat_line, self._state.presence, self._readings.end
        if line.stuck:
            self._report("stuck_recovered", index, time, time, time - line.since)
        if presence.silent:
            self._report("silent_recovered", index, time, time, time - round(presence.last_heard * SECOND))
        line.stuck = presence.silent = False

    def _report_presence(self, kind: HealthType, since: float, now: float) -> None:
        quiet = now - self._state.presence.last_heard
        self._report(kind, self._readings.end, *(round(moment * SECOND) for moment in (since, now, quiet)))

    def _report(self, kind: HealthType, index: int, time: int, now: int, duration: int) -> None:
        key = (self._state.sensor, self._state.channel)
        self._context.events.append(health_event(kind, key, index, time, now, duration, self._readings.angles[-1]))
