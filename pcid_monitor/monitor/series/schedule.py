"""Decides when one series is examined: the runs of confirmation, and the passes that make segments."""

import sys

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.confirmer import Confirmer
from pcid_monitor.monitor.confirmation.runs import LastRun, is_run_due, is_run_urgent
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.reports import change_event
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.segments.segmenter import SegmentPass, SegmentState, pass_interval, state_for_next_pass
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.pcid.arrays import Ints

_NEVER = sys.maxsize


class Schedule:
    """Starts a series' runs and passes as its buffer grows, and puts their events and segments in the context."""

    __slots__ = ("_buffer", "_context", "_key", "_mean_width", "_next_pass_length", "_state", "confirmer")

    def __init__(self, context: Context, key: SeriesKey, state: SeriesState, buffer: Buffer, mean_width: int) -> None:
        settings = context.settings
        policy = settings.confirmation.policy_for(state.sensor, state.channel, state.difference)
        self.confirmer = Confirmer(state.history, policy, settings.detection, context.note_search)
        self._context = context
        self._key = key
        self._state = state
        self._buffer = buffer
        self._mean_width = mean_width
        self._next_pass_length = _NEVER if context.segment_use == "off" else 0

    @property
    def interval(self) -> int:
        """The usual time between the buffer's samples; 0 while it is unknown."""
        return max(self._state.timeline.interval, self._mean_width)

    def note_sample(self, time: int, angle: int, length: int, now: int) -> None:
        """Makes the pass and the run that the sample just appended calls for. It brought the series to `length`.

        `now` is the time of the reading that brought the sample. It is later than `time` for a mean.
        """
        state = self._state
        triggers = self.confirmer.triggers
        if length >= self._next_pass_length:
            self._make_passes()
        if is_run_due(triggers, length - state.last_run_length, time - state.last_run_time):
            self._run(now)
            state.last_run_length = length
            state.last_run_time = time
        elif length > 1 and is_run_urgent(triggers, angle, self._buffer.angles[-2]):
            self._run(now)

    def run_ahead(self, times: Ints, angles: Ints) -> int:
        """Makes the runs for as many of these next samples as bring no search and no pass. Returns how many."""
        state = self._state
        before_next_pass = self._next_pass_length - self._buffer.end - 1
        count = min(len(times), before_next_pass)
        if count <= 0:
            return 0
        last_run = LastRun(state.last_run_length, state.last_run_time)
        count, last_run = self.confirmer.look_ahead(self._buffer, times[:count], angles[:count], last_run)
        state.last_run_length = last_run.length
        state.last_run_time = last_run.time
        return count

    def _run(self, now: int) -> None:
        with self._context.time_run():
            for change in self.confirmer.run(self._buffer, self._state.last_run_length, now):
                event = change_event(self._key, change, self._buffer, self.interval, self._state.samples_before_era)
                self._context.events.append(event)

    def _make_passes(self) -> None:
        """Makes every pass that is due. There are several where segments have just been turned on."""
        context = self._context
        every = pass_interval(context.settings)
        segment_state = self._segment_state()
        self._state.segments = segment_state
        while segment_state.last_pass_length + every <= self._buffer.end:
            end = segment_state.last_pass_length + every
            with context.time_pass():
                segment_pass = SegmentPass(self._key, segment_state, self._buffer, end, context.settings)
                final_segments = segment_pass.decide_until(end - every)
            if context.segment_use == "final":
                context.segments += self._renumbered(final_segments)
                segment_state.published_until = segment_state.start
        self._next_pass_length = segment_state.last_pass_length + every

    def _segment_state(self) -> SegmentState:
        return state_for_next_pass(self._state.segments, self._buffer, self._context.segment_use == "final")

    def open_segments(self, final: bool) -> list[SegmentRecord]:
        """Returns the segments after the last final one, and changes no state. They are marked as `final` says."""
        segment_state = self._segment_state()
        buffer = self._buffer
        if segment_state.decided >= buffer.end:
            return []
        segment_pass = SegmentPass(self._key, segment_state, buffer, buffer.end, self._context.settings)
        return self._renumbered(segment_pass.segments(final))

    def _renumbered(self, segments: list[SegmentRecord]) -> list[SegmentRecord]:
        """Returns the segments with indexes that also count the samples of the series' earlier eras."""
        samples_before_era = self._state.samples_before_era
        return [segment.moved_by(samples_before_era) for segment in segments] if samples_before_era else segments
