"""How close estimated change-points are to the true ones, as the paper's tables measure it."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import comb, nan


def hausdorff(true: Sequence[int], estimated: Sequence[int], length: int) -> float:
    """The furthest that a point of either set is from the other set, as a share of the series' length."""
    if not true or not estimated:
        return nan
    missed = max(min(abs(point - other) for other in estimated) for point in true)
    invented = max(min(abs(point - other) for other in true) for point in estimated)
    return max(missed, invented) / length


def adjusted_rand_index(true: Sequence[int], estimated: Sequence[int], length: int) -> float:
    def pairs_within(points: Iterable[int]) -> int:
        return sum(comb(end - start, 2) for start, end in pairwise([0, *sorted(points), length]))

    in_true, in_estimated = pairs_within(true), pairs_within(estimated)
    expected = in_true * in_estimated / comb(length, 2)
    greatest = (in_true + in_estimated) / 2
    if greatest == expected:
        return 1.0
    return (pairs_within({*true, *estimated}) - expected) / (greatest - expected)
