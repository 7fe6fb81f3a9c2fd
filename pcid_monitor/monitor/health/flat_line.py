"""Tells a jammed sensor from one that is merely coarse, or in steady weather, by its rows of equal angles."""

from msgspec import Struct

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.health.habit import HABIT_MARGIN, SHORTEST_STUCK, habit_at, learn_habit, may_raise_habit
from pcid_monitor.monitor.health.resolution import resolution_deg
from pcid_monitor.monitor.sample import DAY, SECOND
from pcid_monitor.pcid.arrays import Ints
from pcid_monitor.pcid.jit import kernel

_NO_ANGLE = -1
_READINGS_PER_DEGREE = 10  # A healthy vane in 10-degree steps can repeat itself some 50 times.
_COARSEST_DEGREES = 45  # Assumed for a series that has shown too few values to tell.
_LONGEST_NIGHT = 16 * 3600 * SECOND


class FlatLine(Struct, array_like=True):
    """A series' current row of equal angles, and its habit.

    While the sensor is `stuck`, this describes the jam, even one that flickers. Stored in checkpoints: new fields go
    last and need a default.
    """

    angle: int = _NO_ANGLE
    length: int = 0
    """How many readings the line has."""
    since: int = 0
    """The time of its first reading."""
    longest_healthy: int = 0
    """This field, `longest_at` and `earlier_habits` hold its habit, as `HasHabit` describes."""
    limit: int = 0
    """The length at which this line shows the sensor stuck; 0 until the line is long enough to be judged."""
    stuck: bool = False
    longest_at: int | None = None
    reported_at: int | None = None
    """When the sensor was found to be stuck."""
    earlier_habits: list[tuple[int, int]] = []
    slack: int = 0
    """A stuck sensor has recovered once a reading lies further than this from `angle`."""

    def follow(self, time: int, angle: int, is_checked: bool) -> None:
        """Takes a reading of a sensor that is not stuck. A line grows only where the series `is_checked` for that."""
        if angle == self.angle:
            if is_checked:
                self.length += 1
            return
        if self.length > 1:
            learn_habit(self, time)
        self.start(time, angle)

    def start(self, time: int, angle: int) -> None:
        """Starts a new line with this reading."""
        self.angle = angle
        self.length = 1
        self.since = time
        self.limit = 0

    def is_jam(self, time: int, readings: Buffer, min_duration: int) -> bool:
        """Whether the line, whose last reading has this time, shows the sensor stuck."""
        if self.length < SHORTEST_STUCK:
            return False
        if not self.limit:
            self.limit = self._find_limit(time, readings)
        return self.length >= self.limit and abs(time - self.since) >= min_duration

    def _find_limit(self, time: int, readings: Buffer) -> int:
        """Returns the shortest line that neither the sensor's resolution nor its habit explains."""
        resolution = min(resolution_deg(readings) or _COARSEST_DEGREES, _COARSEST_DEGREES)
        by_resolution = SHORTEST_STUCK + _READINGS_PER_DEGREE * resolution
        habit = habit_at(self, self.since)
        by_habit = HABIT_MARGIN * habit
        interval = abs(time - self.since) / (self.length - 1)
        if 0 < habit * interval <= _LONGEST_NIGHT:  # Calm nights explain no line of a whole day.
            by_habit = min(by_habit, DAY / interval)
        return round(max(by_resolution, by_habit))

    def hand_over_to(self, successor: "FlatLine") -> None:
        """Moves an open `stuck` to another line, where it lasts until the angle moves. Each line keeps its habit."""
        if not self.stuck:
            return
        successor.angle = self.angle
        successor.length = self.length
        successor.since = self.since
        successor.stuck = True
        successor.reported_at = self.reported_at
        successor.slack = self.slack
        self.end_jam()

    def end_jam(self) -> None:
        """Takes the sensor to be healthy again. The next reading starts a new line."""
        self.angle = _NO_ANGLE
        self.length = 0
        self.limit = 0
        self.stuck = False

    def count_ordinary(self, times: Ints, angles: Ints, is_checked: bool) -> int:
        """Counts how many of these next readings in a row need no line to be judged, and no habit to be learned."""
        if self.stuck or self.limit:
            return 0
        count, _, _ = self._follow_ordinary(times, angles, is_checked)
        return count

    def take_ordinary(self, times: Ints, angles: Ints, is_checked: bool) -> None:
        """Follows the line through readings that `count_ordinary` has counted."""
        _, self.length, self.since = self._follow_ordinary(times, angles, is_checked)
        self.angle = angles.item(-1)

    def _follow_ordinary(self, times: Ints, angles: Ints, is_checked: bool) -> tuple[int, int, int]:
        # Without a date, the habit counts as none, which leaves it to `learn_habit` to set one.
        longest = 0 if self.longest_at is None else self.longest_healthy
        return _follow_flat_lines(
            times, angles, self.angle, self.length, self.since, longest, self.longest_at or 0, is_checked
        )


@kernel
def _follow_flat_lines(
    times: Ints, angles: Ints, angle: int, length: int, since: int, longest: int, longest_at: int, is_checked: bool
) -> tuple[int, int, int]:
    """Follows a `FlatLine` with these fields, up to the first reading that needs a decision.

    Returns how many readings came before it, and the line's `length` and `since` by then.
    """
    for place in range(len(angles)):
        if angles[place] != angle:
            if may_raise_habit(length, longest, longest_at, times[place]):
                return place, length, since
            angle = angles[place]
            length = 1
            since = times[place]
        elif is_checked:
            if length + 1 >= SHORTEST_STUCK:
                return place, length, since
            length += 1
    return len(angles), length, since
