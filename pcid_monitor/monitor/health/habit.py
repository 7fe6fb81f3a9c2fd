"""How long a sensor stands still when it is healthy.

A line is a row of readings in which the sensor stands still. Its habit is the length of the longest such line that it
has shown while healthy. Flat lines and narrow lines each have their own habit.
"""

import math
from typing import Protocol

from pcid_monitor.monitor.sample import DAY
from pcid_monitor.pcid.jit import shared_rule

SHORTEST_STUCK = 24
"""A line of fewer readings never shows a sensor stuck."""

HABIT_MARGIN = 2.5
"""To show a sensor stuck, a line must be this many times as long as its habit."""

_HALF_LIFE = 60 * DAY
_EARLIER_HABITS_KEPT = 8


class HasHabit(Protocol):
    """A series' current line, and what it has learned from the earlier ones."""

    length: int
    """How many readings the current line has."""
    longest_healthy: int
    """How many the longest healthy line had."""
    longest_at: int | None
    """When the longest healthy line ended."""
    earlier_habits: list[tuple[int, int]]
    """The last values of `longest_healthy` and `longest_at`, oldest first."""


@shared_rule
def faded_habit(longest: int, longest_at: int, time: int) -> float:
    """Returns the habit at this time. It fades, so that one odd spell does not raise the limit for good."""
    return longest * math.pow(0.5, abs(time - longest_at) / _HALF_LIFE)


@shared_rule
def is_worth_learning(length: int) -> bool:
    """Whether a habit of this length could excuse any line that is long enough to be judged."""
    return HABIT_MARGIN * length > SHORTEST_STUCK


@shared_rule
def may_raise_habit(length: int, longest: int, longest_at: int, time: int) -> bool:
    """Whether `learn_habit` may have anything to learn from a line of this length."""
    # The margin covers a last digit in which compiled code may differ from Python.
    return is_worth_learning(length) and length + 1e-9 > faded_habit(longest, longest_at, time)


def habit_at(line: HasHabit, time: int) -> float:
    """Returns the habit at this time. One that has no date yet starts to fade now."""
    if line.longest_at is None:
        line.longest_at = time
    return faded_habit(line.longest_healthy, line.longest_at, time)


def learn_habit(line: HasHabit, time: int) -> None:
    """Makes a healthy line that ends at this time the habit, if it is longer than that."""
    if not is_worth_learning(line.length) or line.length <= habit_at(line, time):
        return
    if line.longest_healthy:
        assert line.longest_at is not None
        line.earlier_habits.append((line.longest_healthy, line.longest_at))
        del line.earlier_habits[:-_EARLIER_HABITS_KEPT]
    line.longest_healthy = line.length
    line.longest_at = time


def unlearn_habit(line: HasHabit, since: int) -> None:
    """Goes back to the habit from before this time, at which a fault has turned out to begin."""
    while line.longest_at is not None and line.longest_at > since:
        line.longest_healthy, line.longest_at = line.earlier_habits.pop() if line.earlier_habits else (0, None)
