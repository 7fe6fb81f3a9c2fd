"""The first question: is a step too large for the series' own noise, serial correlation included?"""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from pcid_monitor.pcid.arrays import Floats, Ints, Vectors
from pcid_monitor.pcid.jit import kernel

_MOST_PERSISTENCE = 0.95  # What drifts more slowly than this is a veer, and no noise.
_ROUNDING_NOISE = 1e-24
_LOOKS_PER_SAMPLE = 3.5  # From simulation, with a margin.
OWN_WEIGHT = 1.3  # For a step, own_score is only a guard, and a few samples tell their scatter badly.
_LATELY, _GROWN = 24, 2.0
_SHARES = np.linspace(0, 1, 4097)[1:-1]
_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf(share) for share in _SHARES.tolist()])


@lru_cache(maxsize=64)
def threshold_for(false_alarms_per_100k: float) -> float:
    """A score scanned over every place and length passes z about z * exp(-z² / 2) times per sample."""
    rate = false_alarms_per_100k / 100_000 / _LOOKS_PER_SAMPLE
    z = 5.0
    for _ in range(20):
        z = math.sqrt(2 * math.log(z / rate))
    return z


def step_score(vectors: Vectors, edges: Ints, split: int, threshold: float) -> tuple[float, float, float]:
    """(z, lag-1 correlation, variance of a long mean relative to independent noise) for a step at `split`.

    `edges` holds 0 and the earlier changes. The step is judged from the last of them to the end of `vectors`;
    what comes before only adds to the estimate of the noise.
    """
    score, correlation, inflation, innovations, weights = whitened_step(vectors, edges, split)
    score = min(score, OWN_WEIGHT * own_score(vectors[split:], direction(vectors[edges[-1] : split])))
    if score >= threshold:
        # On ranks as well, so that a few wild readings in a row cannot pass for a step.
        ordered, tested = np.sort(innovations), innovations[-len(weights) :]
        tie = 1e-9 * (ordered[-1] - ordered[0])
        ranks = (np.searchsorted(ordered, tested - tie) + np.searchsorted(ordered, tested + tie)) / 2
        scores = np.interp((ranks + 0.125) / (len(ordered) + 0.25), _SHARES, _NORMAL_QUANTILES)
        score = min(score, float((scores * weights).sum()))
    return score, correlation, inflation


@kernel
def direction(vectors: Vectors) -> complex:
    total = 0j
    for vector in vectors:
        total += vector
    length = math.sqrt(total.real**2 + total.imag**2)
    return complex(total.real / length, total.imag / length) if length > 0.0 else 1.0 + 0j


@kernel
def own_score(vectors: Vectors, before: complex) -> float:
    """How clearly these samples point elsewhere than `before`, by their own scatter alone.

    Samples that only spread out have a shorter mean vector, which the step score would take for a shift.
    """
    mean = direction(vectors).conjugate()
    along, across = 0.0, 1e-300
    for vector in vectors:
        along += (vector * mean).real
        across += (vector * mean).imag ** 2
    turn = before * mean / max(abs(before), 1e-300)
    return along * (abs(turn.imag) if turn.real > 0.0 else 1.0) / math.sqrt(across)


@kernel
def whitened_step(vectors: Vectors, edges: Ints, split: int) -> tuple[float, float, float, Floats, Floats]:
    """Generalised least squares for the step, on the angles projected along it."""
    length, start = len(vectors), edges[-1]
    before, after = direction(vectors[start:split]), direction(vectors[split:])
    along = (after - before).conjugate()
    residuals = np.empty(length)
    for part in range(len(edges) - 1):
        low, high = edges[part], edges[part + 1]
        _project(vectors[low:high], along * before * direction(vectors[low:high]).conjugate(), residuals[low:high])
    step = -_project(vectors[start:split], along, residuals[start:split])
    step += _project(vectors[split:], along, residuals[split:])
    lags, correlation, inflation = _autoregression(residuals)

    innovations, weights = residuals.copy(), np.zeros(length - start)
    weights[split - start :] = 1.0
    for lag in range(1, len(lags) + 1):  # A lag at a time, so that it vectorises.
        later, earlier, coefficient = innovations[lag:], residuals[:-lag], lags[lag - 1]
        for i in range(len(later)):
            later[i] -= coefficient * earlier[i]
        for i in range(split - start + lag, len(weights)):
            weights[i] -= coefficient
    power, spread = _power(innovations), _power(residuals)
    earlier_power, recent_power = _power(innovations[max(split - _LATELY, 0) : split]), _power(innovations[split:])
    mean_weight = 0.0
    for i in range(split, length):
        innovations[i] += step * weights[i - start]
        mean_weight += weights[i - start] / (length - start)
    norm = fitted = 0.0
    for i in range(len(weights)):
        weights[i] -= mean_weight
        norm += weights[i] ** 2
        fitted += weights[i] * innovations[start + i]
    for i in range(len(weights)):
        weights[i] /= math.sqrt(norm)

    # Noise that has grown of late must not pass for a shift: then only the latest samples say how large it is.
    variance, freedom = power / length, length / inflation
    after_variance = recent_power / max(length - split - 1, 1)
    before_variance = earlier_power / min(split, _LATELY)
    if before_variance > _GROWN * variance:
        variance, freedom = max(before_variance, after_variance), min(freedom, _LATELY + length - split)
    elif after_variance > _GROWN * variance:
        variance, freedom = after_variance, min(freedom, length - split)
    variance = max(variance, 1e-12 * step**2, 1e-300)
    t_squared = max(fitted, 0.0) ** 2 / (norm * variance)
    # A reading that the logger repeats is one piece of evidence, however often it comes.
    share = 1.0 / _count_readings(vectors[start:split]) + 1.0 / _count_readings(vectors[split:])
    t_squared = min(t_squared, step**2 / max(spread / length * share, 1e-300))
    # The noise is only estimated: from Student's t to a normal score.
    return math.sqrt(freedom * math.log1p(t_squared / freedom)), correlation, inflation, innovations, weights


