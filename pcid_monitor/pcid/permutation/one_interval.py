"""The permutation test of one interval, with early stopping."""

import math

import numpy as np

from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.contrast import TIE_TOLERANCE, align, best_split, ellipse
from pcid_monitor.pcid.jit import kernel
from pcid_monitor.pcid.method import Level
from pcid_monitor.pcid.permutation.lanes import LANES, flag_lanes
from pcid_monitor.pcid.permutation.shuffle import draw, interval_stream, shuffle
from pcid_monitor.pcid.permutation.tail import tail_chance

NO_CHANGE = 0

MOST_PERMUTATIONS = 100_000
"""A test that may estimate its p-value does so in place of more than these, which would take longer."""

_FIRST_STAGE = 12_000  # The estimate is slow, so these weed out the intervals that are far from needing it.
_ESTIMATE_SHARE = 0.9  # An estimate that errs by a third passes a tenth more often than the truth would.
_LUCKS = 2**31
_ORDERS_ENOUGH = 21  # So many samples have more orders than any count of permutations.
_SINGLE_PERMUTATIONS = 32  # Most intervals without a change stop here, before lanes would pay off.
_ROUNDING_NOISE = 1e-22  # Per sample: the contrast of angles that differ only by rounding error.


@kernel
def find_change(vectors: Vectors, first_index: int, level: Level, seed: int) -> int:
    """The number of samples before the interval's change, or NO_CHANGE.

    `first_index` is the interval's place in its series. With `seed` it fixes the permutations.
    """
    length = len(vectors)
    if length < 2 or (length < _ORDERS_ENOUGH and math.lgamma(length + 1.0) < math.log(level.permutations) - 1e-9):
        return NO_CHANGE
    aligned, resultant = align(vectors)
    split, observed = best_split(aligned, resultant)
    if observed <= _ROUNDING_NOISE * length:
        return NO_CHANGE
    observed *= 1.0 - TIE_TOLERANCE
    stream = interval_stream(seed, first_index, first_index + length)

    is_estimated = level.may_estimate and level.cutoff == 1 and level.permutations > MOST_PERMUTATIONS
    drawn = _FIRST_STAGE if is_estimated else level.permutations
    reached, stream = count_reaching(aligned, resultant, observed, drawn, level.cutoff, stream)
    if reached >= level.cutoff:
        return NO_CHANGE
    if not is_estimated:
        return split
    # That none of the rest would reach it has the chance exp(-p * rest), and so is decided by one exponential draw.
    stream, luck = draw(stream, _LUCKS)
    limit = -math.log((luck + 0.5) / _LUCKS) * _ESTIMATE_SHARE / (level.permutations - drawn)
    return split if tail_chance(aligned, resultant, observed, limit, stream) <= limit else NO_CHANGE


@kernel
def count_reaching(
    aligned: Vectors, resultant: float, observed: float, permutations: int, cutoff: int, stream: np.uint64
) -> tuple[int, np.uint64]:
    """How many permutations reach `observed`, counted up to `cutoff`. Leaves `aligned` shuffled."""
    left, right, stretch = ellipse(resultant, observed)
    singles = min(permutations, _SINGLE_PERMUTATIONS)
    reached = 0
    for _ in range(singles):
        total = 0j
        for count in range(len(aligned), 1, -1):
            stream, other = draw(stream, count)
            last = np.uint64(count - 1)
            chosen = aligned[other]
            aligned[other] = aligned[last]
            aligned[last] = chosen
            total += chosen
            if stretch * total.imag**2 >= (total.real - left) * (right - total.real):
                reached += 1
                break
        if reached == cutoff:
            return reached, stream
    if singles == permutations:
        return reached, stream
    more, stream = _count_in_lanes(aligned, resultant, observed, permutations - singles, cutoff - reached, stream)
    return reached + more, stream


@kernel
def _count_in_lanes(
    aligned: Vectors, resultant: float, observed: float, permutations: int, cutoff: int, stream: np.uint64
) -> tuple[int, np.uint64]:
    """Each lane holds its own shuffle of the interval, and each round reads all lanes in one new order.

    Every permutation is thus uniform, and independent of any other. Lanes only screen, against a slightly
    lower contrast; float64 decides, so that ties count and results do not depend on the processor.
    """
    length = len(aligned)
    mean = resultant / length
    left, right, stretch = ellipse(resultant, observed * (1.0 - min(0.5, 1e-3 + 2e-7 * length)))
    limits = np.empty((length - 1, 2), np.float32)
    for i in range(length - 1):
        behind, ahead = (i + 1) * mean - left, right - (i + 1) * mean
        limits[i, 0], limits[i, 1] = behind * ahead, ahead - behind

    y_scale = math.sqrt(stretch)
    centred, order = np.empty((length, 2), np.float32), np.empty(length, np.uint32)
    for i in range(length):
        centred[i, 0], centred[i, 1], order[i] = aligned[i].real - mean, aligned[i].imag * y_scale, i
    sources = np.empty((LANES, length), np.uint32)
    for lane in range(LANES):
        stream = shuffle(order, stream)
        for i in range(length):
            sources[lane, i] = order[i]
    rows = np.empty((length, 2, LANES), np.float32)
    for i in range(length):
        for lane in range(LANES):
            rows[i, 0, lane], rows[i, 1, lane] = centred[sources[lane, i], 0], centred[sources[lane, i], 1]

    left, right, stretch = ellipse(resultant, observed)
    reached = 0
    for done in range(0, permutations, LANES):
        stream = shuffle(order, stream)
        flagged = flag_lanes(rows, order, limits)
        if flagged == 0:
            continue
        for lane in range(min(LANES, permutations - done)):
            if flagged >> lane & 1:
                total = 0j
                for i in range(length - 1):
                    total += aligned[sources[lane, order[i]]]
                    if stretch * total.imag**2 >= (total.real - left) * (right - total.real):
                        reached += 1
                        break
                if reached == cutoff:
                    return reached, stream
    return reached, stream
