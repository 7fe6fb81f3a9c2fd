"""Decides when one series is examined: the runs of confirmation, and the passes that make segments."""

import sys

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.confirmer import Confirmer
from pcid_monitor.monitor.confirmation.runs import LastRun, is_run_due, is_run_urgent
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.reports import change_event
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.segments.segmenter import Segmenting, SegmentPass, pass_interval, resumed
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.pcid.arrays import Ints


class Schedule:
    __slots__ = (
        "_average",
        "_buffer",
        "_context",
        "_key",
        "_next_pass",
        "_state",
        "confirmer",
    )

    def __init__(self, context: Context, key: SeriesKey, state: SeriesState, buffer: Buffer, average: int) -> None:
        detection, policy = context.settings.detection, context.settings.confirmation.policy_for(*key, state.difference)
        self.confirmer = Confirmer(state.history, policy, detection, context.note_search)
        self._context, self._key, self._state, self._buffer, self._average = context, key, state, buffer, average
        self._next_pass = sys.maxsize if context.segmenting == "off" else 0

    @property
    def interval(self) -> int:
        """The usual one between the buffer's samples; 0 while it is unknown."""
        return max(self._state.timeline.interval, self._average)

    def note(self, time: int, angle: int, count: int, now: int) -> None:
        """The buffer's last sample, which brings the series to `count`."""
        state, triggers = self._state, self.confirmer.triggers
        if count >= self._next_pass:
            self._look_back()
        if is_run_due(triggers, count - state.last_run_index, time - state.last_run_time):
            self._run(now)
            state.last_run_index, state.last_run_time = count, time
        elif count > 1 and is_run_urgent(triggers, angle, self._buffer.angles[-2]):
            self._run(now)

    def pass_over(self, times: Ints, angles: Ints) -> int:
        """Makes the runs for as many of these next samples as bring no event and no pass. Returns how many."""
        state, count = self._state, max(min(len(times), self._next_pass - self._buffer.end - 1), 0)
        if count:
            last_run = LastRun(state.last_run_index, state.last_run_time)
            count, last_run = self.confirmer.look_ahead(self._buffer, times[:count], angles[:count], last_run)
            state.last_run_index, state.last_run_time = last_run
        return count

    def _run(self, now: int) -> None:
        with self._context.time_run():
            for change in self.confirmer.run(self._buffer, self._state.last_run_index, now):
                self._context.events.append(change_event(self._key, change, self._buffer, self.interval))

    def _look_back(self) -> None:
        context, every = self._context, pass_interval(self._context.settings)
        state = self._state.segmenting = self._segmenting()
        while (end := state.passed + every) <= self._buffer.end:
            with context.time_pass():
                final = SegmentPass(self._key, state, self._buffer, end, context.settings).decide_until(end - every)
            if context.segmenting == "final":
                context.segments += final
                state.published_until = state.start
        self._next_pass = end

    def _segmenting(self) -> Segmenting:
        return resumed(self._state.segmenting, self._buffer, self._context.segmenting == "final")

    def open_segments(self, final: bool) -> list[SegmentRecord]:
        state, buffer = self._segmenting(), self._buffer
        if state.decided >= buffer.end:
            return []
        return SegmentPass(self._key, state, buffer, buffer.end, self._context.settings).segments(final)