@kernel
def _power(values: Floats) -> float:
    """The sum of squares, as four sums that proceed side by side."""
    sum0 = sum1 = sum2 = sum3 = 0.0
    whole = len(values) // 4 * 4
    for i in range(0, whole, 4):
        sum0, sum1 = sum0 + values[i] ** 2, sum1 + values[i + 1] ** 2
        sum2, sum3 = sum2 + values[i + 2] ** 2, sum3 + values[i + 3] ** 2
    for value in values[whole:]:
        sum0 += value**2
    return sum0 + sum1 + sum2 + sum3


@kernel
def _count_readings(vectors: Vectors) -> int:
    count = 1
    for i in range(1, len(vectors)):
        count += vectors[i] != vectors[i - 1]
    return count


@kernel
def _project(vectors: Vectors, along: complex, out: Floats) -> float:
    """Writes the projections less their mean, and returns that mean."""
    mean = 0.0
    for i in range(len(vectors)):
        out[i] = (vectors[i] * along).real
        mean += out[i]
    mean /= len(vectors)
    for i in range(len(vectors)):
        out[i] -= mean
    return mean


@kernel
def _autoregression(residuals: Floats) -> tuple[Floats, float, float]:
    """Yule-Walker coefficients, of the order that BIC prefers; the lag-1 correlation; the variance inflation."""
    length = len(residuals)
    # Written out, so that the five running sums proceed side by side.
    sum0 = sum1 = sum2 = sum3 = sum4 = back1 = back2 = back3 = back4 = 0.0
    for value in residuals:
        sum0, sum1, sum2 = sum0 + value * value, sum1 + value * back1, sum2 + value * back2
        sum3, sum4 = sum3 + value * back3, sum4 + value * back4
        back1, back2, back3, back4 = value, back1, back2, back3
    covariances = (sum0, sum1, sum2, sum3, sum4)
    best = np.zeros(0)
    if covariances[0] <= _ROUNDING_NOISE * length:
        return best, 0.0, 1.0
    lags, unexplained = np.zeros(0), 1.0
    best_cost, best_unexplained, persistence = math.inf, 1.0, 0.0
    for order in range(1, len(covariances)):
        partial = covariances[order]
        for lag in range(order - 1):
            partial -= lags[lag] * covariances[order - 1 - lag]
        partial = min(max(partial / (covariances[0] * unexplained), -0.999), 0.999)
        longer = np.empty(order)
        longer[-1] = total = partial
        for lag in range(order - 1):
            longer[lag] = lags[lag] - partial * lags[order - 2 - lag]
            total += longer[lag]
        lags, unexplained = longer, unexplained * (1.0 - partial**2)
        cost = length * math.log(unexplained) + order * math.log(length)
        if cost < best_cost:
            best, best_cost, best_unexplained, persistence = lags, cost, unexplained, total
    correlation = covariances[1] / covariances[0]
    if persistence <= 0.0:  # Negative correlation would make the test bolder; do not trust it.
        return np.zeros(0), correlation, 1.0
    # A split that was chosen to fit hides correlation, most of all in a short series. Add it back.
    margin = (2.0 + 45.0 * persistence) / length + 0.7 * persistence / math.sqrt(length)
    cautious = math.tanh(math.atanh(min(persistence, _MOST_PERSISTENCE)) + margin)
    best[0] += cautious - persistence
    return best, correlation, max(best_unexplained / (1.0 - cautious) ** 2, 1.0)
