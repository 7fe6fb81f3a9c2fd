"""The front test: a large, quick turn between two quiet stretches.

Real wind and waves wander so much that the step test, which counts all wandering as noise, passes over
plain fronts. This test measures the noise by the typical difference between neighbours instead. So does
its slow form, the veer test, for a steady turn that the step test takes for correlation.
"""

import math
from typing import NamedTuple

import numpy as np

from pcid_monitor.pcid.arrays import Vectors

SIDES = (8, 14, 32)
VEER_SIDE = 64

_EDGE = 3
_LEAST_CORRELATION, _MOST_CORRELATION = 0.5, 0.9
_RESTLESS_LAGS = (64, 128)
_RESTLESS_EXCESS, _RESTLESS_RATIO = 1.5, 3.0
_RESTLESS_FACTOR, _STEADY_FACTOR = 0.42, 1.2
_CORRELATIONS = np.linspace(_LEAST_CORRELATION, _MOST_CORRELATION, 9)
_LAG_8_VARIANCE_RATIOS = (1 - _CORRELATIONS**8) / (1 - _CORRELATIONS)


class Shape(NamedTuple):
    """What a front must look like."""

    shift_deg: float
    separation: float  # The shift, in standard deviations of the two sides.
    edge_share: float  # Of the shift, that the samples next to the split already show.

    @classmethod
    def after(cls, changes: int, samples: int) -> "Shape":
        """The more changes a series has had of late, the plainer its next front must be."""
        crowding = min(max((1000 * changes / max(samples, 500) - 10) / 16, 0.0), 1.0)
        return cls(50 + 10 * crowding, 2.2 + 0.5 * crowding, 0.1 + 0.45 * crowding)

    def fits(self, before: Vectors, after: Vectors, shift: float) -> bool:
        resultant = (abs(before.sum()) + abs(after.sum())) / (len(before) + len(after))
        if resultant < math.exp(-0.5 * (shift / self.separation) ** 2):
            return False
        edge = np.angle(after[:_EDGE].sum() * before[-_EDGE:].sum().conjugate())
        return bool(abs(edge) >= self.edge_share * shift)


VEER = Shape(shift_deg=30, separation=2.7, edge_share=0)


def front_score(
    vectors: Vectors, before: int, after: int, shift: float, step_threshold: float
) -> tuple[float, float, float]:
    """(z, its threshold, correlation) for a shift in radians between two neighbouring stretches' means.

    A restless series strays further over time than any noise allowed for here. It has already refuted "no
    change", so its fronts need less evidence.
    """
    near, middle = _spread(vectors, 1), _spread(vectors, min(8, len(vectors) // 2))
    correlation = float(np.interp((middle / near) ** 2, _LAG_8_VARIANCE_RATIOS, _CORRELATIONS))
    score = shift / _standard_error(near, correlation, before, after)
    far = max((_spread(vectors, lag) for lag in _RESTLESS_LAGS if 2.5 * lag <= len(vectors)), default=0.0)
    excess = _RESTLESS_EXCESS + 120 / len(vectors)  # A short series strays further by chance.
    restless = far > near * max(_RESTLESS_RATIO, excess / math.sqrt(1 - correlation))
    return score, step_threshold * (_RESTLESS_FACTOR if restless else _STEADY_FACTOR), correlation


def veer_score(vectors: Vectors, before: int, shift: float, step_threshold: float) -> tuple[float, float, float]:
    """Like `front_score`, for the two parts of a long stretch, under the most correlation that counts as noise."""
    error = _standard_error(_spread(vectors, 1), _MOST_CORRELATION, before, len(vectors) - before)
    return shift / error, step_threshold * _STEADY_FACTOR, _MOST_CORRELATION


def _standard_error(near: float, phi: float, before: int, after: int) -> float:
    """Of the difference between two neighbouring means of AR(1) noise whose neighbours differ by `near`."""

    def variance_of_sum(count: int) -> float:
        return count * (1 + phi) / (1 - phi) - 2 * phi * (1 - phi**count) / (1 - phi) ** 2

    covariance = phi * (1 - phi**before) * (1 - phi**after) / (1 - phi) ** 2
    share = variance_of_sum(before) / before**2 + variance_of_sum(after) / after**2 - 2 * covariance / (before * after)
    return near * math.sqrt(share / (2 * (1 - phi)))


def _spread(vectors: Vectors, lag: int) -> float:
    """A robust standard deviation of the turns over `lag` samples."""
    turns = np.sort(np.abs(np.angle(vectors[lag:] * vectors[:-lag].conj())))
    # The mean of the smallest 80%: unlike a median, it does not jump when readings are coarse.
    return max(float(turns[: math.ceil(0.8 * len(turns))].mean()) / 0.5586, 1e-6)
