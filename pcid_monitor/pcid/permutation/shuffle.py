"""Seeded random numbers and shuffles. Each interval has a generator of its own, so no test depends on another.

A generator is one integer, its `rng_state`. A function that draws from it returns the next state.
"""

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.pcid.jit import kernel

FRACTION_STEPS = 2**31
"""How many values a random fraction can take."""

# Knuth's constants for a 64-bit linear congruential generator.
_MULTIPLIER = 6364136223846793005
_INCREMENT = 1442695040888963407


@kernel
def seed_interval(seed: int, start: int, end: int) -> np.uint64:
    """Returns the first state of an interval's generator, by mixing in each argument as SplitMix64 does."""
    rng_state = np.uint64(0)
    for number in (seed, start, end):
        rng_state += np.uint64(number) + np.uint64(0x9E3779B97F4A7C15)
        rng_state = (rng_state ^ (rng_state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        rng_state = (rng_state ^ (rng_state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        rng_state ^= rng_state >> np.uint64(31)
    return rng_state


@kernel
def draw(rng_state: np.uint64, bound: int) -> tuple[np.uint64, np.uint64]:
    """Returns the next state, and a random whole number below `bound`."""
    rng_state = rng_state * np.uint64(_MULTIPLIER) + np.uint64(_INCREMENT)
    high_half = rng_state >> np.uint64(32)
    return rng_state, (high_half * np.uint64(bound)) >> np.uint64(32)


@kernel
def draw_fraction(rng_state: np.uint64) -> tuple[np.uint64, float]:
    """Returns the next state, and a random number strictly between 0 and 1."""
    rng_state, step = draw(rng_state, FRACTION_STEPS)
    return rng_state, float((step + 0.5) / FRACTION_STEPS)


@kernel
def shuffle(order: NDArray[np.uint32], rng_state: np.uint64) -> np.uint64:
    """Shuffles `order` in place, and returns the next state."""
    for remaining in range(len(order), 1, -1):
        rng_state, other = draw(rng_state, remaining)
        last = np.uint64(remaining - 1)  # Unsigned, which spares numba's check for a negative index.
        order[last], order[other] = order[other], order[last]
    return rng_state
