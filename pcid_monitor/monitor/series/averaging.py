"""Vector means over fixed intervals of sample time, counted from 1970. An interval's length is its `width`."""

import cmath
import math
from collections.abc import Iterable
from itertools import groupby

import numpy as np
from msgspec import Struct

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.sample import FULL_TURN, Reading
from pcid_monitor.pcid.arrays import Ints

READINGS_KEPT = 128
"""An averaged series keeps only this many of its readings."""

_INTERVALS_COMPARED = 2
_MOST_UNDECIDED = 2000
_RADIANS = math.tau / FULL_TURN


class OpenMean(Struct, array_like=True, gc=False):
    """The interval that is being filled. Stored in checkpoints: new fields go last and need a default."""

    start: int = 0
    count: int = 0
    x: float = 0.0
    y: float = 0.0

    def add(self, time: int, angle: int, width: int) -> Reading | None:
        """Takes a reading. If it opens a new interval, returns the mean of the one that it closes."""
        closed = None
        start = _interval_start(time, width)
        if start != self.start:
            closed = self.close()
            self.start = start
        self._include((angle,))
        return closed

    def add_while_open(self, times: Ints, angles: Ints, width: int) -> int:
        """Takes those of these readings, which are in order, that fall in the open interval. Returns how many."""
        if _interval_start(times.item(0), width) != self.start:
            return 0
        count = int(np.searchsorted(times, self.start + width))
        self._include(angles[:count].tolist())
        return count

    def _include(self, angles: Iterable[int]) -> None:
        for angle in angles:
            radians = angle * _RADIANS
            self.x += math.cos(radians)
            self.y += math.sin(radians)
            self.count += 1

    def close(self) -> Reading | None:
        """Empties the interval, and returns its mean, stamped with its start. None if it had no reading."""
        if not self.count:
            return None
        angle = round(math.atan2(self.y, self.x) / _RADIANS) % FULL_TURN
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
    last_mean = stored.mean.close() if stored else None
    if last_mean:
        buffer.append(last_mean.time, last_mean.angle)
    return None


def were_examined(buffer: Buffer, widths: list[int], readings: list[Reading]) -> bool | None:
    """Whether these readings, which are in order, are in the buffer or in its means. None until that can be told."""
    if buffer.contains(readings[-1].time, readings[-1].angle):
        return True
    verdicts = [_were_averaged(buffer, width, readings) for width in widths]
    if any(verdicts):
        return True
    return None if None in verdicts else False


def _were_averaged(means: Buffer, width: int, readings: list[Reading]) -> bool | None:
    """Whether these readings give one of the stored means again. None while they span too few intervals to tell.

    A resend gives an interval the same mean, or nearly if the first sending lost a few. A reset clock does not.
    """
    first_start = _interval_start(readings[0].time, width)
    last_start = _interval_start(readings[-1].time, width)
    if not means.angles or last_start < means.time_at(means.first):
        return False
    if last_start - first_start <= _INTERVALS_COMPARED * width:
        return True if len(readings) >= _MOST_UNDECIDED else None
    times = means.all_times()
    for start, interval in groupby(readings, lambda reading: _interval_start(reading.time, width)):
        if start in (first_start, last_start):  # Perhaps incomplete.
            continue
        vectors = [cmath.rect(1, reading.angle * _RADIANS) for reading in interval]
        if any(_is_mean_of(means.angles[place], vectors) for place in np.flatnonzero(times == start)):
            return True
    return False


def _is_mean_of(angle: int, vectors: list[complex]) -> bool:
    """Whether an angle is within one standard error of the vectors' mean direction."""
    total = sum(vectors)
    circular_variance = max(1 - abs(total) / len(vectors), 1e-9)
    standard_error = math.sqrt(2 * circular_variance / len(vectors))
    return abs(cmath.phase(total * cmath.rect(1, -angle * _RADIANS))) <= standard_error


def _interval_start(time: int, width: int) -> int:
    return time - time % width
