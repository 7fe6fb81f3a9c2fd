"""One (sensor, channel): its buffer, its schedule and the events it gives."""

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.confirmer import Confirmer
from pcid_monitor.monitor.confirmation.history import Change
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import ChangePointEvent, HealthEvent, HealthType, Interval, event_id
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, SECOND, iso_time
from pcid_monitor.monitor.series_state import SeriesState
from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift


class Series:
    __slots__ = ("_confirmer", "_context", "_every", "_plain_step", "buffer", "state")

    def __init__(self, context: Context, state: SeriesState, buffer: Buffer) -> None:
        self.state, self.buffer = state, buffer
        self._context = context
        self._every = round(context.settings.detection.every * SECOND)
        self._plain_step = state.timeline.plain_step()
        policy = context.settings.confirmation.policy_for(state.sensor, state.channel, state.difference)
        self._confirmer = Confirmer(state.history, policy, context.settings.detection)

    def add(self, time: int, degrees: float) -> int:
        """Takes a reading, and returns how many samples the series gained by it."""
        angle = round(degrees * DEGREE) % FULL_TURN
        if self._plain_step and 0 < time - self.buffer.times[-1] <= self._plain_step:
            self._append(time, angle)
            return 1
        timeline, context = self.state.timeline, self._context
        reset_samples = context.settings.series.clock_reset_samples
        admitted = timeline.admit((time, angle), self.buffer, reset_samples, context.tally)
        for reading in admitted:
            self._append(*reading)
        self._plain_step = timeline.plain_step()
        return len(admitted)

    def _append(self, time: int, angle: int) -> None:
        state, buffer, settings = self.state, self.buffer, self._context.settings
        buffer.times.append(time)
        buffer.angles.append(angle)
        count = buffer.first + len(buffer.angles)
        if count % 64 == 0 or (1 < count < 64 and count & (count - 1) == 0):
            state.timeline.learn_interval(buffer)
            self._plain_step = state.timeline.plain_step()
            buffer.keep_last(settings.detection.buffer)

        line = state.flat_line
        if angle != line.angle:
            if line.stuck:
                self._report_health("stuck_recovered", count - 1, time, time, time - line.since)
            line.restart(time, angle)
        elif settings.health.stuck and line.extend(time, buffer, round(settings.health.stuck_min_duration * SECOND)):
            self._report_health("stuck", count - line.length, line.since, time, time - line.since)

        due = count - state.last_run_index >= settings.detection.every_samples
        if due or abs(time - state.last_run_time) >= self._every:
            self._run(time)
            state.last_run_index, state.last_run_time = count, time
        else:
            low, width = self._confirmer.near_from, self._confirmer.near_width
            if (angle - low) % FULL_TURN > width and count > 1 and (buffer.angles[-2] - low) % FULL_TURN > width:
                self._run(time)

    def _run(self, now: int) -> None:
        with self._context.time_run():
            for change in self._confirmer.run(self.buffer, self.state.last_run_index, now):
                self._report_change(change)

    def hear(self, now: float) -> None:
        presence = self.state.presence
        if presence.silent:
            self._report_presence("silent_recovered", now, now)
        presence.hear(now)

    def check_silence(self, now: float) -> None:
        presence = self.state.presence
        if presence.falls_silent(now, self.state.timeline.interval, self._context.settings.health):
            self._report_presence("silent", presence.last_heard, now)

    def _report_presence(self, kind: HealthType, since: float, now: float) -> None:
        quiet = now - self.state.presence.last_heard
        self._report_health(kind, self.buffer.end, *(round(moment * SECOND) for moment in (since, now, quiet)))

    def _heading(self, kind: str, index: int, time: int, now: int) -> tuple[int, str, str, str, str, int, str, str]:
        sensor, channel = self.state.sensor, self.state.channel
        return (
            1,
            event_id(kind, sensor, channel, index, time),
            kind,
            sensor,
            channel,
            index,
            iso_time(time),
            iso_time(now),
        )

    def _report_health(self, kind: HealthType, index: int, time: int, now: int, duration: int) -> None:
        angle = rounded_bearing(self.buffer.angles[-1] / DEGREE)
        self._context.events.append(
            HealthEvent(*self._heading(kind, index, time, now), max(duration, 0) / SECOND, angle)
        )

    def _report_change(self, change: Change) -> None:
        assert change.evidence is not None
        buffer, now = self.buffer, self.buffer.times[-1]
        gap = self.state.timeline.gap_within(buffer, change.earliest - 1, buffer.end)
        bounds = (change.earliest, change.latest)
        self._context.events.append(
            ChangePointEvent(
                *self._heading("change_point", change.index, change.time, now),
                delay_samples=buffer.end - 1 - change.index,
                delay_seconds=max(now - change.time, 0) / SECOND,
                before_deg=rounded_bearing(change.before_deg),
                after_deg=rounded_bearing(change.after_deg),
                shift_deg=rounded_shift(change.shift_deg),
                interval=Interval(*bounds, iso_time(buffer.time_at(bounds[0])), iso_time(buffer.time_at(bounds[1]))),
                evidence=change.evidence,
                across_gap=gap != 0,
                gap_seconds=gap / SECOND,
            )
        )
