"""PCID within one window: intervals grow from either end until one isolates a change."""

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel
from pcid_monitor.pcid.method import Level
from pcid_monitor.pcid.permutation.one_interval import NO_CHANGE, find_change

Memo = NDArray[np.int32]
"""Indexed by side and fixed end: how many intervals were found clear, and the next one's split if known."""

NO_TRACE: Ints = np.empty((0, 2), np.int64)

_RIGHT, _LEFT = 0, 1


def new_memo(window: int) -> Memo:
    return np.zeros((2, window + 1, 2), np.int32)


@kernel
def isolate(
    vectors: Vectors, first_index: int, wanted_from: int, step: int, level: Level, seed: int, memo: Memo, trace: Ints
) -> Ints:
    """The window's change-points in ascending order, as indexes into its series.

    The search stops when all that is left of the window lies before the index `wanted_from`; with 0 it is complete.
    `step` is the paper's lambda. A `memo` kept between calls spares the intervals that a shorter version of
    the same window has tested. `trace` receives the first intervals, half-open, in the order of their tests.
    """
    is_change = np.zeros(len(vectors) + 1, np.bool_)
    start, end = 0, len(vectors)
    right_count = left_count = tests = changes = 0
    while end - start > 1 and first_index + end > wanted_from:
        partial = (end - start - 1) // step  # Intervals from either end that stop short of the other.
        whole = right_count >= partial and left_count >= partial
        side = _RIGHT if whole or (right_count <= left_count and right_count < partial) else _LEFT
        if whole:
            if (end - start) % step == 0 and max(right_count, left_count) > partial:
                break  # Found clear before the other end moved in.
            low, high, anchor, count = start, end, start, right_count
        elif side == _RIGHT:
            low, high, anchor, count = start, start + (right_count + 1) * step, start, right_count
        else:
            low, high, anchor, count = end - (left_count + 1) * step, end, end, left_count

        if not whole and count < memo[side, anchor, 0]:
            split = NO_CHANGE
        elif not whole and memo[side, anchor, 1] != NO_CHANGE:
            split = memo[side, anchor, 1]
        else:
            split = find_change(vectors[low:high], first_index + low, level, seed)
            if tests < len(trace):
                trace[tests, 0], trace[tests, 1] = low, high
            tests += 1
            if not whole:
                memo[side, anchor, 0], memo[side, anchor, 1] = count + (split == NO_CHANGE), split

        if split != NO_CHANGE:
            is_change[low + split] = True
            changes += 1
            if side == _RIGHT:
                start, right_count = low + split, 0
            else:
                end, left_count = low + split, 0
        elif whole:
            break
        elif side == _RIGHT:
            right_count += 1
        else:
            left_count += 1

    points = np.empty(changes, np.int64)
    for index in range(len(vectors), 0, -1):
        if is_change[index]:
            changes -= 1
            points[changes] = first_index + index
    return points
