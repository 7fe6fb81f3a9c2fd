"""Vector means over fixed intervals of sample time, counted from 1970."""

import math

from msgspec import Struct

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.sample import FULL_TURN
from pcid_monitor.monitor.timeline import Reading

READINGS_KEPT = 128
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

    def close(self) -> Reading | None:
        closed = (self.start, round(math.atan2(self.y, self.x) / _RADIANS) % FULL_TURN) if self.count else None
        self.count, self.x, self.y = 0, 0.0, 0.0
        return closed


class Averaging(Struct, array_like=True):
    """Of a series whose buffer holds means. Order and health are judged on its `readings`."""

    readings: Buffer
    mean: OpenMean
