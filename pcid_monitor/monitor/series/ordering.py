"""Brings one series' readings into the order of their times."""

from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.sample import SECOND, Reading
from pcid_monitor.monitor.series.era import Era
from pcid_monitor.monitor.series.reordering import MOST_WAITING, Waiting
from pcid_monitor.monitor.series.state import SeriesState

# The condition `holding` needs this many waiting readings, plus this many times the number that is usual.
_FEWEST_HOLDING = 20
_HOLDING_MARGIN = 4


class Ordering:
    """Makes each reading wait for late ones, where `input.max_lateness` is set, and then has the timeline judge it."""

    __slots__ = ("_era", "_lateness")

    def __init__(self, context: Context, era: Era) -> None:
        self._era = era
        self._lateness = round(context.max_lateness * SECOND)

    @property
    def _state(self) -> SeriesState:
        return self._era.state

    def admit(self, reading: Reading) -> int:
        """Takes a reading, and passes on those whose place is now certain. Returns how many were accepted."""
        state = self._state
        times = self._era.readings.times
        if not self._lateness:
            accepted = self.release() if state.waiting is not None else 0  # The setting may have been turned off.
            return accepted + self._pass_on([reading])
        if times and reading.time <= times[-1]:
            return self._pass_on([reading])
        if state.waiting is None:
            state.waiting = Waiting()
        frozen_limit = state.timeline.frozen_limit(reading.time)
        return self._pass_on(state.waiting.add(reading.time, reading.angle, self._lateness, frozen_limit))

    def release(self) -> int:
        """Ends the wait for late readings. Returns how many of those that waited were accepted."""
        waiting = self._state.waiting
        self._state.waiting = None
        return self._pass_on(waiting.release() if waiting else [])

    def _pass_on(self, readings: list[Reading]) -> int:
        """Has each reading judged, and the admitted ones accepted. Returns how many those are."""
        state = self._state
        era = self._era
        accepted = 0
        for reading in readings:
            is_earlier = bool(era.readings.times) and reading.time < era.readings.times[-1]
            admitted = era.judge(reading)
            was_clock_reset = is_earlier and bool(admitted)
            if was_clock_reset and state.waiting:  # What waits is stamped by the old clock, and so goes first.
                admitted = state.waiting.release() + admitted
                state.waiting = None
            for time, angle in admitted:
                era.accept(time, angle)
            accepted += len(admitted)
        era.update_plain_step()
        return accepted

    @property
    def pending_count(self) -> int:
        """How many readings are neither accepted nor skipped yet."""
        waiting = self._state.waiting
        return (len(waiting) if waiting else 0) + self._state.timeline.pending_count

    @property
    def is_holding(self) -> bool:
        """Whether far more readings wait than `input.max_lateness` explains."""
        timeline = self._state.timeline
        waiting = self._state.waiting
        if not waiting:
            return False
        if not timeline.interval:
            return len(waiting) >= MOST_WAITING
        usual = self._lateness / timeline.interval * timeline.stamp.most_healthy
        return len(waiting) >= min(_FEWEST_HOLDING + _HOLDING_MARGIN * usual, MOST_WAITING)
