"""Tells a jammed sensor from one that is merely coarse, or in steady weather.

A flat line is a stretch of equal angles. A sensor's habit is the longest flat line that it has shown while healthy.
"""

import math

import numpy as np
from msgspec import Struct

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, SECOND
from pcid_monitor.pcid.arrays import Ints
from pcid_monitor.pcid.jit import kernel, shared_rule

_NO_ANGLE = -1
_SHORTEST_STUCK = 24
_READINGS_PER_DEGREE = 10  # A healthy vane in 10-degree steps can repeat itself some 50 times.
_COARSEST_DEGREES = 45  # Assumed for a series that has shown too few values to tell.
_FEWEST_STEPS = 5
_RAREST_STEP = 200  # A step smaller than all but one in this many is an oddity, and not the resolution.
_HABIT_MARGIN = 2.5
_HABIT_HALF_LIFE = 60 * 86400 * SECOND
_LONGEST_NIGHT = 16 * 3600 * SECOND
_DAY = 24 * 3600 * SECOND


@shared_rule
def _could_be_stuck(length: int) -> bool:
    """Whether a flat line of this many readings is long enough to be judged."""
    return length >= _SHORTEST_STUCK


@shared_rule
def _faded_habit(longest: int, longest_at: int, time: int) -> float:
    """Returns the habit at this time. It fades, so that one odd spell does not raise the limit for good."""
    return longest * math.pow(0.5, abs(time - longest_at) / _HABIT_HALF_LIFE)


class FlatLine(Struct, array_like=True):
    """A series' current flat line, and its habit. Stored in checkpoints: new fields go last and need a default."""

    angle: int = _NO_ANGLE
    length: int = 0
    since: int = 0
    longest_healthy: int = 0
    limit: int = 0
    """The length at which this line shows the sensor stuck; 0 until the line is long enough to be judged."""
    stuck: bool = False
    longest_at: int | None = None
    """When the longest healthy line ended."""
    reported_at: int | None = None
    """When the line was found to be stuck."""

    def restart(self, time: int, angle: int) -> None:
        """Starts a new line with this reading. The old one becomes the habit if it was healthy, and longer."""
        if self.length > 1 and not self.stuck and self.length > self._habit(time):
            self.longest_healthy = self.length
            self.longest_at = time
        self.angle = angle
        self.length = 1
        self.since = time
        self.limit = 0
        self.stuck = False

    def hand_over_to(self, successor: "FlatLine") -> None:
        """Moves an open `stuck` to another line, where it lasts until the angle moves. Each line keeps its habit."""
        if not self.stuck:
            return
        successor.angle = self.angle
        successor.length = self.length
        successor.since = self.since
        successor.limit = self.limit
        successor.stuck = True
        successor.reported_at = self.reported_at
        self.angle = _NO_ANGLE
        self.length = 0
        self.limit = 0
        self.stuck = False

    def extend(self, time: int, readings: Buffer, min_duration: int) -> bool:
        """Counts one more equal angle. Returns True if that is the one which shows the sensor stuck."""
        self.length += 1
        if self.stuck or not _could_be_stuck(self.length):
            return False
        if not self.limit:
            self.limit = self._find_limit(time, readings)
        self.stuck = self.length >= self.limit and abs(time - self.since) >= min_duration
        if self.stuck:
            self.reported_at = time
        return self.stuck

    def _find_limit(self, time: int, readings: Buffer) -> int:
        """Returns the shortest line that neither the sensor's resolution nor its habit explains."""
        by_resolution = _SHORTEST_STUCK + _READINGS_PER_DEGREE * _resolution_deg(readings)
        habit = self._habit(self.since)
        by_habit = _HABIT_MARGIN * habit
        interval = abs(time - self.since) / (self.length - 1)
        if 0 < habit * interval <= _LONGEST_NIGHT:  # Calm nights explain no line of a whole day.
            by_habit = min(by_habit, _DAY / interval)
        return round(max(by_resolution, by_habit))

    def _habit(self, time: int) -> float:
        """Returns the habit at this time. One that has no date yet starts to fade now."""
        if self.longest_at is None:
            self.longest_at = time
        return _faded_habit(self.longest_healthy, self.longest_at, time)

    def count_ordinary(self, times: Ints, angles: Ints, is_checked: bool) -> int:
        """Counts how many of these next readings in a row need neither `extend` to judge nor `restart` to learn."""
        if self.stuck or self.limit:
            return 0
        count, _, _ = self._follow_ordinary(times, angles, is_checked)
        return count

    def take_ordinary(self, times: Ints, angles: Ints, is_checked: bool) -> None:
        """Follows the line through readings that `count_ordinary` has counted."""
        _, self.length, self.since = self._follow_ordinary(times, angles, is_checked)
        self.angle = angles.item(-1)

    def _follow_ordinary(self, times: Ints, angles: Ints, is_checked: bool) -> tuple[int, int, int]:
        # Without a date, the habit counts as none, which leaves it to `restart` to set one.
        longest = 0 if self.longest_at is None else self.longest_healthy
        return _follow_lines(
            times, angles, self.angle, self.length, self.since, longest, self.longest_at or 0, is_checked
        )


@kernel
def _follow_lines(
    times: Ints, angles: Ints, angle: int, length: int, since: int, longest: int, longest_at: int, is_checked: bool
) -> tuple[int, int, int]:
    """Follows a `FlatLine` with these fields, up to the first reading that needs a decision.

    Returns how many readings came before it, and the line's `length` and `since` by then. A line grows only where the
    series `is_checked` for `stuck`.
    """
    for place in range(len(angles)):
        if angles[place] != angle:
            # The margin covers a last digit in which compiled code may differ from Python.
            if length > 1 and length + 1e-9 > _faded_habit(longest, longest_at, times[place]):
                return place, length, since
            angle = angles[place]
            length = 1
            since = times[place]
        elif is_checked:
            if _could_be_stuck(length + 1):
                return place, length, since
            length += 1
    return len(angles), length, since


def _resolution_deg(readings: Buffer) -> float:
    """Returns the smallest step in angle that the series takes often."""
    steps = np.abs(np.diff(readings.angles_between(readings.first, readings.end)))
    shorter_way_round = np.minimum(steps, FULL_TURN - steps)
    moves = np.sort(shorter_way_round[steps > 0])
    if len(moves) < _FEWEST_STEPS:
        return _COARSEST_DEGREES
    return min(float(moves[len(moves) // _RAREST_STEP]) / DEGREE, _COARSEST_DEGREES)
