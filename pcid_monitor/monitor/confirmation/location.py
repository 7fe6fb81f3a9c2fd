"""Where in a stretch of samples its one change lies."""

import cmath
import math
from typing import NamedTuple

from pcid_monitor.monitor.confirmation.noise import ROUNDING, magnitude
from pcid_monitor.monitor.confirmation.tuning import LIKELIHOOD_DROP
from pcid_monitor.monitor.events import Evidence
from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.jit import kernel


class Finding(NamedTuple):
    """A change that is to be published. It is placed at the index `split`, and lies from `earliest` to `latest`."""

    split: int
    earliest: int
    latest: int
    before: complex
    after: complex
    samples_in_after: int
    """How many samples the direction `after` is the mean of."""
    evidence: Evidence


def turn_between(before: complex, after: complex) -> float:
    """Returns the angle between two directions, from 0 to 180 degrees."""
    return abs(math.degrees(cmath.phase(after * before.conjugate())))


@kernel
def plausible_splits(vectors: Vectors, split: int, correlation_time: float) -> tuple[int, int]:
    """Returns the first and the last split that the von Mises likelihood cannot tell from `split`, at 95%."""
    sum_before = vectors[:split].sum()
    sum_after = vectors[split:].sum()
    total = sum_before + sum_after
    fit = magnitude(sum_before) + magnitude(sum_after) + ROUNDING
    mean_before = sum_before / max(magnitude(sum_before), ROUNDING)
    mean_after = sum_after / max(magnitude(sum_after), ROUNDING)
    squared_residuals = 0.0
    for i in range(len(vectors)):
        mean = mean_before if i < split else mean_after
        squared_residuals += (vectors[i] * mean.conjugate()).imag ** 2
    # The residuals over the fit stand in for 1 / kappa, which would hold for von Mises noise alone.
    least_fit = fit - 0.5 * LIKELIHOOD_DROP * correlation_time * squared_residuals / fit

    earliest = split
    latest = split
    running_sum = 0j
    for place in range(1, len(vectors)):
        running_sum += vectors[place - 1]
        if magnitude(running_sum) + magnitude(total - running_sum) >= least_fit:
            earliest = min(earliest, place)
            latest = max(latest, place)
    return earliest, latest
