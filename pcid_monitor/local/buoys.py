"""Simulated buoys whose changes are known. They see the same fronts, and one's compass slips."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from pcid_monitor.monitor.sample import SECOND, Sample
from pcid_monitor.monitor.settings import GroupSettings

BUOYS = ("buoy-east", "buoy-north", "buoy-west")
RATE = 20
"""Samples a second from each buoy."""

GROUP = GroupSettings("buoys", ("buoy-*",), interval=1 / RATE, wait=0.5)
SLIP_AT, SLIP_DEGREES = 330, 40.0

_FIRST_FRONT, _SAMPLES_BETWEEN_FRONTS, _SAMPLES_BETWEEN_BUOYS = 80, (140, 240), 4
_KAPPA = 150  # Compasses that agree less than this are judged over days, which a demo does not have.


def simulate(stop: threading.Event, announce: Callable[[str], None], seed: int = 0) -> Iterator[Sample]:
    """Yields samples in real time. `announce` is told of each change as it is made."""
    rng = np.random.default_rng(seed)
    bearings = dict(zip(BUOYS, (95.0, 355.0, 260.0), strict=True))
    front, shift = _FIRST_FRONT, 90.0
    start, clock = time.time_ns() // (SECOND * 1000) * SECOND, time.monotonic()
    for index in itertools.count():
        if stop.wait(max(clock + index / RATE - time.monotonic(), 0)):
            return
        for place, buoy in enumerate(BUOYS):
            if index == front + _SAMPLES_BETWEEN_BUOYS * place:
                bearings[buoy] += shift
                announce(f"{buoy} turns {shift:+.0f}° at #{index}")
            angle = (bearings[buoy] + np.degrees(rng.vonmises(0, _KAPPA))) % 360
            yield Sample(buoy, "angle", start + index * SECOND // RATE, round(float(angle), 1))
        if index == front + _SAMPLES_BETWEEN_BUOYS * len(BUOYS):
            front += int(rng.integers(*_SAMPLES_BETWEEN_FRONTS))
            shift = float(rng.choice([-1, 1]) * rng.integers(50, 130))
        if index + 1 == SLIP_AT:
            bearings[BUOYS[-1]] += SLIP_DEGREES
            announce(f"the compass of {BUOYS[-1]} slips by {SLIP_DEGREES:+.0f}° at #{SLIP_AT}")
