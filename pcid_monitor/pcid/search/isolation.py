"""PCID within one window: intervals grow from either end until one isolates a change."""

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel
from pcid_monitor.pcid.method import Level
from pcid_monitor.pcid.permutation.one_interval import NO_CHANGE, find_change

Memo = NDArray[np.int32]
"""What earlier searches of a window have found. Its indexes are the direction of growth, the fixed end and a field."""

# The directions in which an interval grows: from the start, or from the end.
_RIGHT = 0
_LEFT = 1

# The fields of a memo.
_CLEAR_COUNT = 0  # How many intervals in a row were found clear of a change.
_NEXT_SPLIT = 1  # The split of the interval after those, or NO_CHANGE if it has not been tested.

NO_TRACE: Ints = np.empty((0, 2), np.int64)


def new_memo(window: int) -> Memo:
    """Returns an empty memo for a window of up to this many samples."""
    return np.zeros((2, window + 1, 2), np.int32)


@kernel
def isolate(
    vectors: Vectors, first_index: int, wanted_from: int, step: int, level: Level, seed: int, memo: Memo, trace: Ints
) -> Ints:
    """Finds a window's change-points, and returns them in ascending order, as indexes into its series.

    The search stops when all that is left of the window lies before the index `wanted_from`; with 0 it is complete.
    `step` is the paper's lambda. A `memo` kept between calls spares the intervals that a shorter version of
    the same window has tested. `trace` receives the first intervals, half-open, in the order of their tests.
    """
    is_change = np.zeros(len(vectors) + 1, np.bool_)
    changes = 0
    tests = 0
    start, end = 0, len(vectors)  # What is left to search.
    clear_right = 0  # How many of the intervals that grow from `start` have been found clear.
    clear_left = 0  # The same from `end`.
    while end - start > 1 and first_index + end > wanted_from:
        # Choose the next interval: from either end in turn, and last the whole of what is left.
        partial_count = (end - start - 1) // step  # Intervals from either end that stop short of the other.
        is_whole = clear_right >= partial_count and clear_left >= partial_count
        if is_whole:
            if (end - start) % step == 0 and max(clear_right, clear_left) > partial_count:
                break  # Found clear before the other end moved in.
            direction = _RIGHT
            low, high = start, end
        elif clear_right <= clear_left and clear_right < partial_count:
            direction = _RIGHT
            low, high = start, start + (clear_right + 1) * step
        else:
            direction = _LEFT
            low, high = end - (clear_left + 1) * step, end
        fixed_end = start if direction == _RIGHT else end
        clear_count = clear_right if direction == _RIGHT else clear_left

        # Test it, unless the memo has the answer.
        if not is_whole and clear_count < memo[direction, fixed_end, _CLEAR_COUNT]:
            split = NO_CHANGE
        elif not is_whole and memo[direction, fixed_end, _NEXT_SPLIT] != NO_CHANGE:
            split = memo[direction, fixed_end, _NEXT_SPLIT]
        else:
            split = find_change(vectors[low:high], first_index + low, level, seed)
            if tests < len(trace):
                trace[tests, 0], trace[tests, 1] = low, high
            tests += 1
            if not is_whole:
                memo[direction, fixed_end, _CLEAR_COUNT] = clear_count + 1 if split == NO_CHANGE else clear_count
                memo[direction, fixed_end, _NEXT_SPLIT] = split

        # Go on from the change, or let the interval grow.
        if split != NO_CHANGE:
            is_change[low + split] = True
            changes += 1
            if direction == _RIGHT:
                start = low + split
                clear_right = 0
            else:
                end = low + split
                clear_left = 0
        elif is_whole:
            break
        elif direction == _RIGHT:
            clear_right += 1
        else:
            clear_left += 1

    points = np.empty(changes, np.int64)
    filled = 0
    for index in range(len(is_change)):
        if is_change[index]:
            points[filled] = first_index + index
            filled += 1
    return points
