"""`detect`, the library's entry point, and its result."""

import math
import os
import warnings
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pcid_monitor.errors import InputError, SerialCorrelationWarning, UnitWarning
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import without_headings_not_available
from pcid_monitor.pcid.arrays import Floats, unit_vectors
from pcid_monitor.pcid.method import Calibration, Method, require_integer
from pcid_monitor.pcid.segments import Segment, describe, prune, residual_correlation
from pcid_monitor.pcid.subsampling import Subsampling
from pcid_monitor.pcid.windows import Progress, search

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Segment", "Segmentation", "detect"]

FEWEST_SAMPLES = 7  # Six samples have only 720 orders, too few for the paper's 1,000 permutations.
_FULL_TURN = {"deg": 360.0, "rad": math.tau}


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Each of `change_points` is the index in `angles` of the first sample after a change."""

    change_points: list[int]
    segments: list[Segment]
    unit: str
    angles: Floats = field(repr=False)

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, times: ArrayLike | None = None, title: str = ""
    ) -> "Figure":
        """Draws the series, its segments and a rose of directions, and saves them if given a `path`."""
        from pcid_monitor.report import plot

        degrees = self.angles * (360 / _FULL_TURN[self.unit])
        axis = None if times is None else np.asarray(times)
        return plot.draw([plot.Panel(title, degrees, axis, self.change_points)], path)


def detect(
    angles: ArrayLike,
    *,
    unit: Literal["deg", "rad"],
    gamma: float = 0.01,
    calibration: Calibration = "exact",
    seed: int = 0,
    window: int | None = 500,
    expansion: int = 5,
    alpha: float | None = None,
    permutations: int | None = None,
    nu: int = 1,
    eta: int | None = None,
    delta: int = 2,
    min_shift: float = 0.0,
    min_length: int = 1,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Segmentation:
    """Finds the changes in mean direction of a series of angles, by PCID_W.

    Args:
        angles: A list, array or pandas Series, in time order. NaN is skipped.
        unit: "deg" or "rad".
        gamma: The chance of any false change-point, where the noise is independent.
        calibration: "exact" holds gamma. "paper" uses the paper's table, which exceeds it on long series.
        seed: Fixes the permutations.
        window: The window length w, or None to search the series in one piece.
        expansion: The paper's lambda, by which intervals grow.
        alpha: The level of each permutation test, in place of the one that gamma gives.
        permutations: The paper's B.
        nu: For correlated noise, search this many interleaved subsequences and let them vote.
        eta: The votes that a change-point needs; by default a majority.
        delta: How far apart votes may be, in samples of a subsequence.
        min_shift: Merge neighbouring segments whose means are closer than this, in `unit`.
        min_length: Merge segments with fewer samples than this into a neighbour.
        threads: How many windows to search at once; by default one per core. The result is the same.
        progress: Called with the number of samples newly searched.

    Raises:
        InputError: (a ValueError) for angles or arguments that cannot be used.
    """
    method = Method(gamma, calibration, window, expansion, alpha, permutations, seed)
    subsampling = Subsampling(nu, eta, delta)
    threads = (os.cpu_count() or 1) if threads is None else threads
    require_integer("threads", threads, 1)
    require_integer("min_length", min_length, 1)
    values = _as_floats(angles)
    if unit == "deg":
        values = without_ais_markers(values, str(getattr(angles, "name", "")))
    positions = np.flatnonzero(~np.isnan(values))
    valid = values[positions]
    _check_length(len(valid), len(values), nu)
    _check_unit(valid, unit)
    full_turn = _FULL_TURN[unit]
    if not 0 <= min_shift <= full_turn / 2:
        raise InputError(f"min_shift must be between 0 and half a turn, not {min_shift!r}")

    to_radians = math.tau / full_turn
    vectors = unit_vectors(valid * to_radians)
    found = [search(np.ascontiguousarray(vectors[phase::nu]), method, threads, progress) for phase in range(nu)]
    points = subsampling.vote(found)
    if min_shift or min_length > 1:
        points = prune(vectors, points, min_shift * to_radians, min_length)
    elif points:
        _warn_if_correlated(residual_correlation(vectors[::nu], found[0]), len(vectors) // nu, nu)

    change_points = positions[points].tolist()
    spans = zip(pairwise([0, *points, len(valid)]), pairwise([0, *change_points, len(values)]), strict=True)
    segments = [describe(vectors[low:high], start, end, full_turn) for (low, high), (start, end) in spans]
    return Segmentation(change_points, segments, unit, values)


def _as_floats(angles: Any) -> Floats:
    try:
        if hasattr(angles, "isna"):  # pandas' own NA is no float.
            angles = angles.to_numpy(dtype=np.float64, na_value=np.nan)
        if np.asarray(angles).dtype.kind in "cmMb":
            raise TypeError(f"got {np.asarray(angles).dtype}")
        values = np.ma.filled(np.ma.array(angles, dtype=np.float64, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"angles must be a sequence of real numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(f"angles must be one-dimensional, but their shape is {values.shape}")
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise InputError(f"the angle at index {infinite[0]} is infinite; mark missing values with NaN")
    return np.asarray(values, dtype=np.float64)


def without_ais_markers(degrees: Floats, name: str) -> Floats:
    available = without_headings_not_available(degrees)
    if names.is_ais_course(name):
        available = np.where(available == 360, np.nan, available)
    if skipped := np.count_nonzero(np.isnan(available) & ~np.isnan(degrees)):
        message = f'skipped {skipped:,} values that are AIS\'s "not available": 511, or 360 in a series named COG'
        warnings.warn(message, UnitWarning, stacklevel=3)
    return available


def _check_length(valid: int, total: int, nu: int) -> None:
    if total == 0:
        raise InputError("the series is empty")
    if valid == 0:
        raise InputError(f"the series is empty: all {total} angles are NaN")
    if valid < FEWEST_SAMPLES * nu:
        raise InputError(
            f"the series is too short: {valid} valid angles, and at least {FEWEST_SAMPLES * nu} are needed"
        )


def _check_unit(valid: Floats, unit: str) -> None:
    if unit not in _FULL_TURN:
        raise InputError(f"unit must be 'deg' or 'rad', not {unit!r}")
    largest = float(np.abs(valid).max())
    # Three turns leave room for noise and a rotation added to radians without wrapping.
    if unit == "rad" and largest > 3 * math.tau:
        raise InputError(f"unit is 'rad', but the angles reach {largest:g}: if they are degrees, use unit='deg'")
    if unit == "deg" and largest > 720:
        message = f"the angles reach {largest:g} degrees; if that marks a missing value, replace it with NaN"
        warnings.warn(message, UnitWarning, stacklevel=3)
    if unit == "deg" and largest <= math.tau + 0.01 and np.ptp(valid) > 1 and np.any(valid % 1):
        message = "unit is 'deg', but every angle is within 2 pi of zero: if they are radians, use unit='rad'"
        warnings.warn(message, UnitWarning, stacklevel=3)


def _warn_if_correlated(correlation: float, length: int, nu: int) -> None:
    if correlation > max(0.15, 3 / math.sqrt(length)):
        # False change-points absorb some of the correlation, so aim well under the threshold.
        advised = nu * max(3, math.ceil(math.log(0.02) / math.log(min(correlation, 0.9))))
        warnings.warn(
            f"the residuals are serially correlated ({correlation:.2f} at lag 1), so expect false "
            f"change-points. Subsample with nu={advised} (--nu {advised}), or use `pcid-monitor replay`, "
            "which allows for correlation",
            SerialCorrelationWarning,
            stacklevel=3,
        )
