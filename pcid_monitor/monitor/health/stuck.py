"""Tells a jammed sensor from one that is merely coarse, or in steady weather."""

import math

import numpy as np
from msgspec import Struct

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, SECOND

SHORTEST_RUN = 24
_RUN_PER_DEGREE = 10  # A healthy vane in 10-degree steps can repeat itself some 50 times.
_COARSEST_DEGREES = 45  # Assumed for a series that has shown too few values to tell.
_HABIT_MARGIN = 2.5
HABIT_HALF_LIFE = 60 * 86400 * SECOND
_LONGEST_NIGHT, _DAY = 16 * 3600 * SECOND, 24 * 3600 * SECOND


class FlatLine(Struct, array_like=True):
    """The current run of equal angles. Stored in checkpoints: new fields go last and need a default."""

    angle: int = -1
    length: int = 0
    since: int = 0
    longest_healthy: int = 0
    limit: int = 0
    stuck: bool = False
    longest_at: int | None = None
    """When the longest healthy run ended."""

    def _habit(self, time: int) -> float:
        """The longest healthy run, which fades, so that one odd spell does not raise the limit for good."""
        self.longest_at = time if self.longest_at is None else self.longest_at
        return self.longest_healthy * math.pow(0.5, abs(time - self.longest_at) / HABIT_HALF_LIFE)

    def restart(self, time: int, angle: int) -> None:
        if self.length > 1 and not self.stuck and self.length > self._habit(time):
            self.longest_healthy, self.longest_at = self.length, time
        self.angle, self.length, self.since, self.limit, self.stuck = angle, 1, time, 0, False

    def extend(self, time: int, buffer: Buffer, min_duration: int) -> bool:
        """Counts one more equal angle. True if that is the one which shows the sensor stuck."""
        self.length += 1
        if self.stuck or self.length < SHORTEST_RUN:
            return False
        if not self.limit:
            habit, interval = self._habit(self.since), abs(time - self.since) / (self.length - 1)
            by_habit = _HABIT_MARGIN * habit
            if 0 < habit * interval <= _LONGEST_NIGHT:  # Calm nights explain no run of a whole day.
                by_habit = min(by_habit, _DAY / interval)
            self.limit = round(max(SHORTEST_RUN + _RUN_PER_DEGREE * _resolution(buffer), by_habit))
        self.stuck = self.length >= self.limit and abs(time - self.since) >= min_duration
        return self.stuck


def _resolution(buffer: Buffer) -> float:
    """In degrees: the smallest step that the series takes often."""
    steps = np.abs(np.diff(buffer.angles_between(buffer.first, buffer.end)))
    steps = np.sort(np.minimum(steps, FULL_TURN - steps)[steps > 0])
    if len(steps) < 5:
        return _COARSEST_DEGREES
    return min(float(steps[len(steps) // 200]) / DEGREE, _COARSEST_DEGREES)
