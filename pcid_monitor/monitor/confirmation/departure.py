"""The second question: has the direction left the one that subscribers hold?"""

import math
from typing import NamedTuple

from pcid_monitor.monitor.confirmation.noise import NOISE_LAG, Noise, measure_noise, variance_of_mean
from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel

WINDOWS = (12, 16, 20, 24, 32, 48, 64, 128, 256)
SETTLING_WINDOW = 24

_FULL_WINDOW = 16  # Shorter ones must have gone further.
_STEADY_RESULTANT, _STEADY_SAMPLES = 0.9, 32
# A window that is not steady counts if it has gone this much further, and surely has a direction.
_CLEAR_TURN, _RAYLEIGH = 1.4, 9.0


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
    after_steps_only: bool
    """No recent change was a departure, so those changes are no sign of wandering."""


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
    """The shortest window since the last change that has left `held`."""
    length, total, summed = len(vectors), 0j, 0
    noise, z = Noise(-1.0, 1.0, False, 0j), limits.threshold
    for window in WINDOWS:
        window = max(window, limits.min_samples)
        if window > length - edges[-1] or length <= NOISE_LAG or held.direction == 0j:
            break
        for i in range(length - window, length - summed):
            total += vectors[i]
        summed, turn = window, turn_between(held.direction, total)
        far = limits.departure * math.sqrt(max(_FULL_WINDOW / window, 1.0))
        steady = turn >= limits.min_shift and is_steady(total, window)
        clear = turn >= _CLEAR_TURN * far and abs(total) ** 2 >= _RAYLEIGH * window
        if not (steady or clear):
            continue
        scatter = window / abs(total) ** 2 - 1.0 / window
        # Less than `far` is taken for a drift, which lasts longer than a step must, and stands out from its scatter.
        if turn < far and (window < 2 * limits.min_samples or turn**2 < z**2 * scatter):
            continue
        if noise.variance < 0.0:
            noise = measure_noise(vectors, edges if held.after_steps_only else edges[:1])
        # The window's own scatter counts where the noise has grown of late.
        own = max(variance_of_mean(noise, window), scatter)
        error = math.sqrt(own)
        beyond_noise = z * math.sqrt(own + variance_of_mean(noise, held.samples))
        is_return = turn_between(noise.total, total) < 0.5 * turn_between(noise.total, held.direction)
        if noise.wanders or (is_return and not held.after_steps_only):
            needed = min(far, beyond_noise)  # Weather needs no proof, nor does the end of a published excursion.
        else:
            # The held direction may be a poor estimate, but one that is surely off by `far` is simply wrong.
            needed = min(max(far + 0.5 * z * error, z * error), beyond_noise)
            steady = steady and window >= SETTLING_WINDOW  # One burst of noise can fill a shorter one.
        needed = max(needed, limits.min_shift)
        if turn >= needed and (steady or (clear and window >= 2.0 * noise.memory)):
            return Departure(window, turn, needed, noise.memory)
    return Departure(0, 0.0, 0.0, 1.0)
