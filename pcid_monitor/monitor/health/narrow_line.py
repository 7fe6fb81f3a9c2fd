"""Finds a jam that flickers, by a row of readings that all lie within two degrees of each other."""

from msgspec import Struct

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.health.habit import HABIT_MARGIN, SHORTEST_STUCK, habit_at, learn_habit, may_raise_habit
from pcid_monitor.monitor.health.resolution import resolution_deg
from pcid_monitor.monitor.sample import DAY, DEGREE, FULL_TURN, shorter_turn
from pcid_monitor.pcid.arrays import Ints
from pcid_monitor.pcid.jit import kernel, shared_rule

_ROUNDING = DEGREE // 100  # Angles that were sent in radians, or as short floats, are not whole degrees.

BAND = 2 * DEGREE + _ROUNDING
"""How far apart the readings of one narrow line may lie."""

_REAL_TURN = 10 * DEGREE  # Further than the noise of a compass that is bolted down.
_LONGEST_CALM = 7 * DAY  # No healthy vane rests for as long.

shared_rule(shorter_turn)  # Its own module must not load numba, as quick commands import it.


@shared_rule
def _is_due(length: int, duration: int, excused_length: int) -> bool:
    """Whether a line is long enough to be judged."""
    return length >= SHORTEST_STUCK and duration >= DAY and length > excused_length


class NarrowLine(Struct, array_like=True):
    """A series' current row of readings within the `BAND`, and its habit.

    Stored in checkpoints: new fields go last and need a default.
    """

    first_angle: int
    """The sensor's oldest known reading."""
    may_have_begun_jammed: bool = False
    """Whether that is its very first. It is not after a `reset` or an upgrade, where the sensor was in use before."""
    reach: int = 0
    """How far the sensor has ever been from `first_angle`. It grows no more after a real turn."""
    angle: int = 0
    """The first reading of this line."""
    low: int = 0
    high: int = 0
    """The line's readings lie from `low` to `high`, counted from `angle`."""
    length: int = 0
    """How many readings the line has."""
    since: int = 0
    """The time of its first reading."""
    excused_length: int = 0
    """The line has been judged healthy, and is not judged again until it is longer than this."""
    longest_healthy: int = 0
    """This field and the next two hold its habit, as `HasHabit` describes."""
    longest_at: int | None = None
    earlier_habits: list[tuple[int, int]] = []

    @classmethod
    def after(cls, readings: Buffer) -> "NarrowLine":
        """Returns an empty line for a sensor that has given these readings so far, which are at least one."""
        first, *later = readings.angles_between(readings.first, readings.end).tolist()
        return cls(first_angle=first, reach=max((abs(shorter_turn(first, angle)) for angle in later), default=0))

    @property
    def middle(self) -> int:
        """The angle in the middle of the line's readings."""
        return (self.angle + (self.low + self.high) // 2) % FULL_TURN

    def follow(self, time: int, angle: int) -> None:
        """Takes a reading of a sensor that is not stuck."""
        if self.reach < _REAL_TURN:
            self.reach = max(self.reach, abs(shorter_turn(self.first_angle, angle)))
        turn = shorter_turn(self.angle, angle)
        if self.length and self.high - BAND <= turn <= self.low + BAND:
            self.low = min(self.low, turn)
            self.high = max(self.high, turn)
            self.length += 1
            return
        if self.length > 1:
            learn_habit(self, time)
        self.angle = angle
        self.low = 0
        self.high = 0
        self.length = 1
        self.since = time
        self.excused_length = 0

    def discard(self) -> None:
        """Ends the line without learning from it."""
        self.length = 0

    def is_jam(self, time: int, readings: Buffer, min_duration: int) -> bool:
        """Whether the line, whose last reading has this time, shows the sensor stuck."""
        duration = time - self.since
        if not _is_due(self.length, duration, self.excused_length) or duration < min_duration:
            return False
        is_fine_enough = (resolution_deg(readings) or 0) * DEGREE <= BAND
        is_unusual = self.length >= HABIT_MARGIN * habit_at(self, self.since)
        if is_fine_enough and is_unusual and not self._is_fixed_compass(time, readings):
            return True
        self.excused_length = self.length + self.length // 4  # A fixed compass would otherwise be judged all the time.
        return False

    def may_rest_when_healthy(self, time: int, readings: Buffer) -> bool:
        """Whether the sensor may stay within the `BAND` for a day or more, though nothing is wrong with it."""
        return self._habit_duration(time) >= DAY or self._is_fixed_compass(time, readings)

    def _is_fixed_compass(self, time: int, readings: Buffer) -> bool:
        """Whether the sensor is like a compass on a fixed platform, so that no narrow line shows it stuck.

        It is if it has rested for longer than any calm. It also is if it moves, but has never made a real turn. The
        exception is a new sensor that has only ever flickered by whole degrees: that is a jam from its first reading.
        """
        if self._habit_duration(time) >= _LONGEST_CALM:
            return True
        resolution = resolution_deg(readings)
        if self.reach >= _REAL_TURN or resolution is None:
            return False
        has_only_flickered = self.reach <= BAND and resolution * DEGREE >= DEGREE - _ROUNDING
        return not (self.may_have_begun_jammed and has_only_flickered)

    def _habit_duration(self, time: int) -> float:
        """Returns the habit as a length of time, at the rate of the line whose last reading has this time."""
        interval = (time - self.since) / max(self.length - 1, 1)
        return habit_at(self, self.since) * interval

    def count_ordinary(self, times: Ints, angles: Ints) -> int:
        """Counts how many of these next readings in a row need no line to be judged, and no habit to be learned."""
        return self._follow_ordinary(times, angles)[0] if self.length else 0

    def take_ordinary(self, times: Ints, angles: Ints) -> None:
        """Follows the line through readings that `count_ordinary` has counted."""
        _, fields = self._follow_ordinary(times, angles)
        self.reach, self.angle, self.low, self.high, self.length, self.since, self.excused_length = fields

    def _follow_ordinary(self, times: Ints, angles: Ints) -> tuple[int, "_Fields"]:
        fields = (self.reach, self.angle, self.low, self.high, self.length, self.since, self.excused_length)
        return _follow_narrow_lines(times, angles, fields, self.first_angle, self.longest_healthy, self.longest_at or 0)


_Fields = tuple[int, int, int, int, int, int, int]
"""The fields of a `NarrowLine` that an ordinary reading can change, in a form that compiled code takes."""


@kernel
def _follow_narrow_lines(
    times: Ints, angles: Ints, fields: _Fields, first_angle: int, longest: int, longest_at: int
) -> tuple[int, _Fields]:
    """Does what `NarrowLine.follow` would, up to the first reading that needs a decision.

    Returns how many readings came before that one, and the line's fields by then.
    """
    reach, angle, low, high, length, since, excused_length = fields
    count = 0
    for place in range(len(angles)):
        turn = shorter_turn(angle, angles[place])
        if high - BAND <= turn <= low + BAND:
            if _is_due(length + 1, times[place] - since, excused_length):
                break
            low = min(low, turn)
            high = max(high, turn)
            length += 1
        else:
            if may_raise_habit(length, longest, longest_at, times[place]):
                break
            angle = angles[place]
            low = 0
            high = 0
            length = 1
            since = times[place]
            excused_length = 0
        if reach < _REAL_TURN:
            reach = max(reach, abs(shorter_turn(first_angle, angles[place])))
        count += 1
    return count, (reach, angle, low, high, length, since, excused_length)
