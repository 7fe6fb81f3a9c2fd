"""Brings one series' readings into the order of their times."""

from collections.abc import Iterator
from functools import partial

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.sample import SECOND, Reading
from pcid_monitor.monitor.series.averaging import were_examined
from pcid_monitor.monitor.series.intervals import UPKEEP_EVERY, count_plain_steps, recent_times
from pcid_monitor.monitor.series.reordering import MOST_WAITING, Waiting
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.pcid.arrays import Ints

# The condition `holding` needs this many waiting readings, plus this many times the number that is usual.
_FEWEST_HOLDING = 20
_HOLDING_MARGIN = 4


class Ordering:
    """Makes each reading wait for late ones, where `input.max_lateness` is set, and then has the timeline judge it.

    Each reading that it yields must be appended to `readings` before the next is asked for.
    """

    __slots__ = ("_buffer", "_context", "_lateness", "_readings", "_state", "plain_step")

    def __init__(self, context: Context, state: SeriesState, readings: Buffer, buffer: Buffer) -> None:
        self._context = context
        self._state = state
        self._readings = readings
        self._buffer = buffer
        self._lateness = round(context.max_lateness * SECOND)
        self.plain_step = 0
        """A reading that is later than the last by at most this needs no `admit`."""
        self._update_plain_step()

    def _update_plain_step(self) -> None:
        must_wait = self._lateness > 0 or self._state.waiting is not None
        self.plain_step = 0 if must_wait else self._state.timeline.plain_step()

    def admit(self, reading: Reading) -> Iterator[Reading]:
        """Takes a reading, and yields those whose place in the series is now certain."""
        state = self._state
        times = self._readings.times
        if not self._lateness:
            if state.waiting is not None:  # The setting was turned off while readings waited.
                yield from self.release()
            yield from self._judge([reading])
        elif times and reading.time <= times[-1]:
            yield from self._judge([reading])
        else:
            if state.waiting is None:
                state.waiting = Waiting()
            frozen_limit = state.timeline.frozen_limit(reading.time)
            yield from self._judge(state.waiting.add(reading.time, reading.angle, self._lateness, frozen_limit))

    def release(self) -> Iterator[Reading]:
        """Ends the wait for late readings, and yields those that waited."""
        waiting = self._state.waiting
        self._state.waiting = None
        return self._judge(waiting.release() if waiting else [])

    def _judge(self, readings: list[Reading]) -> Iterator[Reading]:
        """Gives each reading to the timeline, and yields what that admits."""
        state = self._state
        accepted = self._readings
        reset_samples = self._context.settings.series.clock_reset_samples
        recognise = partial(were_examined, self._buffer, state.mean_widths) if state.mean_widths else None
        for reading in readings:
            is_earlier = bool(accepted.times) and reading.time < accepted.times[-1]
            admitted = state.timeline.admit(reading, accepted, reset_samples, self._context.tally, recognise)
            was_clock_reset = is_earlier and bool(admitted)
            if was_clock_reset and state.waiting:  # What waits is stamped by the old clock, and so goes first.
                admitted = state.waiting.release() + admitted
                state.waiting = None
            yield from admitted
        self._update_plain_step()

    def count_ordinary(self, times: Ints) -> int:
        """Counts how many of these next readings in a row need no `admit`."""
        readings = self._readings
        timeline = self._state.timeline
        if not self.plain_step or readings.end < UPKEEP_EVERY:
            return 0
        until_upkeep = UPKEEP_EVERY - readings.end % UPKEEP_EVERY
        if timeline.losses.dropped or timeline.losses.repeated:  # The upkeep will judge them.
            times = times[: until_upkeep - 1]
        return count_plain_steps(recent_times(readings), times, until_upkeep, timeline.interval)

    def learn(self) -> None:
        """Learns the series' usual interval anew."""
        self._state.timeline.learn(self._readings)
        self._update_plain_step()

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
