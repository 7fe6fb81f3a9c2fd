"""One (sensor, channel): from its readings, through order, health and averaging, to the runs of confirmation."""

import math
from functools import partial
from itertools import compress
from typing import Literal, get_args

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.confirmer import Confirmer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import HealthType
from pcid_monitor.monitor.health.groups.member import Member, Standing
from pcid_monitor.monitor.reports import change_event, health_event
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, SECOND
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.segments.segmenter import Look, Segmenting, pass_interval, resumed
from pcid_monitor.monitor.series.averaging import READINGS_KEPT, Averaging, OpenMean, were_examined
from pcid_monitor.monitor.series.reordering import MOST_HELD, Waiting
from pcid_monitor.monitor.series.state import SeriesState

Condition = Literal[
    "stuck", "silent", "dropping", "frozen_clock", "rotated", "adrift", "not_compared", "holding", "split"
]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)
_UPKEEP_EVERY = 64
_FEWEST_HOLDING, _HOLDING_MARGIN = 20, 4


class Series:
    """`buffer` holds what is examined. `readings` is the same object, unless the series is averaged."""

    __slots__ = (
        *("_average", "_confirmer", "_context", "_every", "_every_samples", "_lateness", "_next_pass", "_plain_step"),
        *("buffer", "is_ignored", "is_split", "key", "member", "plan", "readings", "state"),
    )

    def __init__(self, context: Context, state: SeriesState, buffer: Buffer) -> None:
        settings = context.settings
        self.state, self.buffer, self.key = state, buffer, (state.sensor, state.channel)
        self.member: Member | None = None
        """What its group knows of it."""
        self.plan = context.log.plan_for(self.key)
        """What the maintenance log says of it."""
        self.is_ignored = False
        self.is_split = False
        """Whether its holder knows of another part of it."""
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
        if self._average and self._average not in state.widths:
            state.widths = [*state.widths[-1:], self._average]
        self.readings = state.averaging.readings if state.averaging else buffer
        self._next_pass = math.inf if context.segmenting == "off" else 0

    def add(self, time: int, degrees: float) -> int:
        """Takes a reading, and returns how many the series gained by it."""
        angle = round(degrees * DEGREE) % FULL_TURN
        if self._lateness or self.state.waiting is not None:
            return self._reorder(time, angle)
        if self._plain_step and 0 < time - self.readings.times[-1] <= self._plain_step:
            self._append(time, angle)  # The usual case, without the cost of _take.
            return 1
        return self._take(time, angle)

    def _reorder(self, time: int, angle: int) -> int:
        if not self._lateness:  # It was turned off while readings were held.
            return self.flush() + self._take(time, angle)
        if self.readings.times and time <= self.readings.times[-1]:
            return self._take(time, angle)
        if (waiting := self.state.waiting) is None:
            waiting = self.state.waiting = Waiting()
        released = waiting.add(time, angle, self._lateness, self.state.timeline.frozen_limit(time))
        return sum(self._take(*reading) for reading in released)

    def flush(self) -> int:
        """Takes the readings that were held back for late ones, and returns how many the series gained."""
        waiting, self.state.waiting = self.state.waiting, None
        return sum(self._take(*reading) for reading in waiting.release()) if waiting else 0

    def _take(self, time: int, angle: int) -> int:
        timeline, context = self.state.timeline, self._context
        is_behind = bool(self.readings.times) and time < self.readings.times[-1]
        reset_samples = context.settings.series.clock_reset_samples
        recognise = partial(were_examined, self.buffer, self.state.widths) if self.state.widths else None
        admitted = timeline.admit((time, angle), self.readings, reset_samples, context.tally, recognise)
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

    def nearness(self, buffer: Buffer) -> float | None:
        """To its next event, by a copy of its buffer."""
        return self._confirmer.nearness(buffer)

    def _segmenting(self) -> Segmenting:
        return resumed(self.state.segmenting, self.buffer, self._context.segmenting == "final")

    def open_segments(self, final: bool = False) -> list[SegmentRecord]:
        """Those after the last final one. They are `final` themselves only for a series that ends here."""
        state, buffer = self._segmenting(), self.buffer
        if state.decided >= buffer.end or self.is_retired:
            return []
        return Look(self.key, state, buffer, buffer.end, self._context.settings).segments(final)

    @property
    def interval(self) -> int:
        """The usual one between the buffer's samples; 0 while it is unknown."""
        return max(self.state.timeline.interval, self._average)

    @property
    def held(self) -> int:
        """The readings that are neither accepted nor skipped yet."""
        return len(self.state.waiting or ()) + self.state.timeline.held

    @property
    def standing(self) -> Standing | None:
        """None for a series in no group."""
        return self.state.standing or (self.member.standing() if self.member else None)

    @property
    def conditions(self) -> list[Condition]:
        if self.is_ignored or self.is_retired:
            return []
        state, timeline, standing = self.state, self.state.timeline, self.standing
        holds = (
            *(state.flat_line.stuck, state.presence.silent, timeline.losses.is_dropping, timeline.stamp.is_frozen),
            *(standing.faults(self.readings.times[-1] if self.readings.times else 0) if standing else (False,) * 3),
            *(self._is_holding(), self.is_split),
        )
        return list(compress(CONDITIONS, holds)) if any(holds) else []

    def _is_holding(self) -> bool:
        """Far more readings wait than `input.max_lateness` explains."""
        timeline, waiting = self.state.timeline, self.state.waiting
        if not waiting:
            return False
        usual = self._lateness / timeline.interval * timeline.stamp.most_healthy if timeline.interval else math.inf
        return len(waiting) >= min(_FEWEST_HOLDING + _HOLDING_MARGIN * usual, MOST_HELD)

    @property
    def is_retired(self) -> bool:
        return self.state.logged is not None and self.state.logged.is_retired

    @property
    def last_time(self) -> int | None:
        """Of its last reading, even one that the maintenance log left out."""
        logged = self.state.logged
        return logged.last_time if self.plan and logged else self.readings.times[-1] if self.readings.times else None

    def close_conditions(self, time: int) -> None:
        """Those that have had an event, for a series that is retired at this time."""
        line, presence = self.state.flat_line, self.state.presence
        if line.stuck:
            self._report_health("stuck_recovered", self.readings.end, time, time, time - line.since)
        if presence.silent:
            self._report_health(
                "silent_recovered", self.readings.end, time, time, time - round(presence.last_heard * SECOND)
            )
        line.stuck = presence.silent = False

    def hear(self, now: float, listening_since: float) -> None:
        presence = self.state.presence
        if self.is_ignored or self.is_retired:
            presence.last_heard = presence.excused_until = now
            return
        if presence.silent:
            self._report_presence("silent_recovered", now, now)
        presence.hear(now, listening_since)

    def check_silence(self, now: float) -> None:
        presence = self.state.presence
        if self.is_ignored or self.is_retired:
            presence.excused_until = now
        elif self.readings.angles and presence.falls_silent(
            now, self.state.timeline.interval, self._context.settings.health
        ):
            self._report_presence("silent", presence.last_heard, now)

    def _report_presence(self, kind: HealthType, since: float, now: float) -> None:
        quiet = now - self.state.presence.last_heard
        self._report_health(kind, self.readings.end, *(round(moment * SECOND) for moment in (since, now, quiet)))

    def _report_health(self, kind: HealthType, index: int, time: int, now: int, duration: int) -> None:
        self._context.events.append(health_event(kind, self.key, index, time, now, duration, self.readings.angles[-1]))
