"""Vector means over fixed intervals of sample time, counted from 1970."""

import cmath
import math
from itertools import groupby

import numpy as np
from msgspec import Struct

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.sample import FULL_TURN
from pcid_monitor.monitor.series.timeline import Reading
from pcid_monitor.pcid.arrays import Ints

READINGS_KEPT = 128
_INTERVALS_COMPARED, _MOST_UNDECIDED = 2, 2000
_RADIANS = math.tau / FULL_TURN


class OpenMean(Struct, array_like=True, gc=False):
    """The interval that is being filled. Stored in checkpoints: new fields go last and need a default."""

    start: int = 0
    count: int = 0
    x: float = 0.0
    y: float = 0.0

    def add(self, time: int, angle: int, width: int) -> Reading | None:
        """Returns the interval that this reading closes, stamped with its start."""
        closed, start = None, time - time % width
        if start != self.start:
            closed = self.close()
            self.start = start
        self.count += 1
        self.x += math.cos(angle * _RADIANS)
        self.y += math.sin(angle * _RADIANS)
        return closed

    def add_while_open(self, times: Ints, angles: Ints, width: int) -> int:
        """Returns how many of these readings, which are in order, fall in the open interval."""
        count = (
            int(np.searchsorted(times, self.start + width)) if self.start % width == 0 <= times[0] - self.start else 0
        )
        for radians in (angles[:count] * _RADIANS).tolist():
            self.x += math.cos(radians)
            self.y += math.sin(radians)
        self.count += count
        return count

    def close(self) -> Reading | None:
        closed = (self.start, round(math.atan2(self.y, self.x) / _RADIANS) % FULL_TURN) if self.count else None
        self.count, self.x, self.y = 0, 0.0, 0.0
        return closed


class Averaging(Struct, array_like=True):
    """Of a series whose buffer holds means. Order and health are judged on its `readings`."""

    readings: Buffer
    mean: OpenMean


def resume_averaging(stored: Averaging | None, buffer: Buffer, width: int) -> Averaging | None:
    """Also where it has been turned on or off since. A `width` of 0 is off."""
    if width:
        return stored or Averaging(buffer.copy_from(max(buffer.end - READINGS_KEPT, buffer.first)), OpenMean())
    if stored and (closed := stored.mean.close()):
        buffer.append(*closed)
    return None


def were_examined(buffer: Buffer, widths: list[int], readings: list[Reading]) -> bool | None:
    """Whether these readings, which are in order, are in the buffer, or in its means. None until that can be told."""
    verdicts = [buffer.holds(*readings[-1]), *(_were_averaged(buffer, width, readings) for width in widths)]
    return True if any(verdicts) else None if None in verdicts else False


def _were_averaged(means: Buffer, width: int, readings: list[Reading]) -> bool | None:
    """A resend gives an interval the same mean, or nearly if the first sending lost a few. A reset clock does not."""
    first, last = (time - time % width for time, _ in (readings[0], readings[-1]))
    if not means.angles or last < means.time_at(means.first):
        return False
    if last - first <= _INTERVALS_COMPARED * width:
        return True if len(readings) >= _MOST_UNDECIDED else None
    times = means.all_times()
    for start, group in groupby(readings, lambda reading: reading[0] - reading[0] % width):
        if start in (first, last):  # Perhaps incomplete.
            continue
        vectors = [cmath.rect(1, angle * _RADIANS) for _, angle in group]
        standard_error = math.sqrt(2 * max(1 - abs(sum(vectors)) / len(vectors), 1e-9) / len(vectors))
        for place in np.flatnonzero(times == start):
            if abs(cmath.phase(sum(vectors) * cmath.rect(1, -means.angles[place] * _RADIANS))) <= standard_error:
                return True
    return False
