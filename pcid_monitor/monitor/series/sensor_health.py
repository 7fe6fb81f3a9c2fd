"""Watches one series for the faults that it can show by itself, and reports them."""

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.health.diagnosis import Fault, SeriesFault, faults_replaced
from pcid_monitor.monitor.health.resolution import resolution_deg
from pcid_monitor.monitor.health.spread import Spread
from pcid_monitor.monitor.reports import health_event
from pcid_monitor.monitor.sample import SECOND, Reading
from pcid_monitor.monitor.series.jam_check import Jam, JamCheck
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.pcid.arrays import Ints


class SensorHealth:
    """Opens and closes a series' `stuck`, `noisy`, `sluggish` and `silent`, and publishes each with an event.

    At most one of the first three is open, and they go by sample time. `silent` goes by the wall clock, which the
    caller gives as `now`, in seconds.
    """

    __slots__ = ("_checks_spread", "_context", "_jam_check", "_readings", "_state")

    def __init__(self, context: Context, state: SeriesState, readings: Buffer) -> None:
        self._context = context
        self._state = state
        self._readings = readings
        self._jam_check = JamCheck(context.settings.health, state, readings)
        self._checks_spread = context.settings.health.spread

    @property
    def fault(self) -> SeriesFault | None:
        """The open fault in the sensor's angles, if it has one."""
        line = self._state.flat_line
        if line.stuck:
            return SeriesFault("stuck", line.since, line.reported_at)
        spread = self._state.spread
        return spread.fault if spread else None

    # Checking the readings

    def note_reading(self, time: int, angle: int) -> None:
        """Checks whether the reading that was just appended shows a fault, or the end of one."""
        state = self._state
        if state.flat_line.stuck:
            if not self._jam_check.is_ended_by(angle):
                return
            self._close(self._readings.end - 1, time, confirmed_at=time)
        jam = self._jam_check.follow(time, angle)
        if jam:
            self._open_stuck(jam, time)
        elif self._checks_spread:
            self._check_spread(Reading(time, angle))
        elif state.spread:  # The setting has been turned off.
            self._close(self._readings.end - 1, time, confirmed_at=time)
            state.spread = None

    def _open_stuck(self, jam: Jam, confirmed_at: int) -> None:
        self._open("stuck", self._readings.end - jam.length, jam.since, confirmed_at)
        self._jam_check.open(jam, confirmed_at)
        if self._state.spread:
            self._state.spread.unlearn(jam.since)

    def _check_spread(self, reading: Reading) -> None:
        if self._state.spread is None:
            self._state.spread = Spread()
        spread = self._state.spread
        readings = self._readings
        if not spread.wants_step(reading.time) or len(readings.angles) < 2:
            return
        is_new_day = bool(spread.steps) and reading.time >= spread.day_ends_at
        if is_new_day and spread.close_day(resolution_deg(readings) or 0.0):
            self._judge_days(spread, confirmed_at=reading.time)
        spread.take_step(Reading(readings.times[-2], readings.angles[-2]), reading, index=readings.end - 1)

    def _judge_days(self, spread: Spread, confirmed_at: int) -> None:
        if spread.fault:
            day = spread.find_recovery()
            if day:
                self._close(day.index, day.time, confirmed_at)
            return
        found = spread.find_fault()
        if found:
            day = spread.last_days[0]
            self._open(found, day.index, day.time, confirmed_at)
            spread.fault = SeriesFault(found, day.time, confirmed_at)

    def count_ordinary(self, times: Ints, angles: Ints) -> int:
        """Counts how many of these next readings in a row can show neither a fault, nor the end of one."""
        count = self._jam_check.count_ordinary(times, angles)
        spread = self._state.spread
        if not self._checks_spread:
            return 0 if spread else count
        if spread is None or not spread.steps:
            return 0
        return min(count, int(np.searchsorted(times, spread.day_ends_at)))

    def note_ordinary(self, times: Ints, angles: Ints) -> None:
        """Does what `note_reading` would for each of these readings. They are counted, but not appended yet."""
        self._jam_check.take_ordinary(times, angles)
        if self._state.spread:
            last = Reading(self._readings.times[-1], self._readings.angles[-1])
            self._state.spread.take_steps(last, times, angles, first_index=self._readings.end)

    # Opening and closing faults

    def _open(self, new: Fault, index: int, time: int, confirmed_at: int) -> None:
        """Publishes a fault that began at this index and time, after closing any that it replaces."""
        fault = self.fault
        if fault and faults_replaced(new, [fault.name]):
            self._close(index, time, confirmed_at, successor=new)
        self._report(new, index, time, confirmed_at, duration=confirmed_at - time)

    def _close(self, index: int, time: int, confirmed_at: int, successor: Fault | None = None) -> None:
        """Ends any open fault as of this index and time.

        In a history, that time may lie before the fault began. The closing event's `confirmed_at` still never lies
        before that of the opening event, so that sorting by it keeps the two in order.
        """
        fault = self.fault
        if fault is None:
            return
        opened_at = fault.confirmed_at or self._readings.times[-1]
        confirmed_at = max(confirmed_at, opened_at)
        self._report(f"{fault.name}_recovered", index, time, confirmed_at, time - fault.since, successor)
        if fault.name == "stuck":
            self._jam_check.close()
            return
        assert self._state.spread is not None
        self._state.spread.end_fault()
        # The habits that were learned during the fault are kept until its end. They keep a sluggish vane, which
        # often rests, from being called stuck as well.
        self._jam_check.unlearn(fault.since)

    def close_fault(self, time: int) -> None:
        """Ends the open fault in the sensor's angles as of this sample time, which may have passed."""
        self._close(self._readings.end, time, confirmed_at=time)

    def close_conditions(self, time: int) -> None:
        """Ends all that has had an event, for a series that retires at this sample time."""
        self.close_fault(time)
        presence = self._state.presence
        if presence.silent:
            confirmed_at = max(time, round((presence.reported_at or presence.last_heard) * SECOND))
            duration = time - round(presence.last_heard * SECOND)
            self._report("silent_recovered", self._readings.end, time, confirmed_at, duration)
        presence.silent = False

    # Silence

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

    def _report_silence(self, kind: str, since: float, now: float) -> None:
        quiet_seconds = now - self._state.presence.last_heard
        self._report(
            kind,
            index=self._readings.end,
            time=round(since * SECOND),
            confirmed_at=round(now * SECOND),
            duration=round(quiet_seconds * SECOND),
        )

    def _report(
        self, kind: str, index: int, time: int, confirmed_at: int, duration: int, successor: Fault | None = None
    ) -> None:
        key = (self._state.sensor, self._state.channel)
        index = index + self._state.samples_before_era
        event = health_event(kind, key, index, time, confirmed_at, duration, self._readings.angles[-1], successor)
        self._context.events.append(event)
