"""How much gain a series gives by chance, and whether it keeps a direction at all."""

import math

import numpy as np

from pcid_monitor.monitor.confirmation.tuning import LONGEST_LAG, LOOKS_PER_SAMPLE, WANDERING_LAG, WANDERING_VARIANCE
from pcid_monitor.pcid.arrays import Floats, Ints, Vectors
from pcid_monitor.pcid.jit import kernel

ROUNDING = 1e-12
_START, _END, _LENGTH, _LAGS, _COVARIANCES = range(5)  # The figures of a part.


def threshold_for(false_alarms_per_100k: float) -> float:
    """A normal score, scanned over every place and length, passes z about z * exp(-z² / 2) times per look."""
    rate, z = false_alarms_per_100k / 100_000 / LOOKS_PER_SAMPLE, 5.0
    for _ in range(20):
        z = math.sqrt(2 * math.log(z / rate))
    return z


@kernel
def new_memo(samples: int, parts: int) -> tuple[Floats, Floats]:
    figures = np.empty((parts, _COVARIANCES + LONGEST_LAG))
    figures[:, _END] = -1.0
    return np.empty(samples), figures


@kernel
def long_run_noise(vectors: Vectors, edges: Ints, length: int, most: float) -> tuple[float, float]:
    """The noise about the mean of each part between `edges`, and its memory.

    The mean direction of `length` samples has a variance of at most noise / length, and `memory` samples are worth
    one independent one. It stops once the noise is known to exceed `most`.
    """
    across, figures = new_memo(len(vectors), len(edges))
    return remembered_noise(vectors, edges, length, most, across, figures, 0)


@kernel
def remembered_noise(
    vectors: Vectors, edges: Ints, length: int, most: float, across: Floats, figures: Floats, first: int
) -> tuple[float, float]:
    """The same, where most parts are those of an earlier call, and are not worked out again.

    `across` holds each sample's distance from its part's mean, and `figures` a row for each part. A row knows its part
    by its place in the series, in which `vectors` begins at `first`.
    """
    along = ROUNDING
    for part in range(len(edges) - 1):
        start, end = (
            np.uint64(edges[part]),
            np.uint64(edges[part + 1]),
        )  # Unsigned, which spares a check for each index.
        if figures[part, _START] != first + edges[part] or figures[part, _END] != first + edges[part + 1]:
            total = _total(vectors, start, end)
            figures[part, _START], figures[part, _END] = first + edges[part], first + edges[part + 1]
            figures[part, _LENGTH], figures[part, _LAGS] = magnitude(total), 0
            back = total.conjugate() * (1.0 / max(magnitude(total), ROUNDING))
            for i in range(start, end):
                across[i] = vectors[i].real * back.imag + vectors[i].imag * back.real
        along += figures[part, _LENGTH]
    variance = summed = ROUNDING
    for lag in range(LONGEST_LAG):
        covariance = 0.0
        for part in range(len(edges) - 1):
            if figures[part, _LAGS] == lag:
                figures[part, _COVARIANCES + lag] = _covariance(across, edges[part], edges[part + 1], lag)
                figures[part, _LAGS] += 1
            covariance += figures[part, _COVARIANCES + lag]
        if lag == 0:
            variance = summed = covariance + ROUNDING
        elif covariance <= 0.0:  # Past the first negative one, they are chance.
            break
        else:
            summed += 2.0 * covariance * (1.0 - lag / max(length, LONGEST_LAG))
        if summed > most * along:
            break
    return summed / along, summed / variance


@kernel
def _total(vectors: Vectors, start: np.uint64, end: np.uint64) -> complex:
    """As two sums, which proceed side by side."""
    even, odd, one = 0j, vectors[end - np.uint64(1)] if (end - start) % 2 else 0j, np.uint64(1)
    for pair in range((end - start) >> one):
        even, odd = even + vectors[start + pair + pair], odd + vectors[start + pair + pair + one]
    return complex(even + odd)


@kernel
def _covariance(values: Floats, start: int, end: int, lag: int) -> float:
    """Also as two sums."""
    pairs, earlier, later, one = max(end - start - lag, 0), np.uint64(start), np.uint64(start + lag), np.uint64(1)
    even, odd = 0.0, values[end - 1] * values[end - 1 - lag] if pairs % 2 else 0.0
    for _ in range(pairs // 2):
        even, odd = even + values[earlier] * values[later], odd + values[earlier + one] * values[later + one]
        earlier, later = earlier + one + one, later + one + one
    return even + odd


@kernel
def wanders(vectors: Vectors, edges: Ints) -> bool:
    """Whether samples that are close in time agree far better than any two of one part do, as in weather."""
    pairs, close, any_two, later = len(vectors) - WANDERING_LAG, 0.0, 0.0, vectors[WANDERING_LAG:]
    for i in range(pairs):
        close += later[i].real * vectors[i].real + later[i].imag * vectors[i].imag
    for part in range(len(edges) - 1):
        total = _total(vectors, np.uint64(edges[part]), np.uint64(edges[part + 1]))
        any_two += magnitude(total) ** 2 / (edges[part + 1] - edges[part])
    return pairs > 0 and close / pairs - any_two / len(vectors) > WANDERING_VARIANCE


@kernel
def scatter(resultant_length: float) -> float:
    """The noise of independent samples with this mean resultant length. It errs high as they near uniformity."""
    return (1.0 - resultant_length**2) / max(resultant_length, ROUNDING)


@kernel
def magnitude(total: complex) -> float:
    """Unlike `abs`, it is quick and agrees on every machine."""
    return math.sqrt(total.real**2 + total.imag**2)
