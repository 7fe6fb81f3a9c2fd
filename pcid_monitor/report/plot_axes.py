"""The axes of a series' plot: where the circle is cut, and how the ticks are labelled."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MultipleLocator
from numpy.typing import NDArray

from pcid_monitor.pcid.arrays import Floats
from pcid_monitor.report.rose import COMPASS, COMPASS_STEP_DEG

_BIN_DEG = 5
_BINS = 360 // _BIN_DEG
_SMOOTHING_BINS = 2
_TICK_STEPS_DEG = (1, 5, 15, 45, 90)
_GRID_COLOUR = "#e4e4e4"


def axis_start(degrees: Floats) -> float:
    """Returns where to cut the circle: in the middle of the widest stretch that the series visits least."""
    counts, _ = np.histogram(degrees % 360, bins=_BINS, range=(0, 360))
    bins = np.arange(_BINS)
    steps_clockwise = (bins[:, None] - bins) % _BINS
    bins_apart = np.minimum(steps_clockwise, _BINS - steps_clockwise)
    smoothed_counts = (counts * np.exp(-bins_apart / _SMOOTHING_BINS)).sum(axis=1)
    emptiest_bin = np.argmin(smoothed_counts)
    return float(_BIN_DEG * emptiest_bin + _BIN_DEG / 2)


def style_angle_axis(axes: Axes, span_deg: float, most_ticks: int, is_difference: bool) -> None:
    """Gives the y axis round ticks and a grid. The labels are bearings, or signed degrees for a difference."""
    step = next(step for step in _TICK_STEPS_DEG if span_deg < most_ticks * step)
    axes.yaxis.set_major_locator(MultipleLocator(step))
    axes.yaxis.set_major_formatter("{x:+.0f}°" if is_difference else _bearing_label)
    axes.grid(axis="y", color=_GRID_COLOUR)
    axes.set_axisbelow(True)


def style_time_axis(axes: Axes, times: NDArray[Any] | None) -> None:
    """Labels the x axis with dates if the times are dates, and as a count of samples if there are no times."""
    axes.margins(x=0.01)
    if times is None:
        axes.set_xlabel("sample")
    elif np.issubdtype(times.dtype, np.datetime64):
        locator = AutoDateLocator()  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def _bearing_label(degrees: float, _position: float) -> str:
    bearing = round(degrees) % 360
    if bearing % COMPASS_STEP_DEG == 0:
        return f"{COMPASS[bearing // COMPASS_STEP_DEG]} {bearing}°"
    return f"{bearing}°"
