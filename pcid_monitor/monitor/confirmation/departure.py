"""The second question: has the direction left the one that subscribers hold?"""

import math
from typing import NamedTuple

from pcid_monitor.monitor.confirmation.noise import NOISE_LAG, Noise, measure_noise, variance_of_mean
from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel

WINDOWS = (12, 16, 24, 32, 48, 64, 128, 256)
SETTLING_WINDOW = 24
"""Shorter windows count only in a series that wanders, as one burst of noise can fill them."""

_FULL_WINDOW = 16  # Shorter ones must have gone further.
_STEADY_RESULTANT, _STEADY_SAMPLES = 0.9, 32


class Limits(NamedTuple):
    """A policy, as the kernels take it. Angles are in radians."""

    threshold: float
    min_shift: float
    departure: float
    min_samples: int


class Held(NamedTuple):
    """The direction that subscribers hold, 0 until one has settled, and the samples that it rests on."""

    direction: complex
    samples: int
    is_published: bool
    after_steps_only: bool
    """Every recent change was a step, so those changes are no sign of wandering."""


class Departure(NamedTuple):
    """The mean of the last `window` samples lies `turn` from the held direction. A window of 0 means none does."""

    window: int
    turn: float
    needed: float
    memory: float


@kernel
def is_steady(total: complex, samples: int) -> bool:
    """A long window averages more noise away, and so may hold more."""
    return abs(total) >= samples * math.pow(_STEADY_RESULTANT, max(samples / _STEADY_SAMPLES, 1.0))


@kernel
def turn_between(before: complex, after: complex) -> float:
    turned = after * before.conjugate()
    return abs(math.atan2(turned.imag, turned.real))


@kernel
def find_departure(vectors: Vectors, edges: Ints, held: Held, limits: Limits) -> Departure:
    """The shortest steady window since the last change that has left `held`."""
    length, total, summed = len(vectors), 0j, 0
    noise, z = Noise(-1.0, 1.0, False, 0j), limits.threshold
    for window in WINDOWS:
        window = max(window, limits.min_samples)
        if window > length - edges[-1] or length <= NOISE_LAG or held.direction == 0j:
            break
        for i in range(length - window, length - summed):
            total += vectors[i]
        summed, turn = window, turn_between(held.direction, total)
        if turn < limits.min_shift or not is_steady(total, window):
            continue
        if noise.variance < 0.0:
            noise = measure_noise(vectors, edges if held.after_steps_only else edges[:1])
        own = variance_of_mean(noise, window)
        # The held direction is an estimate too, but one that is off by the departure angle is simply wrong.
        far = limits.departure * math.sqrt(max(_FULL_WINDOW / window, 1.0))
        needed = max(limits.min_shift, min(far, z * math.sqrt(own + variance_of_mean(noise, held.samples))))
        # A return from a published excursion to the usual direction needs no proof.
        is_return = held.is_published and turn_between(noise.total, total) < 0.5 * turn_between(
            noise.total, held.direction
        )
        if not noise.wanders and not (is_return and turn >= far):
            needed = max(needed, z * math.sqrt(own)) if window >= SETTLING_WINDOW else math.inf
        if turn >= needed:
            return Departure(window, turn, needed, noise.memory)
    return Departure(0, 0.0, 0.0, 1.0)
