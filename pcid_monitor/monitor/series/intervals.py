"""The steps in time between a series' readings: the usual interval, plain steps, and gaps."""

from itertools import pairwise

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.pcid.arrays import Ints
from pcid_monitor.pcid.jit import kernel, shared_rule

UPKEEP_EVERY = 64
"""After this many readings a series trims its buffer, and learns its usual interval from as many."""

_GAP_INTERVALS = 10


@shared_rule
def longest_plain_step(interval: int) -> int:
    """Returns the longest step that is no gap, in a series with this usual interval."""
    return _GAP_INTERVALS * interval


@shared_rule
def is_plain_step(step: int, longest: int) -> bool:
    """Whether a reading that comes this long after the last can be appended without a decision."""
    return 0 < step <= longest


def is_gap(step: int, interval: int) -> bool:
    """Whether a step is unusually long. None is while the usual `interval` is unknown, and so 0."""
    return interval > 0 and step > longest_plain_step(interval)


def gap_within(buffer: Buffer, start: int, interval: int) -> int:
    """Returns the longest gap from index `start` on, or 0.

    A buffer that version 0.3.0 stored may go back in time. The gap is then that negative step.
    """
    times: list[int] = buffer.times_between(start, buffer.end).tolist()
    steps = [later - earlier for earlier, later in pairwise(times)]
    if min(steps) < 0:
        return min(steps)
    return max(steps) if is_gap(max(steps), interval) else 0


def recent_times(readings: Buffer) -> Ints:
    """Returns the times that the usual interval is learned from."""
    return np.frombuffer(readings.times[-UPKEEP_EVERY:], np.int64)


def usual_interval(readings: Buffer) -> int:
    """Returns the median of the recent steps that go forwards, or 0 if none does."""
    return _median_forward_step(recent_times(readings))


@kernel
def _median_forward_step(times: Ints) -> int:
    steps = np.zeros(len(times), np.int64)
    count = 0
    for place in range(1, len(times)):
        step = times[place] - times[place - 1]
        if step <= 0:
            continue
        # So few steps, and so alike, are best sorted by insertion.
        slot = count
        while slot > 0 and steps[slot - 1] > step:
            steps[slot] = steps[slot - 1]
            slot -= 1
        steps[slot] = step
        count += 1
    return steps[count // 2] if count else 0


@kernel
def count_plain_steps(earlier: Ints, times: Ints, until_upkeep: int, interval: int) -> int:
    """Counts how many of `times` in a row each come a plain step after the one before. `earlier` are the recent times.

    It may count too few, but never too many. After `until_upkeep` readings the usual `interval` is learned anew. The
    new one is never shorter than the shortest recent step, which therefore stands in for it.
    """
    shortest = interval
    for place in range(1, len(earlier)):
        if earlier[place] > earlier[place - 1]:
            shortest = min(shortest, earlier[place] - earlier[place - 1])
    last_time = earlier[len(earlier) - 1]
    for place in range(len(times)):
        step = times[place] - last_time
        if not is_plain_step(step, longest_plain_step(interval if place < until_upkeep else shortest)):
            return place
        shortest = min(shortest, step)
        last_time = times[place]
    return len(times)
