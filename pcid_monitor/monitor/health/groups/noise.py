"""How far a series strays by chance, and whether it holds a direction at all."""

import math
from typing import NamedTuple

from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel

NOISE_LAG = 12
"""What a series does within this many samples is its noise."""

_MOST_MEMORY = 19.0  # That of AR(1) noise with a correlation of 0.9.
_WANDERING_VARIANCE, _WANDERING_SAMPLES = 0.06, 1500


class Noise(NamedTuple):
    variance: float
    """Of one sample, in squared radians."""
    memory: float
    """How many samples are worth one independent sample."""
    wanders: bool
    """It moves far more over the long run than its noise and its steps explain, as weather does."""
    total: complex
    """The sum of the samples, which points in the usual direction."""


@kernel
def measure_noise(vectors: Vectors, steps: Ints) -> Noise:
    """Needs more than NOISE_LAG samples. `steps` holds 0 and the places of the known steps."""
    length = len(vectors)
    total, near, far, fresh = 0j, 0.0, 0.0, 1.0
    for i in range(NOISE_LAG, length):
        now, previous, earlier = vectors[i], vectors[i - 1], vectors[i - NOISE_LAG]
        near += now.real * previous.real + now.imag * previous.imag
        far += now.real * earlier.real + now.imag * earlier.imag
        fresh += now != previous
    pairs = length - NOISE_LAG
    explained = 0.0
    for part in range(len(steps)):
        level = vectors[steps[part] : steps[part + 1] if part + 1 < len(steps) else length]
        level_sum = level.sum()
        total, explained = total + level_sum, explained + abs(level_sum) ** 2 / (len(level) * length)
    near, far = max(1.0 - near / pairs, 1e-12), min(max(1.0 - far / pairs, 1e-12), 0.999)
    slow = 1.0 - explained - far
    # A young series has had less time to move. One that repeats its readings shows more slow variance by chance.
    limit = _WANDERING_VARIANCE * math.sqrt(min(length / _WANDERING_SAMPLES, 1.0))
    limit += 1.5 * far * (1.0 - fresh / pairs) / math.sqrt(fresh)
    memory = seen = 1.0
    for _ in range(4):  # As AR(1) noise, of whose variance only a share is seen within the lag.
        memory = min(max(2.0 * far / (seen * near) - 1.0, 1.0), _MOST_MEMORY)
        seen = 1.0 - ((memory - 1.0) / (memory + 1.0)) ** NOISE_LAG
    return Noise(-math.log(1.0 - far) / seen, memory, slow > limit, total)


@kernel
def variance_of_mean(noise: Noise, samples: int) -> float:
    """Within a tenth of the exact figure for AR(1) noise, from 12 samples on."""
    return noise.variance * noise.memory / (samples + 0.7 * noise.memory)
