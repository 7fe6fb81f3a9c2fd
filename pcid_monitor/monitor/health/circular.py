"""Robust statistics of a few hundred angles, in degrees."""

import math

import numpy as np

from pcid_monitor.pcid.arrays import Floats
from pcid_monitor.pcid.jit import kernel

_DEVIATIONS_PER_MEDIAN = 1.4826  # In normal noise.
_LEAST_RESULTANT = 1e-12  # It keeps the logarithm finite.


@kernel
def signed(degrees: Floats) -> Floats:
    """Returns the same turns, in (-180, 180]."""
    return 180.0 - (180.0 - degrees) % 360.0


@kernel
def mean_vector(degrees: Floats) -> complex:
    """Returns the mean of the angles' unit vectors."""
    total = 0j
    for angle in degrees:
        total += complex(math.cos(math.radians(angle)), math.sin(math.radians(angle)))
    return total / len(degrees)


@kernel
def median_deg(degrees: Floats) -> float:
    """Returns the median, taken about the mean direction and given in (-180, 180]."""
    mean = mean_vector(degrees)
    centre = math.degrees(math.atan2(mean.imag, mean.real))
    median_turn = _upper_median(signed(degrees - centre))
    return float(180.0 - (180.0 - centre - median_turn) % 360.0)


@kernel
def scatter_deg(degrees: Floats) -> float:
    """Returns a standard deviation that a minority of wild angles does not move."""
    distances = np.abs(signed(degrees - median_deg(degrees)))
    return _DEVIATIONS_PER_MEDIAN * _upper_median(distances)


def spread_deg(degrees: Floats) -> float:
    """Returns the circular standard deviation."""
    resultant = min(max(abs(mean_vector(degrees)), _LEAST_RESULTANT), 1.0)
    return math.degrees(math.sqrt(-2 * math.log(resultant)))


@kernel
def _upper_median(values: Floats) -> float:
    """Returns the middle value, or the greater of the two in the middle."""
    middle = len(values) // 2
    return float(np.partition(values, middle)[middle])
