"""Array types, and the angle arithmetic that every layer shares."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Vectors = NDArray[np.complex128]
"""Angles as unit vectors: cos + i sin."""


def unit_vectors(radians: Floats) -> Vectors:
    return np.asarray(np.exp(1j * radians), dtype=np.complex128)


def signed_degrees(degrees: float) -> float:
    """Returns the same turn, in (-180, 180]."""
    return 180.0 - (180.0 - degrees) % 360.0


def rounded_bearing(degrees: float, digits: int = 1) -> float:
    """Rounds a direction into [0, 360), so that 359.97 gives 0 and not 360."""
    return round(degrees % 360.0, digits) % 360.0


def rounded_shift(degrees: float, digits: int = 1) -> float:
    """Rounds a turn into (-180, 180]."""
    return round(signed_degrees(round(degrees, digits)), digits)
