"""Where in a stretch its one change lies."""

import cmath
import math
from typing import NamedTuple

from pcid_monitor.monitor.confirmation.noise import ROUNDING, magnitude
from pcid_monitor.monitor.confirmation.tuning import LIKELIHOOD_DROP
from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.jit import kernel


class Finding(NamedTuple):
    """A change, by indexes in its series. It lies from `earliest` to `latest`, at 95%. `after` rests on `samples`."""

    split: int
    earliest: int
    latest: int
    before: complex
    after: complex
    samples: int


def turn_between(before: complex, after: complex) -> float:
    """In degrees, from 0 to 180."""
    return abs(math.degrees(cmath.phase(after * before.conjugate())))


@kernel
def plausible_splits(vectors: Vectors, split: int, memory: float) -> tuple[int, int]:
    """The first and last split that the von Mises likelihood cannot tell from `split`, at 95%."""
    before, after = vectors[:split].sum(), vectors[split:].sum()
    total, along, across = before + after, magnitude(before) + magnitude(after) + ROUNDING, 0.0
    before, after = before / max(magnitude(before), ROUNDING), after / max(magnitude(after), ROUNDING)
    for i in range(len(vectors)):
        across += (vectors[i] * (before if i < split else after).conjugate()).imag ** 2
    # In place of 1 / kappa, which would hold for von Mises noise alone.
    least = along - 0.5 * LIKELIHOOD_DROP * memory * across / along
    earliest, latest, head = split, split, 0j
    for place in range(1, len(vectors)):
        head += vectors[place - 1]
        if magnitude(head) + magnitude(total - head) >= least:
            earliest, latest = min(earliest, place), max(latest, place)
    return earliest, latest
