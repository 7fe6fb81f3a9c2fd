"""Brings one series' readings into the order of their times."""

from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.sample import SECOND, Reading
from pcid_monitor.monitor.series.eras import Eras
from pcid_monitor.monitor.series.intervals import UPKEEP_EVERY
from pcid_monitor.monitor.series.reordering import MOST_WAITING, Waiting
from pcid_monitor.monitor.series.state import SeriesState

# The condition `holding` needs this many waiting readings, plus this many times the number that is usual.
_FEWEST_HOLDING = 20
_HOLDING_MARGIN = 4


class Ordering:
    """Makes each reading wait for late ones, where `input.max_lateness` is set, and then passes it on to the eras."""

    __slots__ = ("_eras", "_lateness", "_tally")

    def __init__(self, context: Context, eras: Eras) -> None:
        self._eras = eras
        self._tally = context.tally
        self._lateness = round(context.max_lateness * SECOND)

    @property
    def _state(self) -> SeriesState:
        return self._eras.present.state

    def admit(self, reading: Reading) -> int:
        """Takes a reading, and passes on those whose place is now certain. Returns how many were accepted."""
        state = self._state
        times = self._eras.present.readings.times
        if not self._lateness:
            accepted = self.release() if state.waiting is not None else 0  # The setting may have been turned off.
            return accepted + self._pass_on([reading])
        if times and reading.time <= times[-1]:
            return self._pass_on([reading])
        if state.waiting is None:
            state.waiting = Waiting()
        known_angles = state.waiting.angles_at(reading.time)
        if not known_angles:
            state.timeline.is_correcting = False
        elif reading.angle not in known_angles and self._is_correction(reading, state.waiting):
            self._eras.present.drop_correction(reading)
            return 0
        frozen_limit = state.timeline.frozen_limit(reading.time)
        return self._pass_on(state.waiting.add(reading.time, reading.angle, self._lateness, frozen_limit))

    def _is_correction(self, reading: Reading, waiting: Waiting) -> bool:
        """Whether a reading with the stamp of one that waits corrects it. A coarse clock also gives such readings."""
        timeline = self._state.timeline
        has_fine_clock = timeline.stamp.most_healthy == 1 and self._eras.present.readings.end >= UPKEEP_EVERY
        return timeline.is_correcting or (has_fine_clock and reading.time < waiting.readings.times[-1])

    def release(self) -> int:
        """Ends the wait for late readings. Returns how many of those that waited were accepted."""
        waiting = self._state.waiting
        self._state.waiting = None
        return self._pass_on(waiting.release() if waiting else [])

    def _pass_on(self, readings: list[Reading]) -> int:
        """Gives readings that need not wait to their eras. Returns how many readings those accepted."""
        accepted = 0
        for reading in readings:
            accepted += self._eras.take(reading)
            if self._state.timeline.is_set_back:
                accepted += self._go_back()
        self._eras.present.update_plain_step()
        return accepted

    def _go_back(self) -> int:
        """Begins an era with the readings that show a jump back in time. Returns how many readings were accepted."""
        behind = self._state.timeline.take_behind(self._tally)
        accepted = self.release()  # What waits is stamped by the old clock, and so goes first.
        self._eras.go_back(behind)
        return accepted + len(behind)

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
