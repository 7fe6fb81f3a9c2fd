"""Seeded shuffles. Each interval has a stream of its own, so its test never depends on another's."""

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.pcid.jit import kernel


@kernel
def interval_stream(seed: int, start: int, end: int) -> np.uint64:
    state = np.uint64(0)
    for word in (seed, start, end):  # SplitMix64's finaliser, after each word.
        state += np.uint64(word) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return state


@kernel
def draw(state: np.uint64, bound: int) -> tuple[np.uint64, np.uint64]:
    """The next state, and a number below `bound` from the high half of a 64-bit congruential generator."""
    state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return state, ((state >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32)


@kernel
def shuffle(order: NDArray[np.uint32], state: np.uint64) -> np.uint64:
    for count in range(len(order), 1, -1):
        state, other = draw(state, count)
        last = np.uint64(count - 1)  # Unsigned, which spares numba's check for a negative index.
        order[last], order[other] = order[other], order[last]
    return state
