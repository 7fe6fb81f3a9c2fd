"""Chernoff's bound on a sum of samples that are drawn without replacement, and the tilt that gives it.

For each split, the sum S of the samples before it must leave the contrast's ellipse, and so cross a side of a polygon
drawn inside it. That crossing is such a sum.
"""

import math

import numpy as np

from pcid_monitor.pcid.arrays import Floats, Vectors
from pcid_monitor.pcid.contrast import ellipse
from pcid_monitor.pcid.jit import kernel

SIDES = 12
_NEWTON_STEPS = 8


@kernel
def sides_at(count: int, length: int, resultant: float, observed: float, aspect: float) -> Vectors:
    """For each side, the vector whose product with S less its mean is 1 on that side, after `count` samples."""
    left, right, stretch = ellipse(resultant, observed)
    behind, ahead = count * resultant / length - left, right - count * resultant / length
    sides, corner = np.empty(SIDES, np.complex128), _corner(SIDES - 1, aspect, behind, ahead, stretch)
    for side in range(SIDES):
        previous, corner = corner, _corner(side, aspect, behind, ahead, stretch)
        outward = (corner - previous) * -1j
        sides[side] = outward * (1.0 / (outward.real * corner.real + outward.imag * corner.imag))
    return sides


@kernel
def _corner(number: int, aspect: float, behind: float, ahead: float, stretch: float) -> complex:
    """Where a ray from the mean of S meets the ellipse, relative to that mean."""
    turn = 2.0 * math.pi * (number + 0.5) / SIDES
    x, y = aspect * math.cos(turn), math.sin(turn)
    quadratic, linear = stretch * y * y + x * x, x * (behind - ahead)
    reach = (math.sqrt(linear * linear + 4.0 * quadratic * behind * ahead) - linear) / (2.0 * quadratic)
    return complex(reach * x, reach * y)


@kernel
def tilt(heights: Floats, count: int, negligible: float) -> tuple[float, float, float]:
    """Bounds the chance that `count` of the `heights` (mean 0), drawn without replacement, sum to 1 or more.

    For any slope >= 0 and any offset, the number of such subsets is at most
    prod(1 + exp(slope * height + offset)) / exp(slope + offset * count). Newton's method only tightens it.
    Returns the bound, the slope and the offset.
    """
    length = len(heights)
    highest = positive = squares = 0.0
    for height in heights:
        highest = max(highest, height)
        positive += max(height, 0.0)
        squares += height * height
    if min(highest * count, positive) < 1.0 - 1e-9:
        return 0.0, 0.0, 0.0
    share = count / length
    slope = min(1.0 / (share * (1.0 - share) * squares), 3.0 / highest)
    offset = math.log(share / (1.0 - share))
    bernstein = math.exp(-0.5 / (count * squares / length + highest / 3.0))
    if bernstein <= negligible:
        return bernstein, slope, offset

    best, subsets = (math.inf, slope, offset), log_subsets(length, count)
    for _ in range(_NEWTON_STEPS):
        log_count, product = -slope - offset * count, 1.0
        slope_gradient, offset_gradient = -1.0, -float(count)
        slope_curvature = offset_curvature = cross_curvature = 0.0
        for height in heights:
            exponent = slope * height + offset
            small = math.exp(-abs(exponent))
            log_count += max(exponent, 0.0)
            product *= 1.0 + small
            if product > 1e300:
                log_count, product = log_count + math.log(product), 1.0
            chosen = (1.0 if exponent > 0.0 else small) / (1.0 + small)
            variance = chosen * (1.0 - chosen)
            slope_gradient += chosen * height
            offset_gradient += chosen
            slope_curvature += variance * height * height
            cross_curvature += variance * height
            offset_curvature += variance
        bound = math.exp(log_count + math.log(product) - subsets)
        if bound < best[0]:
            best = (bound, slope, offset)
        determinant = slope_curvature * offset_curvature - cross_curvature**2
        if best[0] <= negligible or not determinant > 0.0:
            break
        slope_step = (cross_curvature * offset_gradient - offset_curvature * slope_gradient) / determinant
        offset_step = (cross_curvature * slope_gradient - slope_curvature * offset_gradient) / determinant
        if -(slope_step * slope_gradient + offset_step * offset_gradient) < 0.6:
            break
        damping = min(1.0, slope / abs(slope_step)) if slope_step != 0.0 else 1.0
        slope = max(slope + damping * slope_step, 0.25 * slope)
        offset += damping * offset_step
    return best


@kernel
def log_subsets(length: int, count: int) -> float:
    return math.lgamma(length + 1.0) - math.lgamma(count + 1.0) - math.lgamma(length - count + 1.0)
