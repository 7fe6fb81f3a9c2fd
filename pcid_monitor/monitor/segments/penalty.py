"""What a boundary must gain, so that the series' own noise does not explain it."""

import math

import numpy as np

from pcid_monitor.monitor.confirmation.noise import long_run_noise
from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel

_PER_LOG_LENGTH = 1.4  # Enough that independent noise seldom pays it, and no more.
_MOST_NOISE = 0.85  # Weather is all correlated noise at some scale. Beyond this, its turns are kept.
_LAG = 12  # Long enough to see a correlation of 0.9 decay, and short enough that few pairs span a missed step.
_LEAST_DISAGREEMENT, _MOST_DISAGREEMENT = 1e-9, 0.99


def penalty_per_noise(setting: float, buffer: int, boundaries: int) -> float:
    """It grows with the log of the usual segment's length, as a change is less of a surprise where they are common."""
    return setting * _PER_LOG_LENGTH * math.log(1 + buffer / (boundaries + 1))


@kernel
def noise_within(vectors: Vectors, edges: Ints) -> float:
    """The long-run variance inside the parts between `edges`, by the greater of two estimates.

    Residuals lose their correlation when the parts are too short. Differences between samples do not, but they need a
    model, which is AR(1).
    """
    near, far = _disagreement(vectors, edges, 1), _disagreement(vectors, edges, _LAG)
    independent = _inverse_kappa(near)
    ratio, low, high = math.log1p(-far) / math.log1p(-near), 0.0, 1.0
    for _ in range(10):
        phi = (low + high) / 2
        low, high = (phi, high) if (1 - phi**_LAG) / (1 - phi) < ratio else (low, phi)
    correlated = independent * (1 + low) / (1 - low) ** 2
    if correlated < _MOST_NOISE:
        correlated = max(correlated, long_run_noise(vectors, edges, len(vectors), _MOST_NOISE)[0])
    return max(independent, min(correlated, _MOST_NOISE))


@kernel
def least_noise(vectors: Vectors) -> float:
    """What the noise would be if it were independent."""
    return _inverse_kappa(_disagreement(vectors, np.array([0, len(vectors)]), 1))


@kernel
def _inverse_kappa(disagreement: float) -> float:
    """By Banerjee's approximation."""
    return disagreement / (math.sqrt(1 - disagreement) * (1 + disagreement))


@kernel
def _disagreement(vectors: Vectors, edges: Ints, lag: int) -> float:
    """The mean of 1 - cos between samples of one part that are `lag` apart."""
    total, pairs = 0.0, 0
    for part in range(len(edges) - 1):
        for i in range(edges[part] + lag, edges[part + 1]):
            total += 1.0 - (vectors[i] * vectors[i - lag].conjugate()).real
            pairs += 1
    return min(max(total / max(pairs, 1), _LEAST_DISAGREEMENT), _MOST_DISAGREEMENT)
