"""The paper's test signals and kinds of noise. Angles are in radians."""

import math
from dataclasses import dataclass

import numpy as np

from pcid_monitor.pcid.arrays import Floats


@dataclass(frozen=True)
class Signal:
    length: int
    change_points: tuple[int, ...] = ()
    levels: tuple[float, ...] = (0.0,)

    def values(self) -> Floats:
        return np.repeat(np.array(self.levels, float), np.diff([0, *self.change_points, self.length]))


SIGNALS = {
    "S1": Signal(1000),
    "S2": Signal(1000, (200, 400, 600, 800), (0, 3, 0, 3, 0)),
    "S3": Signal(200),
    "S4": Signal(100, (50,), (0, math.pi)),
    "S5": Signal(200, (50, 100), (0, math.pi, 1)),
    # The paper prints 0, 1, ..., 6, but its figures come from these levels.
    "S6": Signal(210, tuple(range(30, 210, 30)), (0, 2, 4, 6, 4, 2, 0)),
    "S7": Signal(150, (60, 100, 130), (1.5, 3.3, 5.2, 1.5)),
    "S8": Signal(600, (150, 300, 500), (1, 4, 2, 5)),
    "S9": Signal(500),
    "S10": Signal(500, tuple(range(50, 500, 50)), (0, 1.5) * 5),
    "S11": Signal(100, tuple(range(10, 100, 10)), (0, 2) * 5),
}


def von_mises(rng: np.random.Generator, length: int, kappa: float) -> Floats:
    return rng.vonmises(0.0, kappa, length)


def wrapped_cauchy(rng: np.random.Generator, length: int, rho: float) -> Floats:
    return -math.log(rho) * rng.standard_cauchy(length) % math.tau


def wrapped_normal(rng: np.random.Generator, length: int, beta: float) -> Floats:
    return rng.normal(0.0, math.sqrt(-2 * math.log(beta)), length) % math.tau


def von_mises_ar1(rng: np.random.Generator, length: int, phi: float, kappa: float = 1.7) -> Floats:
    """The paper's correlated noise: AR(1) with von Mises innovations."""
    return _autoregress(rng.vonmises(0.0, kappa, length), phi)


def gaussian_ar1(rng: np.random.Generator, length: int, phi: float, deviation: float) -> Floats:
    """Stationary AR(1) noise with the given standard deviation."""
    innovations = rng.normal(0.0, deviation, length)
    innovations[1:] *= math.sqrt(1 - phi**2)
    return _autoregress(innovations, phi)


def _autoregress(innovations: Floats, phi: float) -> Floats:
    values = innovations.tolist()
    for i in range(1, len(values)):
        values[i] += phi * values[i - 1]
    return np.array(values)
