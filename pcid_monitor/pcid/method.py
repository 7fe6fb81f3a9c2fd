"""The parameters of PCID_W, checked once."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, NamedTuple

from pcid_monitor.errors import InputError

Calibration = Literal["paper", "exact"]

COUNT_TOLERANCE = 1e-9
"""Where alpha times the permutations is this close to a whole number, it counts as that number."""

_LARGEST_SEED = 2**63 - 1
_SHORTEST_WINDOW = 10


class Level(NamedTuple):
    """How strict one permutation test is.

    An interval holds a change when fewer than `cutoff` of `permutations` reach its contrast. With `may_estimate`,
    an estimate of the p-value may stand in for a very large number of permutations.
    """

    permutations: int
    cutoff: int
    may_estimate: bool = False


@dataclass(frozen=True)
class Method:
    """The parameters of one search by PCID_W.

    `expansion` is the paper's lambda and `permutations` its B. A `window` of None turns windowing off.
    """

    gamma: float = 0.01
    calibration: Calibration = "exact"
    window: int | None = 500
    expansion: int = 5
    alpha: float | None = None
    permutations: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.calibration not in ("paper", "exact"):
            raise InputError(f"calibration must be 'paper' or 'exact', not {self.calibration!r}")
        _require_probability("gamma", self.gamma)
        require_integer("expansion", self.expansion, least=1)
        require_integer("seed", self.seed, least=0, most=_LARGEST_SEED)
        if self.window is not None:
            require_integer("window", self.window, least=_SHORTEST_WINDOW)
        if self.alpha is not None:
            _require_probability("alpha", self.alpha)
        if self.permutations is not None:
            require_integer("permutations", self.permutations, least=1)
        if self.alpha and self.permutations and self.alpha * self.permutations < 1 - COUNT_TOLERANCE:
            raise InputError(
                f"{self.permutations} permutations cannot test at alpha {self.alpha}: their product must be at least 1"
            )


def require_integer(name: str, value: object, least: int, most: int = 10**9) -> None:
    """Raises an InputError unless `value` is a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, int | Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")


def _require_probability(name: str, value: object) -> None:
    if not isinstance(value, float | Real) or not 1e-9 <= float(value) < 1:
        raise InputError(f"{name} must be at least 1e-9 and below 1, not {value!r}")
