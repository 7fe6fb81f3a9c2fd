"""The contrast |S| + |T - S| - |T|, where T sums an interval's unit vectors and S those before a split.

The interval is first turned so that T lies on the real axis. The contrast can then be written without
subtracting large, nearly equal lengths, and it reaches a level exactly when S leaves an ellipse whose
foci are 0 and T, which takes no square root to check.
"""

import math

import numpy as np

from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.jit import kernel

TIE_TOLERANCE = 1e-9
"""Contrasts this close, relative to their size, are equal."""


@kernel
def align(vectors: Vectors) -> tuple[Vectors, float]:
    """Returns the vectors turned so that their sum points along the real axis, and that sum's length."""
    total = 0j
    for vector in vectors:
        total += vector
    resultant = math.sqrt(total.real**2 + total.imag**2)
    turn = total.conjugate() * (1.0 / resultant) if resultant > 0.0 else 1.0 + 0j
    aligned = np.empty(len(vectors), np.complex128)
    for i in range(len(vectors)):
        aligned[i] = vectors[i] * turn
    return aligned, resultant


@kernel
def _excess_length(x: float, y: float) -> float:
    """Computes hypot(x, y) - x, accurate even where y is tiny."""
    length_plus_x = math.sqrt(x * x + y * y) + abs(x)
    return y * y / length_plus_x if x > 0.0 else length_plus_x


@kernel
def best_split(aligned: Vectors, resultant: float) -> tuple[int, float]:
    """Returns the number of samples before the first split with the greatest contrast, and that contrast."""
    splits = len(aligned) - 1
    both = np.empty(2 * splits)
    x, y = both[:splits], both[splits:]
    total = 0j
    for i in range(splits):
        total += aligned[i]
        x[i], y[i] = total.real, total.imag
    for i in range(splits):  # Apart from the running sum, so that it vectorises.
        x[i] = _excess_length(x[i], y[i]) + _excess_length(resultant - x[i], y[i])
    contrasts = x
    bits = contrasts.view(np.int64)  # Floats that are not negative sort like their bits, which vectorise.
    highest = 0
    for i in range(splits):
        highest = max(highest, bits[i])
    tied = np.int64(highest).view(np.float64) * (1.0 - TIE_TOLERANCE)
    best = 0
    while contrasts[best] < tied:
        best += 1
    return best + 1, contrasts[best]


@kernel
def ellipse(resultant: float, level: float) -> tuple[float, float, float]:
    """Returns left, right and stretch. The contrast reaches `level` where stretch * y² >= (x - left) * (right - x)."""
    stretch = (resultant + level) ** 2 / (level * (2.0 * resultant + level))
    return -0.5 * level, resultant + 0.5 * level, stretch
