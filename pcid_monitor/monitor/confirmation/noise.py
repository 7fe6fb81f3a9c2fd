"""How much gain a series gives by chance, and whether it keeps a direction at all."""

import math

import numpy as np

from pcid_monitor.monitor.confirmation.tuning import LONGEST_LAG, LOOKS_PER_SAMPLE, WANDERING_LAG, WANDERING_VARIANCE
from pcid_monitor.pcid.arrays import Floats, Ints, Vectors
from pcid_monitor.pcid.jit import kernel

ROUNDING = 1e-12


def threshold_for(false_alarms_per_100k: float) -> float:
    """A normal score, scanned over every place and length, passes z about z * exp(-z² / 2) times per look."""
    rate, z = false_alarms_per_100k / 100_000 / LOOKS_PER_SAMPLE, 5.0
    for _ in range(20):
        z = math.sqrt(2 * math.log(z / rate))
    return z


@kernel
def long_run_noise(vectors: Vectors, edges: Ints, window: int, most: float) -> tuple[float, float]:
    """The noise about the mean of each part between `edges`, and its memory.

    The mean direction of `window` samples has a variance of at most noise / window, and `memory` samples are worth
    one independent one. It stops once the noise is known to exceed `most`.
    """
    across, along = np.empty(len(vectors)), ROUNDING
    for part in range(len(edges) - 1):
        total = vectors[edges[part] : edges[part + 1]].sum()
        length = magnitude(total)
        along += length
        back = total.conjugate() * (1.0 / max(length, ROUNDING))
        for i in range(edges[part], edges[part + 1]):
            across[i] = (vectors[i] * back).imag
    variance = summed = _covariance(across, edges, 0) + ROUNDING
    for lag in range(1, LONGEST_LAG):
        covariance = _covariance(across, edges, lag)
        if covariance <= 0.0 or summed > most * along:  # Past the first negative one, they are chance.
            break
        summed += 2.0 * covariance * (1.0 - lag / max(window, LONGEST_LAG))
    return summed / along, summed / variance


@kernel
def _covariance(values: Floats, edges: Ints, lag: int) -> float:
    """Within parts. As two sums, which proceed side by side."""
    even = odd = 0.0
    for part in range(len(edges) - 1):
        later, earlier = values[edges[part] + lag : edges[part + 1]], values[edges[part] :]
        for i in range(0, len(later) - 1, 2):
            even, odd = even + later[i] * earlier[i], odd + later[i + 1] * earlier[i + 1]
        if len(later) % 2:
            even += later[-1] * earlier[len(later) - 1]
    return even + odd


@kernel
def wanders(vectors: Vectors, edges: Ints) -> bool:
    """Whether samples that are close in time agree far better than any two of one part do, as in weather."""
    pairs, close, any_two = len(vectors) - WANDERING_LAG, 0.0, 0.0
    for i in range(pairs):
        close += (vectors[i + WANDERING_LAG] * vectors[i].conjugate()).real
    for part in range(len(edges) - 1):
        any_two += magnitude(vectors[edges[part] : edges[part + 1]].sum()) ** 2 / (edges[part + 1] - edges[part])
    return pairs > 0 and close / pairs - any_two / len(vectors) > WANDERING_VARIANCE


@kernel
def scatter(resultant_length: float) -> float:
    """The noise of independent samples with this mean resultant length. It errs high as they near uniformity."""
    return (1.0 - resultant_length**2) / max(resultant_length, ROUNDING)


@kernel
def magnitude(total: complex) -> float:
    """Unlike `abs`, it is quick and agrees on every machine."""
    return math.sqrt(total.real**2 + total.imag**2)
