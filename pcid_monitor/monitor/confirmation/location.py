"""Where in a stretch its one change lies."""

import math

import numpy as np

from pcid_monitor.monitor.confirmation.history import SHORTEST_SEGMENT
from pcid_monitor.monitor.confirmation.step_score import direction
from pcid_monitor.monitor.proposals import propose
from pcid_monitor.monitor.settings import DetectionSettings
from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.contrast import align, best_split
from pcid_monitor.pcid.jit import kernel

# Twice the drop in log-likelihood. 7.35 gives 95% for a fixed sample; stopping at confirmation needs more.
_LIKELIHOOD_DROP = 9.0
_GOOD_PLACE = 0.9  # Of the best split's gain, which a candidate must have to be taken for the turn.


def locate(vectors: Vectors) -> int:
    return best_split(*align(vectors))[0]


def place_turn(
    vectors: Vectors, old: complex, new: complex, fewest_after: int, detection: DetectionSettings
) -> tuple[int, bool] | None:
    """Where the samples turn from one unit vector to another, and whether PCID_W sees it. None if that is too recent.

    A turn that it does not see is placed where it was half done.
    """
    gains = np.cumsum((vectors[::-1] * (new - old).conjugate()).real)[::-1]
    gains[:SHORTEST_SEGMENT] = 0.0
    halfway, latest = max(int(gains.argmax()), SHORTEST_SEGMENT), len(vectors) - fewest_after
    if halfway > latest:
        return None
    enough = _GOOD_PLACE * gains.max()
    proposed = [at for at in propose(vectors, detection) if at <= latest and gains[at] > enough]
    return max(proposed, key=lambda at: gains[at], default=halfway), bool(proposed)


@kernel
def plausible_splits(vectors: Vectors, split: int, inflation: float) -> tuple[int, int]:
    """The first and last split that the von Mises likelihood cannot tell from `split`, at 95%."""
    before, after = direction(vectors[:split]).conjugate(), direction(vectors[split:]).conjugate()
    total, across, along = 0j, 0.0, 1e-300
    for i in range(len(vectors)):
        residual = vectors[i] * (before if i < split else after)
        total += vectors[i]
        across += residual.imag**2
        along += residual.real
    # In place of 1 / kappa, which would hold for von Mises noise alone.
    least = along - 0.5 * _LIKELIHOOD_DROP * inflation * across / along
    earliest, latest, head = split, split, 0j
    for place in range(1, len(vectors)):
        head += vectors[place - 1]
        tail = total - head
        if math.sqrt(head.real**2 + head.imag**2) + math.sqrt(tail.real**2 + tail.imag**2) >= least:
            earliest, latest = min(earliest, place), max(latest, place)
    return earliest, latest
