"""The limit on delay: Page's CUSUM, told the true means before and after and the true noise."""

import math

import numpy as np


def von_mises_increments(kappa, shift):
    """A function of (rng, shape, changed) that gives the log-likelihood ratio of each sample."""
    turn = math.radians(shift)

    def draw(rng, shape, changed):
        angles = rng.vonmises(turn * changed, kappa, shape)
        return kappa * (np.cos(angles - turn) - np.cos(angles))

    return draw


def von_mises_delay(kappa, shift, samples_per_false_alarm, runs=4000, length=400):
    """The median delay, with 0 for an alarm on the first sample after the change."""
    rng, draw = np.random.default_rng(0), von_mises_increments(kappa, shift)
    after = draw(rng, (runs, length), True)
    # Wald's approximation, with the overshoot simulated: the mean run is exp(h) / (drift * overshoot²).
    walks = after.cumsum(axis=1)
    overshoot = np.exp(10 - walks[np.arange(runs), (walks >= 10).argmax(axis=1)]).mean()
    threshold = math.log(samples_per_false_alarm * after.mean() * overshoot**2)
    scores = np.hstack([draw(rng, (runs, 100), False), after]).cumsum(axis=1)
    scores -= np.minimum(np.minimum.accumulate(scores, axis=1), 0)
    return float(np.median((scores[:, 100:] >= threshold).argmax(axis=1)))


def ar1_delay(phi, deviation, shift, samples_per_false_alarm, runs=4000, length=100):
    """On whitened noise a step is a spike and then a smaller step, so each start needs its own sum."""
    rng = np.random.default_rng(0)
    shape = np.full(40, shift * (1 - phi))
    shape[0] = shift
    shape /= deviation * math.sqrt(1 - phi**2)

    def scores(innovations):
        best = np.full(innovations.shape, -np.inf)
        total = np.zeros(innovations.shape)
        for age, mean in enumerate(shape):
            total = total[..., : innovations.shape[-1] - age] + mean * innovations[..., age:] - mean**2 / 2
            best[..., age:] = np.maximum(best[..., age:], total)
        return best

    quiet = np.concatenate([np.sort(scores(rng.normal(size=10**6)))[-500:] for _ in range(5)])
    threshold = np.sort(quiet)[-round(5e6 / samples_per_false_alarm)]
    changed = rng.normal(size=(runs, length)) + np.concatenate([shape, np.full(length - len(shape), shape[-1])])
    return float(np.median((scores(changed) >= threshold).argmax(axis=1)))
