"""Looks ahead over a series' next readings, for how many need no decision about their order or its health.

It only ever says too few. Whatever it leaves is taken one at a time, by the code that makes the decisions.
"""

from pcid_monitor.monitor.health.stuck import HABIT_HALF_LIFE, SHORTEST_RUN
from pcid_monitor.monitor.series.timeline import GAP_INTERVALS
from pcid_monitor.pcid.arrays import Ints
from pcid_monitor.pcid.jit import kernel


@kernel
def count_in_step(earlier: Ints, times: Ints, until_upkeep: int, plain_step: int) -> int:
    """Those that each follow the one before by a plain step.

    An upkeep learns the interval anew. That is never shorter than the shortest recent step, which so stands in for it.
    """
    shortest, last = plain_step // GAP_INTERVALS, earlier[len(earlier) - 1]
    for place in range(1, len(earlier)):
        if earlier[place] > earlier[place - 1]:
            shortest = min(shortest, earlier[place] - earlier[place - 1])
    for place in range(len(times)):
        step = times[place] - last
        if step <= 0 or step > (plain_step if place < until_upkeep else GAP_INTERVALS * shortest):
            return place
        shortest, last = min(shortest, step), times[place]
    return len(times)


@kernel
def count_unstuck(times: Ints, angles: Ints, angle: int, length: int, longest: int, longest_at: int) -> int:
    """Those before a run of equal angles grows long enough to judge, or ends as a new habit of the sensor.

    The other arguments are its FlatLine's.
    """
    for place in range(len(angles)):
        if angles[place] == angle:
            length += 1
            if length >= SHORTEST_RUN:
                return place
            continue
        if length > 1 and length + 1e-9 > longest * 0.5 ** (abs(times[place] - longest_at) / HABIT_HALF_LIFE):
            return place
        angle, length = angles[place], 1
    return len(angles)
