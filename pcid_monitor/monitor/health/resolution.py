"""A sensor's resolution: the size of the steps in which it reports its angle."""

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN

_FEWEST_STEPS = 5
_RAREST_STEP = 200  # A step smaller than all but one in this many is an oddity, and not the resolution.


def resolution_deg(readings: Buffer) -> float | None:
    """Returns the smallest step in angle that the series takes often, or None if it has hardly taken any."""
    steps = np.abs(np.diff(readings.angles_between(readings.first, readings.end)))
    shorter_way_round = np.minimum(steps, FULL_TURN - steps)
    moves = np.sort(shorter_way_round[steps > 0])
    if len(moves) < _FEWEST_STEPS:
        return None
    return float(moves[len(moves) // _RAREST_STEP]) / DEGREE
