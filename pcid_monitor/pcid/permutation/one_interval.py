"""The permutation test of one interval, with early stopping."""

import math

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.contrast import TIE_TOLERANCE, align, best_split, ellipse
from pcid_monitor.pcid.jit import kernel
from pcid_monitor.pcid.method import Level
from pcid_monitor.pcid.permutation.lanes import LANES, flag_lanes
from pcid_monitor.pcid.permutation.shuffle import draw, draw_fraction, seed_interval, shuffle
from pcid_monitor.pcid.permutation.tail import tail_chance

NO_CHANGE = 0

MOST_PERMUTATIONS = 100_000
"""A test that may estimate its p-value does so in place of more than these, which would take longer."""

_PERMUTATIONS_BEFORE_ESTIMATE = 12_000  # The estimate is slow, so these weed out the intervals far from needing it.
_ESTIMATE_SAFETY = 0.9  # An estimate that errs by a third finds a change a tenth more often than the truth would.
_ALWAYS_LONG_ENOUGH = 21  # So many samples have more orders than any count of permutations.
_LOG_TOLERANCE = 1e-9  # So that exactly as many orders as permutations are enough, whatever the rounding.
_SINGLE_PERMUTATIONS = 32  # Most intervals without a change stop here, before lanes would pay off.
_ROUNDING_NOISE = 1e-22  # Per sample: the contrast of angles that differ only by rounding error.

# The share by which the lanes lower the contrast, so that float32's rounding hides no permutation that reaches it.
_LEAST_SLACK = 1e-3
_SLACK_PER_SAMPLE = 2e-7
_MOST_SLACK = 0.5


@kernel
def find_change(vectors: Vectors, first_index: int, level: Level, seed: int) -> int:
    """Tests an interval, and returns the number of samples before its change, or NO_CHANGE.

    `first_index` is the interval's place in its series. With `seed` it fixes the permutations.
    """
    length = len(vectors)
    if length < 2:
        return NO_CHANGE
    if length < _ALWAYS_LONG_ENOUGH:
        log_orders = math.lgamma(length + 1.0)
        if log_orders < math.log(level.permutations) - _LOG_TOLERANCE:
            return NO_CHANGE

    aligned, resultant = align(vectors)
    split, observed = best_split(aligned, resultant)
    if observed <= _ROUNDING_NOISE * length:
        return NO_CHANGE
    observed *= 1.0 - TIE_TOLERANCE

    rng_state = seed_interval(seed, first_index, first_index + length)
    is_estimated = level.may_estimate and level.cutoff == 1 and level.permutations > MOST_PERMUTATIONS
    drawn = _PERMUTATIONS_BEFORE_ESTIMATE if is_estimated else level.permutations
    reached, rng_state = count_reaching(aligned, resultant, observed, drawn, level.cutoff, rng_state)
    if reached >= level.cutoff:
        return NO_CHANGE
    if not is_estimated:
        return split

    # That none of the rest would reach it has the chance exp(-p * rest), and so is decided by one exponential draw.
    rest = level.permutations - drawn
    rng_state, fraction = draw_fraction(rng_state)
    p_limit = -math.log(fraction) * _ESTIMATE_SAFETY / rest
    p_value = tail_chance(aligned, resultant, observed, p_limit, rng_state)
    return split if p_value <= p_limit else NO_CHANGE


@kernel
def count_reaching(
    aligned: Vectors, resultant: float, observed: float, permutations: int, cutoff: int, rng_state: np.uint64
) -> tuple[int, np.uint64]:
    """Counts the permutations whose contrast reaches `observed`, up to `cutoff`. Leaves `aligned` shuffled."""
    left, right, stretch = ellipse(resultant, observed)
    singles = min(permutations, _SINGLE_PERMUTATIONS)
    reached = 0
    for _ in range(singles):
        # Shuffles and sums in one loop, which ends as soon as the sum leaves the ellipse.
        total = 0j
        for remaining in range(len(aligned), 1, -1):
            rng_state, other = draw(rng_state, remaining)
            last = np.uint64(remaining - 1)
            chosen = aligned[other]
            aligned[other] = aligned[last]
            aligned[last] = chosen
            total += chosen
            if stretch * total.imag**2 >= (total.real - left) * (right - total.real):
                reached += 1
                break
        if reached == cutoff:
            return reached, rng_state
    if singles == permutations:
        return reached, rng_state
    reached_in_lanes, rng_state = _count_in_lanes(
        aligned, resultant, observed, permutations - singles, cutoff - reached, rng_state
    )
    return reached + reached_in_lanes, rng_state


@kernel
def _count_in_lanes(
    aligned: Vectors, resultant: float, observed: float, permutations: int, cutoff: int, rng_state: np.uint64
) -> tuple[int, np.uint64]:
    """Counts the permutations that reach `observed`, up to `cutoff`, in rounds of LANES at once.

    Each lane holds its own shuffle of the interval, and each round reads all lanes in one new order. Every permutation
    is thus uniform, and independent of any other. Lanes only screen, against a slightly lower contrast; float64
    decides, so that ties count and results do not depend on the processor.
    """
    length = len(aligned)
    centred, limits = _prepare_screen(aligned, resultant, observed)

    order = np.empty(length, np.uint32)
    for i in range(length):
        order[i] = i
    lane_orders = np.empty((LANES, length), np.uint32)
    for lane in range(LANES):
        rng_state = shuffle(order, rng_state)
        for i in range(length):
            lane_orders[lane, i] = order[i]
    rows = np.empty((length, 2, LANES), np.float32)
    for i in range(length):
        for lane in range(LANES):
            sample = lane_orders[lane, i]
            rows[i, 0, lane], rows[i, 1, lane] = centred[sample, 0], centred[sample, 1]

    left, right, stretch = ellipse(resultant, observed)
    reached = 0
    for done in range(0, permutations, LANES):
        rng_state = shuffle(order, rng_state)
        flagged = flag_lanes(rows, order, limits)
        if flagged == 0:
            continue
        for lane in range(min(LANES, permutations - done)):
            if (flagged >> lane) & 1 == 0:
                continue
            total = 0j
            for i in range(length - 1):
                total += aligned[lane_orders[lane, order[i]]]
                if stretch * total.imag**2 >= (total.real - left) * (right - total.real):
                    reached += 1
                    break
            if reached == cutoff:
                return reached, rng_state
    return reached, rng_state


@kernel
def _prepare_screen(
    aligned: Vectors, resultant: float, observed: float
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Returns each sample's x and y, and each split's limits, as `flag_lanes` takes them.

    The samples are centred on their mean, and y is scaled so that the ellipse becomes a circle.
    """
    length = len(aligned)
    mean = resultant / length
    slack = min(_MOST_SLACK, _LEAST_SLACK + _SLACK_PER_SAMPLE * length)
    left, right, stretch = ellipse(resultant, observed * (1.0 - slack))

    y_scale = math.sqrt(stretch)
    centred = np.empty((length, 2), np.float32)
    for i in range(length):
        centred[i, 0] = aligned[i].real - mean
        centred[i, 1] = aligned[i].imag * y_scale

    # The coefficients of (x + to_left) * (to_right - x), which y² stays below inside the circle.
    limits = np.empty((length - 1, 2), np.float32)
    for i in range(length - 1):
        mean_sum = (i + 1) * mean
        to_left = mean_sum - left
        to_right = right - mean_sum
        limits[i, 0] = to_left * to_right
        limits[i, 1] = to_right - to_left
    return centred, limits
