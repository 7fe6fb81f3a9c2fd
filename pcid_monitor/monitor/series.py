"""One (sensor, channel): from its readings, through order, health and averaging, to the runs of confirmation."""

import math
from itertools import compress
from typing import Literal, get_args

from pcid_monitor.monitor.averaging import READINGS_KEPT, Averaging, OpenMean
from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.confirmer import Confirmer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import HealthType
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.reordering import Waiting
from pcid_monitor.monitor.reports import change_event, health_event
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, SECOND
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.segments.segmenter import Look, Segmenting, pass_interval, resumed
from pcid_monitor.monitor.series_state import SeriesState

Condition = Literal["stuck", "silent", "dropping", "frozen_clock", "rotated", "adrift"]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)
_UPKEEP_EVERY = 64


class Series:
    """`buffer` holds what is examined. `readings` is the same object, unless the series is averaged."""

    __slots__ = (
        *("_average", "_confirmer", "_context", "_every", "_every_samples", "_lateness", "_next_pass", "_plain_step"),
        *("buffer", "key", "member", "readings", "state"),
    )

    def __init__(self, context: Context, state: SeriesState, buffer: Buffer) -> None:
        settings = context.settings
        self.state, self.buffer, self.key = state, buffer, (state.sensor, state.channel)
        self.member: Member | None = None
        """What its group knows of it."""
        self._context = context
        self._every, self._every_samples = round(settings.detection.every * SECOND), settings.detection.every_samples
        self._lateness = round(context.max_lateness * SECOND)
        self._plain_step = state.timeline.plain_step()
        policy = settings.confirmation.policy_for(*self.key, state.difference)
        self._confirmer = Confirmer(state.history, policy, settings.detection)
        self._average = round(settings.average_for(*self.key) * SECOND)
        if self._average and not state.averaging:
            state.averaging = Averaging(buffer.copy_from(max(buffer.end - READINGS_KEPT, buffer.first)), OpenMean())
        elif state.averaging and not self._average:
            if closed := state.averaging.mean.close():
                buffer.append(*closed)
            state.averaging = None
        self.readings = state.averaging.readings if state.averaging else buffer
        self._next_pass = math.inf if context.segmenting == "off" else 0

    def add(self, time: int, degrees: float) -> int:
        """Takes a reading, and returns how many the series gained by it."""
        angle = round(degrees * DEGREE) % FULL_TURN
        if self._lateness or self.state.waiting:
            return self._reorder(time, angle)
        if self._plain_step and 0 < time - self.readings.times[-1] <= self._plain_step:
            self._append(time, angle)  # The usual case, without the cost of _take.
            return 1
        return self._take(time, angle)

    def _reorder(self, time: int, angle: int) -> int:
        if not self._lateness:  # It was turned off while readings were held.
            return self.flush() + self._take(time, angle)
        if self.readings.times and time < self.readings.times[-1]:
            return self._take(time, angle)
        waiting = self.state.waiting = self.state.waiting or Waiting()
        return sum(self._take(*reading) for reading in waiting.add(time, angle, self._lateness))

    def flush(self) -> int:
        """Takes the readings that were held back for late ones, and returns how many the series gained."""
        waiting, self.state.waiting = self.state.waiting, None
        return sum(self._take(*reading) for reading in waiting.release()) if waiting else 0

    def _take(self, time: int, angle: int) -> int:
        timeline, context = self.state.timeline, self._context
        is_behind = bool(self.readings.times) and time < self.readings.times[-1]
        reset_samples = context.settings.series.clock_reset_samples
        admitted = timeline.admit((time, angle), self.readings, reset_samples, context.tally)
        if is_behind and admitted and self.state.waiting:  # The clock was set back. What waits is by the old one.
            admitted, self.state.waiting = [*self.state.waiting.release(), *admitted], None
        for reading in admitted:
            self._append(*reading)
        self._plain_step = timeline.plain_step()
        return len(admitted)

    def _append(self, time: int, angle: int) -> None:
        state, readings = self.state, self.readings
        readings.times.append(time)
        readings.angles.append(angle)
        count = readings.first + len(readings.angles)
        if count % _UPKEEP_EVERY == 0 or (1 < count < _UPKEEP_EVERY and count & (count - 1) == 0):
            self._keep_up()

        line, health = state.flat_line, self._context.settings.health
        if angle != line.angle:
            if line.stuck:
                self._report_health("stuck_recovered", count - 1, time, time, time - line.since)
            line.restart(time, angle)
        elif health.stuck and line.extend(time, readings, round(health.stuck_min_duration * SECOND)):
            self._report_health("stuck", count - line.length, line.since, time, time - line.since)

        now = time
        if state.averaging:
            if not (closed := state.averaging.mean.add(time, angle, self._average)):
                return
            self.buffer.append(*closed)
            (time, angle), count = closed, self.buffer.end
        if count >= self._next_pass:
            self._look_back()
        if count - state.last_run_index >= self._every_samples or abs(time - state.last_run_time) >= self._every:
            self._run(now)
            state.last_run_index, state.last_run_time = count, time
        else:
            low, width = self._confirmer.near_from, self._confirmer.near_width
            if (angle - low) % FULL_TURN > width and count > 1 and (self.buffer.angles[-2] - low) % FULL_TURN > width:
                self._run(now)

    def _keep_up(self) -> None:
        self.state.timeline.keep_up(self.readings)
        self._plain_step = self.state.timeline.plain_step()
        self.buffer.keep_last(self._context.settings.detection.buffer)
        self.buffer.compact()
        if self.readings is not self.buffer:
            self.readings.keep_last(READINGS_KEPT, block=1)

    def _run(self, now: int) -> None:
        with self._context.time_run():
            for change in self._confirmer.run(self.buffer, self.state.last_run_index, now):
                self._context.events.append(change_event(self.key, change, self.buffer, self.interval))

    def _look_back(self) -> None:
        context, every = self._context, pass_interval(self._context.settings)
        state = self.state.segmenting = self._segmenting()
        while (end := state.passed + every) <= self.buffer.end:
            with context.time_pass():
                final = Look(self.key, state, self.buffer, end, context.settings).decide_until(end - every)
            if context.segmenting == "final":
                context.segments += final
                state.published_until = state.start
        self._next_pass = end

    def _segmenting(self) -> Segmenting:
        return resumed(self.state.segmenting, self.buffer, self._context.segmenting == "final")

    def open_segments(self, final: bool = False) -> list[SegmentRecord]:
        """Those after the last final one. They are `final` themselves only for a series that ends here."""
        state, buffer = self._segmenting(), self.buffer
        if state.decided >= buffer.end:
            return []
        return Look(self.key, state, buffer, buffer.end, self._context.settings).segments(final)

    @property
    def interval(self) -> int:
        """The usual one between the buffer's samples; 0 while it is unknown."""
        return max(self.state.timeline.interval, self._average)

    @property
    def conditions(self) -> list[Condition]:
        state, timeline, member = self.state, self.state.timeline, self.member
        holds = (
            *(state.flat_line.stuck, state.presence.silent, timeline.losses.is_dropping, timeline.stamp.is_frozen),
            *((member.rotated_at is not None, member.adrift_at is not None) if member else ()),
        )
        return list(compress(CONDITIONS, holds)) if any(holds) else []

    def hear(self, now: float, listening_since: float) -> None:
        presence = self.state.presence
        if presence.silent:
            self._report_presence("silent_recovered", now, now)
        presence.hear(now, listening_since)

    def check_silence(self, now: float) -> None:
        presence = self.state.presence
        if self.readings.angles and presence.falls_silent(
            now, self.state.timeline.interval, self._context.settings.health
        ):
            self._report_presence("silent", presence.last_heard, now)

    def _report_presence(self, kind: HealthType, since: float, now: float) -> None:
        quiet = now - self.state.presence.last_heard
        self._report_health(kind, self.readings.end, *(round(moment * SECOND) for moment in (since, now, quiet)))

    def _report_health(self, kind: HealthType, index: int, time: int, now: int, duration: int) -> None:
        self._context.events.append(health_event(kind, self.key, index, time, now, duration, self.readings.angles[-1]))
