"""Chernoff's bound on a sum of samples that are drawn without replacement, and the tilt that gives it.

For each split, the sum S of the samples before it must leave the contrast's ellipse, and so cross a side of a polygon
drawn inside it. That crossing is such a sum.
"""

import math
from typing import NamedTuple

import numpy as np

from pcid_monitor.pcid.arrays import Floats, Vectors
from pcid_monitor.pcid.contrast import ellipse
from pcid_monitor.pcid.jit import kernel

SIDES = 12

_SUM_TOLERANCE = 1e-9  # A sum that misses 1 by less than this may do so by rounding alone.
_MOST_FIRST_EXPONENT = 3.0  # The first slope times the highest height is at most this.
_NEWTON_STEPS = 8
_LEAST_DECREMENT = 0.6  # Newton's decrement, squared: twice what one more step would take off the bound's log.
_LEAST_SLOPE_KEPT = 0.25  # A step keeps this share of the slope, which so stays positive.
_NEAR_OVERFLOW = 1e300


class Polygon(NamedTuple):
    """What fixes the polygon at each split of an interval of `length` samples.

    `resultant` and `observed` give the ellipse. `aspect` widens the fan of rays on which the corners lie.
    """

    length: int
    resultant: float
    observed: float
    aspect: float


class Tilt(NamedTuple):
    """A way to draw subsets, in which a sample has the odds exp(slope * height + offset), and the bound it gives."""

    bound: float
    slope: float
    offset: float


@kernel
def sides_at(polygon: Polygon, count: int) -> Vectors:
    """Returns each side's normal after `count` samples. Its dot product with S less its mean is 1 on that side."""
    left, right, stretch = ellipse(polygon.resultant, polygon.observed)
    mean_sum = count * polygon.resultant / polygon.length
    to_left = mean_sum - left
    to_right = right - mean_sum
    normals = np.empty(SIDES, np.complex128)
    corner = _corner(SIDES - 1, polygon.aspect, to_left, to_right, stretch)
    for side in range(SIDES):
        previous_corner = corner
        corner = _corner(side, polygon.aspect, to_left, to_right, stretch)
        outward = (corner - previous_corner) * -1j
        normals[side] = outward * (1.0 / (outward.real * corner.real + outward.imag * corner.imag))
    return normals


@kernel
def _corner(number: int, aspect: float, to_left: float, to_right: float, stretch: float) -> complex:
    """Returns where a ray from the mean of S meets the ellipse, relative to that mean."""
    angle = 2.0 * math.pi * (number + 0.5) / SIDES
    x = aspect * math.cos(angle)
    y = math.sin(angle)
    quadratic = stretch * y * y + x * x
    linear = x * (to_left - to_right)
    scale = (math.sqrt(linear * linear + 4.0 * quadratic * to_left * to_right) - linear) / (2.0 * quadratic)
    return complex(scale * x, scale * y)


@kernel
def find_tilt(heights: Floats, count: int, negligible: float) -> Tilt:
    """Bounds the chance that `count` of the `heights` (mean 0), drawn without replacement, sum to 1 or more.

    A bound of `negligible` or less is not tightened further.
    """
    length = len(heights)
    highest = 0.0
    sum_of_positive = 0.0
    sum_of_squares = 0.0
    for height in heights:
        highest = max(highest, height)
        sum_of_positive += max(height, 0.0)
        sum_of_squares += height * height
    greatest_sum = min(highest * count, sum_of_positive)
    if greatest_sum < 1.0 - _SUM_TOLERANCE:
        return Tilt(bound=0.0, slope=0.0, offset=0.0)

    share = count / length
    slope = min(1.0 / (share * (1.0 - share) * sum_of_squares), _MOST_FIRST_EXPONENT / highest)
    offset = math.log(share / (1.0 - share))
    bernstein_bound = math.exp(-0.5 / (count * sum_of_squares / length + highest / 3.0))
    if bernstein_bound <= negligible:
        return Tilt(bernstein_bound, slope, offset)
    return _tighten(heights, count, negligible, slope, offset)


@kernel
def _tighten(heights: Floats, count: int, negligible: float, slope: float, offset: float) -> Tilt:
    """Returns the tilt with the lowest bound that Newton's method finds, starting from `slope` and `offset`.

    For any slope >= 0 and any offset, the number of subsets that sum to 1 or more is at most
    prod(1 + exp(slope * height + offset)) / exp(slope + offset * count). So the method need not converge.
    """
    best = Tilt(math.inf, slope, offset)
    log_all_subsets = log_subsets(len(heights), count)
    for _ in range(_NEWTON_STEPS):
        # That number is exp(log_part) * product, which spares a logarithm for each height.
        log_part = -slope - offset * count
        product = 1.0
        slope_gradient = -1.0
        offset_gradient = -float(count)
        slope_curvature = 0.0
        offset_curvature = 0.0
        cross_curvature = 0.0
        for height in heights:
            log_odds = slope * height + offset
            lesser_odds = math.exp(-abs(log_odds))  # For or against, whichever cannot overflow.
            log_part += max(log_odds, 0.0)
            product *= 1.0 + lesser_odds
            if product > _NEAR_OVERFLOW:
                log_part += math.log(product)
                product = 1.0
            chance = (1.0 if log_odds > 0.0 else lesser_odds) / (1.0 + lesser_odds)
            variance = chance * (1.0 - chance)
            slope_gradient += chance * height
            offset_gradient += chance
            slope_curvature += variance * height * height
            cross_curvature += variance * height
            offset_curvature += variance

        bound = math.exp(log_part + math.log(product) - log_all_subsets)
        if bound < best.bound:
            best = Tilt(bound, slope, offset)
        determinant = slope_curvature * offset_curvature - cross_curvature**2
        can_step = determinant > 0.0
        if best.bound <= negligible or not can_step:
            break

        slope_step = (cross_curvature * offset_gradient - offset_curvature * slope_gradient) / determinant
        offset_step = (cross_curvature * slope_gradient - slope_curvature * offset_gradient) / determinant
        decrement = -(slope_step * slope_gradient + offset_step * offset_gradient)
        if decrement < _LEAST_DECREMENT:
            break
        damping = min(1.0, slope / abs(slope_step)) if slope_step != 0.0 else 1.0
        slope = max(slope + damping * slope_step, _LEAST_SLOPE_KEPT * slope)
        offset += damping * offset_step
    return best


@kernel
def log_subsets(length: int, count: int) -> float:
    """Returns the log of the number of ways to choose `count` of `length` samples."""
    return math.lgamma(length + 1.0) - math.lgamma(count + 1.0) - math.lgamma(length - count + 1.0)
