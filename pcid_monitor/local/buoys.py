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
SLIP_AT = 330
"""The index of the first sample after the last buoy's compass has slipped."""
SLIP_DEGREES = 40.0

_FIRST_BEARINGS = (95.0, 355.0, 260.0)
_FIRST_FRONT_AT = 80
_FIRST_SHIFT_DEGREES = 90.0
_LEAST_SHIFT_DEGREES = 50
_MOST_SHIFT_DEGREES = 130
_LEAST_SAMPLES_BETWEEN_FRONTS = 140
_MOST_SAMPLES_BETWEEN_FRONTS = 240
_SAMPLES_BETWEEN_BUOYS = 4  # A front comes to each buoy so much later than to the one before.
_KAPPA = 150  # Compasses that agree less than this are judged over days, which a demo does not have.


def simulate(stop: threading.Event, announce: Callable[[str], None], seed: int = 0) -> Iterator[Sample]:
    """Yields samples in real time. `announce` is told of each change as it is made."""
    rng = np.random.default_rng(seed)
    bearings = dict(zip(BUOYS, _FIRST_BEARINGS, strict=True))
    front_at = _FIRST_FRONT_AT
    shift = _FIRST_SHIFT_DEGREES
    first_time = time.time_ns() // 10**9 * SECOND  # On a whole second.
    started_at = time.monotonic()
    for index in itertools.count():
        due_at = started_at + index / RATE
        if stop.wait(max(due_at - time.monotonic(), 0)):
            return
        sample_time = first_time + index * SECOND // RATE
        for number, buoy in enumerate(BUOYS):
            if index == front_at + _SAMPLES_BETWEEN_BUOYS * number:
                bearings[buoy] += shift
                announce(f"{buoy} turns {shift:+.0f}° at #{index}")
            yield Sample(buoy, "angle", sample_time, _noisy_angle(rng, bearings[buoy]))
        is_front_over = index == front_at + _SAMPLES_BETWEEN_BUOYS * len(BUOYS)
        if is_front_over:
            front_at += int(rng.integers(_LEAST_SAMPLES_BETWEEN_FRONTS, _MOST_SAMPLES_BETWEEN_FRONTS))
            shift = _random_shift(rng)
        if index + 1 == SLIP_AT:
            bearings[BUOYS[-1]] += SLIP_DEGREES
            announce(f"the compass of {BUOYS[-1]} slips by {SLIP_DEGREES:+.0f}° at #{SLIP_AT}")


def _noisy_angle(rng: np.random.Generator, bearing: float) -> float:
    noise = np.degrees(rng.vonmises(0, _KAPPA))
    return round(float((bearing + noise) % 360), 1)


def _random_shift(rng: np.random.Generator) -> float:
    sign = rng.choice([-1, 1])
    return float(sign * rng.integers(_LEAST_SHIFT_DEGREES, _MOST_SHIFT_DEGREES))
