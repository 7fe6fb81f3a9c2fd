"""Where a member's difference turned."""

import numpy as np

from pcid_monitor.monitor.proposals import propose
from pcid_monitor.monitor.settings import DetectionSettings
from pcid_monitor.pcid.arrays import Vectors

SHORTEST_SEGMENT = 4
_GOOD_PLACE = 0.9  # Of the best split's gain, which a candidate must have to be taken for the turn.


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
