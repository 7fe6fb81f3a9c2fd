"""Brings one series' readings into the order of their times: holds them for late ones, and asks the timeline."""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.monitor.series.averaging import were_examined
from pcid_monitor.monitor.series.ordinary import count_in_step
from pcid_monitor.monitor.series.reordering import MOST_HELD, Waiting
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.monitor.series.timeline import UPKEEP_EVERY, Reading
from pcid_monitor.pcid.arrays import Ints

_FEWEST_HOLDING, _HOLDING_MARGIN = 20, 4


class Ordering:
    """Each reading that it gives must be appended to `readings` before the next is asked for."""

    __slots__ = ("_buffer", "_context", "_lateness", "_readings", "_state", "plain_step")

    def __init__(self, context: Context, state: SeriesState, readings: Buffer, buffer: Buffer) -> None:
        self._context, self._state, self._readings, self._buffer = context, state, readings, buffer
        self._lateness = round(context.max_lateness * SECOND)
        self._follow_timeline()

    def _follow_timeline(self) -> None:
        is_holding = self._lateness or self._state.waiting is not None
        self.plain_step = 0 if is_holding else self._state.timeline.plain_step()
        """A reading that is later than the last by at most this needs no `admit`."""

    def admit(self, time: int, angle: int) -> Iterator[Reading]:
        """Takes a reading, and gives those that are now certain."""
        state, times = self._state, self._readings.times
        if not self._lateness:
            if state.waiting is not None:  # It was turned off while readings were held.
                yield from self.release()
            yield from self._judged([(time, angle)])
        elif times and time <= times[-1]:
            yield from self._judged([(time, angle)])
        else:
            if state.waiting is None:
                state.waiting = Waiting()
            yield from self._judged(state.waiting.add(time, angle, self._lateness, state.timeline.frozen_limit(time)))

    def release(self) -> Iterator[Reading]:
        """Gives the readings that were held back for late ones."""
        waiting, self._state.waiting = self._state.waiting, None
        return self._judged(waiting.release() if waiting else ())

    def _judged(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        state, context, accepted = self._state, self._context, self._readings
        reset_samples = context.settings.series.clock_reset_samples
        recognise = partial(were_examined, self._buffer, state.widths) if state.widths else None
        for reading in readings:
            is_behind = bool(accepted.times) and reading[0] < accepted.times[-1]
            admitted = state.timeline.admit(reading, accepted, reset_samples, context.tally, recognise)
            if is_behind and admitted and state.waiting:  # The clock was set back. What waits is by the old one.
                admitted, state.waiting = [*state.waiting.release(), *admitted], None
            yield from admitted
        self._follow_timeline()

    def count_ordinary(self, times: Ints) -> int:
        """How many of these next readings would simply be appended."""
        readings, losses = self._readings, self._state.timeline.losses
        if not self.plain_step or readings.end < UPKEEP_EVERY:
            return 0
        until_upkeep = UPKEEP_EVERY - readings.end % UPKEEP_EVERY
        if losses.dropped or losses.repeated:  # The upkeep will judge them.
            times = times[: until_upkeep - 1]
        earlier = np.frombuffer(readings.times[-UPKEEP_EVERY:], np.int64)
        return count_in_step(earlier, times, until_upkeep, self.plain_step)

    def keep_up(self) -> None:
        self._state.timeline.keep_up(self._readings)
        self._follow_timeline()

    @property
    def held(self) -> int:
        """The readings that are neither accepted nor skipped yet."""
        return len(self._state.waiting or ()) + self._state.timeline.held

    @property
    def is_holding(self) -> bool:
        """Far more readings wait than `input.max_lateness` explains."""
        timeline, waiting = self._state.timeline, self._state.waiting
        if not waiting:
            return False
        usual = self._lateness / timeline.interval * timeline.stamp.most_healthy if timeline.interval else math.inf
        return len(waiting) >= min(_FEWEST_HOLDING + _HOLDING_MARGIN * usual, MOST_HELD)
