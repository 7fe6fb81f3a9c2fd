"""Robust statistics of a few hundred angles, in degrees."""

import math

import numpy as np

from pcid_monitor.pcid.arrays import Floats
from pcid_monitor.pcid.jit import kernel

_DEVIATIONS_PER_MEDIAN = 1.4826  # In normal noise.


@kernel
def signed(degrees: Floats) -> Floats:
    return 180.0 - (180.0 - degrees) % 360.0


@kernel
def mean_vector(degrees: Floats) -> complex:
    total = 0j
    for angle in degrees:
        total += complex(math.cos(math.radians(angle)), math.sin(math.radians(angle)))
    return total / len(degrees)


@kernel
def median_deg(degrees: Floats) -> float:
    """Taken about the mean direction, and given in (-180, 180]."""
    mean = mean_vector(degrees)
    centre = math.degrees(math.atan2(mean.imag, mean.real))
    return float(180.0 - (180.0 - centre - _middle(signed(degrees - centre))) % 360.0)


@kernel
def scatter_deg(degrees: Floats) -> float:
    """A standard deviation that a minority of wild angles does not move."""
    return _DEVIATIONS_PER_MEDIAN * _middle(np.abs(signed(degrees - median_deg(degrees))))


def spread_deg(degrees: Floats) -> float:
    """The circular standard deviation."""
    return math.degrees(math.sqrt(-2 * math.log(min(max(abs(mean_vector(degrees)), 1e-12), 1.0))))


@kernel
def _middle(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
