"""`detect`, which searches a whole series by the paper's method, and its result."""

import math
import os
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pcid_monitor.errors import InputError, SerialCorrelationWarning, UnitWarning
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import mask_unavailable_headings
from pcid_monitor.library.series_input import (
    FULL_TURN,
    NO_COURSE,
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
from pcid_monitor.pcid.segments import Segment, describe_segments, prune, residual_correlation
from pcid_monitor.support.extras import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Segment", "Segmentation", "detect"]

FEWEST_SAMPLES = 7  # Six samples have only 720 orders, too few for the paper's 1,000 permutations.

# The correlation of the residuals gets a warning above both of these.
_HARMLESS_CORRELATION = 0.15
_STANDARD_ERRORS = 3

# For the `nu` that this warning advises.
_TARGET_CORRELATION = 0.02  # False change-points absorb some of the correlation, so aim well under the threshold.
_HIGHEST_CORRELATION_ASSUMED = 0.9
_LEAST_FURTHER_THINNING = 3


@dataclass(frozen=True, eq=False)
class Segmentation:
    """What `detect` found in a series: its change-points, and the segments between them."""

    change_points: list[int]
    """For each change, the index in `angles` of the first sample after it."""
    segments: list[Segment]
    unit: str
    angles: Floats = field(repr=False)
    times: Times | None = field(default=None, repr=False)

    @property
    def change_times(self) -> list[Any] | None:
        """The input's own times at `change_points`; None if it had none."""
        if self.times is None:
            return None
        return [self.times.given[position] for position in self.change_points]

    def to_dataframe(self) -> Any:
        """Returns a pandas DataFrame with a row for each segment, and its first and last time where there are times."""
        pandas = import_extra("pandas", "pandas", "to_dataframe")
        frame = pandas.DataFrame(self.segments)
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
        axis = None
        if times is not None:
            axis = np.asarray(times)
        elif self.times is not None:
            axis = self.times.microseconds.astype("datetime64[us]")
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
    method = Method(
        gamma=gamma,
        calibration=calibration,
        window=window,
        expansion=expansion,
        alpha=alpha,
        permutations=permutations,
        seed=seed,
    )
    subsampling = Subsampling(nu, eta, delta)
    if threads is None:
        threads = os.cpu_count() or 1
    require_integer("threads", threads, 1)
    require_integer("min_length", min_length, 1)

    values = as_floats(angles)
    if unit == "deg":
        values = _without_ais_markers(values, str(getattr(angles, "name", "")))
    sample_times = _times_if_usable(angles, times, len(values))
    if sample_times is not None:
        warn_if_out_of_order(sample_times.microseconds)
    (valid_positions,) = (~np.isnan(values)).nonzero()
    valid = values[valid_positions]
    check_length(values, FEWEST_SAMPLES * nu)
    check_unit(valid, unit)
    full_turn = FULL_TURN[unit]
    if not 0 <= min_shift <= full_turn / 2:
        raise InputError(f"min_shift must be between 0 and half a turn, not {min_shift!r}")

    to_radians = math.tau / full_turn
    vectors = unit_vectors(valid * to_radians)
    subsequences = (np.ascontiguousarray(vectors[phase::nu]) for phase in range(nu))
    points_by_subsequence = [search(subsequence, method, threads, progress) for subsequence in subsequences]
    points = subsampling.vote(points_by_subsequence)
    if min_shift or min_length > 1:
        points = prune(vectors, points, min_shift * to_radians, min_length)
    elif points:
        correlation = residual_correlation(vectors[::nu], points_by_subsequence[0])
        _warn_if_correlated(correlation, len(vectors) // nu, nu)

    # So far, `points` count only the valid angles. The caller's positions count the missing ones too.
    change_points = valid_positions[points].tolist()
    bounds_in_valid = [0, *points, len(valid)]
    bounds_in_input = [0, *change_points, len(values)]
    segments = describe_segments(vectors, bounds_in_valid, bounds_in_input, full_turn)
    return Segmentation(change_points, segments, unit, values, sample_times)


def _times_if_usable(angles: Any, times: Any, length: int) -> Times | None:
    """Reads the times as `times_of` does, but returns None for an index that cannot be read."""
    try:
        return times_of(angles, times, length)
    except InputError:
        if times is not None:
            raise
        return None  # The search needs no times, so an index with gaps is no reason to refuse.


def _without_ais_markers(degrees: Floats, column_name: str) -> Floats:
    """Puts NaN for AIS's "not available", and warns the caller of `detect` if there was any."""
    available = mask_unavailable_headings(degrees)
    if names.is_ais_course(column_name):
        available = np.where(available == NO_COURSE, np.nan, available)
    skipped = np.count_nonzero(np.isnan(available) & ~np.isnan(degrees))
    if skipped:
        message = f'skipped {skipped:,} values that are AIS\'s "not available": 511, or 360 in a series named COG'
        warnings.warn(message, UnitWarning, stacklevel=3)
    return available


def _warn_if_correlated(correlation: float, length: int, nu: int) -> None:
    """Warns the caller of `detect` if this correlation, among `length` residuals, will bring false change-points."""
    if correlation > max(_HARMLESS_CORRELATION, _STANDARD_ERRORS / math.sqrt(length)):
        advised = nu * _further_thinning(correlation)
        warnings.warn(
            f"the residuals are serially correlated ({correlation:.2f} at lag 1), so expect false "
            f"change-points. Subsample with nu={advised} (--nu {advised}), or use `pcid-monitor replay "
            "--segments` or `replay(...).segments`, which allow for correlation",
            SerialCorrelationWarning,
            stacklevel=3,
        )


def _further_thinning(correlation: float) -> int:
    """Returns the lag at which this correlation at lag 1 has decayed to the target, in the model AR(1)."""
    assumed = min(correlation, _HIGHEST_CORRELATION_ASSUMED)
    lag = math.ceil(math.log(_TARGET_CORRELATION) / math.log(assumed))
    return max(_LEAST_FURTHER_THINNING, lag)
