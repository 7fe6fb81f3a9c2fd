"""What a boundary must gain, so that the series' own noise does not explain it."""

import math

import numpy as np

from pcid_monitor.monitor.confirmation.noise import long_run_noise
from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel

_PER_LOG_LENGTH = 1.4  # Enough that independent noise seldom pays it, and no more.
_MOST_NOISE = 0.85  # Weather is all correlated noise at some scale. Beyond this, its turns are kept.
_LAG = 12  # Long enough to see a correlation of 0.9 decay, and short enough that few pairs span a missed step.
_BISECTIONS = 10  # They give the correlation to a thousandth.

# The formulas need a disagreement that is strictly between 0 and 1.
_LEAST_DISAGREEMENT = 1e-9
_MOST_DISAGREEMENT = 0.99


def penalty_per_noise(setting: float, buffer_length: int, boundary_count: int) -> float:
    """Returns a boundary's penalty, in units of the noise.

    It grows with the log of the usual segment's length, as a change needs less evidence where they are common.
    """
    usual_length = buffer_length / (boundary_count + 1)
    return setting * _PER_LOG_LENGTH * math.log(1 + usual_length)


@kernel
def noise_within(vectors: Vectors, edges: Ints) -> float:
    """Returns the long-run variance inside the parts between `edges`, by the greater of two estimates.

    Residuals lose their correlation when the parts are too short. Differences between samples do not, but they need a
    model, which is AR(1).
    """
    near = _disagreement(vectors, edges, 1)
    far = _disagreement(vectors, edges, _LAG)
    independent = _inverse_kappa(near)
    phi = _correlation(near, far)
    correlated = independent * (1 + phi) / (1 - phi) ** 2
    if correlated < _MOST_NOISE:
        by_residuals, _ = long_run_noise(vectors, edges, len(vectors), _MOST_NOISE)
        correlated = max(correlated, by_residuals)
    return max(independent, min(correlated, _MOST_NOISE))


@kernel
def least_noise(vectors: Vectors) -> float:
    """Returns what the noise would be if it were independent."""
    edges = np.array([0, len(vectors)])
    return _inverse_kappa(_disagreement(vectors, edges, 1))


@kernel
def _correlation(near: float, far: float) -> float:
    """Returns the phi of the AR(1) noise whose disagreement is `near` at a lag of 1, and `far` at `_LAG`."""
    variance_ratio = math.log1p(-far) / math.log1p(-near)
    low = 0.0
    high = 1.0
    for _ in range(_BISECTIONS):
        phi = (low + high) / 2
        if (1 - phi**_LAG) / (1 - phi) < variance_ratio:
            low = phi
        else:
            high = phi
    return low


@kernel
def _inverse_kappa(disagreement: float) -> float:
    """Returns 1 / kappa of the independent noise that has this disagreement, by Banerjee's approximation."""
    return disagreement / (math.sqrt(1 - disagreement) * (1 + disagreement))


@kernel
def _disagreement(vectors: Vectors, edges: Ints, lag: int) -> float:
    """Returns the mean of 1 - cos between samples of one part that are `lag` apart."""
    total = 0.0
    pairs = 0
    for part in range(len(edges) - 1):
        for i in range(edges[part] + lag, edges[part + 1]):
            total += 1.0 - (vectors[i] * vectors[i - lag].conjugate()).real
            pairs += 1
    mean = total / max(pairs, 1)
    return min(max(mean, _LEAST_DISAGREEMENT), _MOST_DISAGREEMENT)
