"""Vector means over fixed intervals of sample time, counted from 1970. An interval's length is its `width`."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from msgspec import Struct

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.sample import FULL_TURN, RADIANS_PER_UNIT, Reading
from pcid_monitor.pcid.arrays import Ints

READINGS_KEPT = 128
"""An averaged series keeps only this many of its readings."""


class OpenMean(Struct, array_like=True, gc=False):
    """The interval that is being filled. Stored in checkpoints: new fields go last and need a default."""

    start: int = 0
    count: int = 0
    x: float = 0.0
    y: float = 0.0

    def add(self, time: int, angle: int, width: int) -> Reading | None:
        """Takes a reading. If it opens a new interval, returns the mean of the one that it closes."""
        closed = self._move_to(time, width)
        self._include((angle,))
        return closed

    def add_while_open(self, times: Ints, angles: Ints, width: int) -> int:
        """Takes those of these readings, which are in order, that fall in the open interval. Returns how many."""
        if interval_start(times.item(0), width) != self.start:
            return 0
        count = int(np.searchsorted(times, self.start + width))
        self._include(angles[:count].tolist())
        return count

    def carry(self, reading: Reading, until: int, now: int, width: int) -> list[Reading]:
        """Lets a reading stand from its own time up to `until`. Returns the means of the intervals that end by `now`.

        In each interval, it weighs as much as the share of the time that it stands for.
        """
        means = []
        time = reading.time
        while time < until:
            means.append(self._move_to(time, width))
            end = min(until, self.start + width)
            self._include((reading.angle,), weight=(end - time) / width)
            time = end
        means.append(self._move_to(now, width))
        return [mean for mean in means if mean]

    def _move_to(self, time: int, width: int) -> Reading | None:
        """Opens the interval that this time lies in. If another was open, it returns the mean of that."""
        start = interval_start(time, width)
        if start == self.start:
            return None
        closed = self.close()
        self.start = start
        return closed

    def _include(self, angles: Iterable[int], weight: float = 1.0) -> None:
        for angle in angles:
            radians = angle * RADIANS_PER_UNIT
            self.x += weight * math.cos(radians)
            self.y += weight * math.sin(radians)
            self.count += 1

    def close(self) -> Reading | None:
        """Empties the interval, and returns its mean, stamped with its start. None if it had no reading."""
        if not self.count:
            return None
        angle = round(math.atan2(self.y, self.x) / RADIANS_PER_UNIT) % FULL_TURN
        self.count = 0
        self.x = 0.0
        self.y = 0.0
        return Reading(self.start, angle)


class Averaging(Struct, array_like=True):
    """The state of a series whose buffer holds means. Its order and health are judged on its `readings`."""

    readings: Buffer
    mean: OpenMean


def resume_averaging(stored: Averaging | None, buffer: Buffer, width: int) -> Averaging | None:
    """Returns the state to go on with, though averaging may have been turned on or off since. A `width` of 0 is off."""
    if width and stored:
        return stored
    if width:
        return Averaging(buffer.copy_from(max(buffer.end - READINGS_KEPT, buffer.first)), OpenMean())
    if stored and stored.readings.angles:
        # Where readings are carried forward, the last one may be in no mean yet.
        last = stored.mean.close() or Reading(stored.readings.times[-1], stored.readings.angles[-1])
        append_in_order(buffer, last)
    return None


def carried_means(readings: Iterable[Reading], carry_duration: int, width: int) -> Iterator[Reading]:
    """Yields the finished means of readings that are in order, where each stands for up to `carry_duration`."""
    open_mean = OpenMean()
    for last, following in pairwise(readings):
        yield from open_mean.carry(last, min(following.time, last.time + carry_duration), following.time, width)


def append_in_order(buffer: Buffer, mean: Reading) -> int:
    """Appends a mean, and returns the time that it got.

    The first mean after averaging is turned on may begin before the last sample. It then gets that sample's time.
    """
    time = max(mean.time, buffer.times[-1]) if buffer.times else mean.time
    buffer.append(time, mean.angle)
    return time


def interval_start(time: int, width: int) -> int:
    return time - time % width
