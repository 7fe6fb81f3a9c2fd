"""`detect`, the library's entry point, and its result."""

import math
import os
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pcid_monitor.errors import InputError, SerialCorrelationWarning, UnitWarning
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import without_headings_not_available
from pcid_monitor.library.series_input import (
    FULL_TURN,
    Times,
    as_floats,
    check_length,
    check_unit,
    times_of,
    warn_if_out_of_order,
)
from pcid_monitor.pcid.arrays import Floats, unit_vectors
from pcid_monitor.pcid.method import Calibration, Method, require_integer
from pcid_monitor.pcid.search.subsampling import Subsampling
from pcid_monitor.pcid.search.windows import ProgressCallback, search
from pcid_monitor.pcid.segments import Segment, describe, prune, residual_correlation
from pcid_monitor.support.extras import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Segment", "Segmentation", "detect"]

FEWEST_SAMPLES = 7  # Six samples have only 720 orders, too few for the paper's 1,000 permutations.


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Each of `change_points` is the index in `angles` of the first sample after a change."""

    change_points: list[int]
    segments: list[Segment]
    unit: str
    angles: Floats = field(repr=False)
    times: Times | None = field(default=None, repr=False)

    @property
    def change_times(self) -> list[Any] | None:
        """The input's own times at `change_points`; None if it had none."""
        return None if self.times is None else [self.times.given[place] for place in self.change_points]

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each segment, and its first and last time where there are times."""
        frame = import_extra("pandas", "pandas", "to_dataframe").DataFrame(self.segments)
        if self.times is not None:
            frame["start_time"] = [self.times.given[segment.start] for segment in self.segments]
            frame["last_time"] = [self.times.given[segment.end - 1] for segment in self.segments]
        return frame

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, times: ArrayLike | None = None, title: str = ""
    ) -> "Figure":
        """Draws the series, its segments and a rose of directions, and saves them if given a `path`."""
        from pcid_monitor.report import plot

        degrees = self.angles * (360 / FULL_TURN[self.unit])
        own_axis = None if self.times is None else self.times.microseconds.astype("datetime64[us]")
        axis = own_axis if times is None else np.asarray(times)
        return plot.draw([plot.Panel(title, degrees, axis, self.change_points)], path)


def detect(
    angles: ArrayLike,
    *,
    unit: Literal["deg", "rad"],
    times: Any = None,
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
    progress: ProgressCallback | None = None,
) -> Segmentation:
    """Finds the changes in mean direction of a series of angles, by PCID_W.

    Args:
        angles: A list, array, pandas Series or xarray DataArray, in time order. NaN is skipped.
        unit: "deg" or "rad".
        times: Epoch seconds or datetimes, to be given back. By default those of the index, if it has times.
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
    values = as_floats(angles)
    if unit == "deg":
        values = _without_ais_markers(values, str(getattr(angles, "name", "")))
    try:
        found_times = times_of(angles, times, len(values))
    except InputError:
        if times is not None:
            raise
        found_times = None  # The search needs no times, so an index with gaps is no reason to refuse.
    if found_times:
        warn_if_out_of_order(found_times.microseconds, "the angles are taken as they stand, so sort them first", 2)
    (positions,) = (values == values).nonzero()
    valid = values[positions]
    check_length(values, FEWEST_SAMPLES * nu)
    check_unit(valid, unit)
    full_turn = FULL_TURN[unit]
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
    segments = describe(vectors, [0, *points, len(valid)], [0, *change_points, len(values)], full_turn)
    return Segmentation(change_points, segments, unit, values, found_times)


def _without_ais_markers(degrees: Floats, name: str) -> Floats:
    available = without_headings_not_available(degrees)
    if names.is_ais_course(name):
        available = np.where(available == 360, np.nan, available)
    if skipped := np.count_nonzero(np.isnan(available) & ~np.isnan(degrees)):
        message = f'skipped {skipped:,} values that are AIS\'s "not available": 511, or 360 in a series named COG'
        warnings.warn(message, UnitWarning, stacklevel=3)
    return available


def _warn_if_correlated(correlation: float, length: int, nu: int) -> None:
    if correlation > max(0.15, 3 / math.sqrt(length)):
        # False change-points absorb some of the correlation, so aim well under the threshold.
        advised = nu * max(3, math.ceil(math.log(0.02) / math.log(min(correlation, 0.9))))
        warnings.warn(
            f"the residuals are serially correlated ({correlation:.2f} at lag 1), so expect false "
            f"change-points. Subsample with nu={advised} (--nu {advised}), or use `pcid-monitor replay "
            "--segments` or `replay(...).segments`, which allow for correlation",
            SerialCorrelationWarning,
            stacklevel=3,
        )
