"""Draws series on a compass axis, in as many rows as they need, with their changes and a rose of directions."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.pcid.arrays import Floats
from pcid_monitor.report.rose import COMPASS, SAMPLE_COLOUR, draw_rose
from pcid_monitor.report.text import printable

MOST_PANELS = 24
_FORMATS = (".png", ".svg", ".pdf")
_LEVELS, _CHANGES, _SEGMENTS = "#1b1b1b", "#d1495b", "#1f9d55"
_MARGIN = 25  # Degrees that a series which fills the circle shows at both ends of its axis.
_CHANGES_PER_ROW, _MOST_ROWS, _MOST_ROWS_IN_ALL = 30, 12, 36


@dataclass(frozen=True)
class Panel:
    title: str
    degrees: Floats
    times: NDArray[Any] | None
    change_points: Sequence[int]
    levels: Sequence[float] | None = None
    """What to draw over each segment, in place of its mean."""
    level_name: str = "segment mean"
    is_difference: bool = False
    segments: Sequence[tuple[int, int, float]] = ()
    """The first and last place of each, and its mean, to draw beside the levels."""


def check_destination(path: str | os.PathLike[str], panels: int) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"a plot's name must end in {', '.join(_FORMATS)}, not {Path(path).name!r}")
    if not Path(path).parent.is_dir():
        raise InputError(f"cannot save the plot: there is no folder {Path(path).parent}")
    if panels > MOST_PANELS:
        raise InputError(f"a plot holds at most {MOST_PANELS} series, and there are {panels}")


def draw(panels: Sequence[Panel], path: str | os.PathLike[str] | None = None) -> Figure:
    if not panels:
        raise InputError("there is nothing to plot")
    most = max(min(_MOST_ROWS, _MOST_ROWS_IN_ALL // len(panels)), 1)
    counts = [min(max(math.ceil(len(panel.change_points) / _CHANGES_PER_ROW), 1), most) for panel in panels]
    heights = [3.4 if count == 1 else 2.1 for count in counts for _ in range(count)]
    figure = Figure(figsize=(12 if max(counts) == 1 else 15, sum(heights)), layout="constrained")
    has_roses = not all(panel.is_difference for panel in panels)
    grid = figure.add_gridspec(
        len(heights), 1 + has_roses, width_ratios=(4.6, 1)[: 1 + has_roses], height_ratios=heights
    )
    for panel, (first, end) in zip(panels, pairwise(np.cumsum([0, *counts])), strict=True):
        _draw_series([figure.add_subplot(grid[row, 0]) for row in range(first, end)], panel)
        if not panel.is_difference:
            rose = figure.add_subplot(grid[first : min(first + 2, end), 1], projection="polar")
            draw_rose(rose, panel.degrees[~np.isnan(panel.degrees)])
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    if path is not None:
        check_destination(path, len(panels))
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph .* missing from font")
                figure.savefig(path, dpi=110)
        except OSError as error:
            raise InputError(f"cannot save the plot to {path}: {error.strerror}") from None
    return figure


def axis_start(degrees: Floats) -> float:
    """Where to cut the circle: the middle of the widest stretch that the series visits least."""
    counts = np.histogram(degrees % 360, bins=72, range=(0, 360))[0]
    apart = np.abs((np.arange(72)[:, None] - np.arange(72) + 36) % 72 - 36)
    return float(5 * np.argmin((counts * np.exp(-apart / 2)).sum(axis=1)) + 2.5)


def _draw_series(rows: list[Axes], panel: Panel) -> None:
    if panel.times is not None and len(panel.times) != len(panel.degrees):
        raise InputError(f"there are {len(panel.times)} times for {len(panel.degrees)} angles")
    x = np.arange(len(panel.degrees)) if panel.times is None else panel.times
    start = -180.0 if panel.is_difference else axis_start(panel.degrees[~np.isnan(panel.degrees)])
    y = (panel.degrees - start) % 360 + start
    edges = [0, *panel.change_points, len(x)]
    means = np.angle(np.add.reduceat(np.nan_to_num(np.exp(1j * np.radians(y))), edges[:-1]), deg=True)
    levels = ((means if panel.levels is None else np.array(panel.levels)) - start) % 360 + start
    spans = np.array([(low, min(high, len(x) - 1)) for low, high in pairwise(edges)])

    low, high = np.nanpercentile(y, [0.2, 99.8] if panel.is_difference else [0, 100])
    fills_circle = high - low > 360 - 2 * _MARGIN
    size = float(np.clip(120 / np.sqrt(len(x) / len(rows)), 1, 4))
    width = float(np.clip(30 * len(rows) / len(edges), 0.15, 1.2))
    cuts = [x.min() + (x.max() - x.min()) * (row / len(rows)) for row in range(len(rows) + 1)] if len(rows) > 1 else []
    for row, axes in enumerate(rows):
        in_row = (x >= cuts[row]) & (x <= cuts[row + 1]) if cuts else True
        for turn in (0, -360, 360) if fills_circle else (0,):
            shown = (np.abs(y + turn - start - 180) <= 180 + _MARGIN) & in_row
            label = "_" if turn else ""  # A leading underscore keeps the copies out of the legend.
            dots = {"ms": size, "color": SAMPLE_COLOUR, "rasterized": len(x) > 20_000, "label": label + "samples"}
            axes.plot(x[shown], y[shown] + turn, ".", **dots)  # type: ignore[arg-type]
            axes.hlines(
                levels + turn, x[spans[:, 0]], x[spans[:, 1]], _LEVELS, lw=1.8, zorder=3, label=label + panel.level_name
            )
            if panel.segments:
                first, last, mean = (np.array(column) for column in zip(*panel.segments, strict=True))
                height = (mean - start) % 360 + start + turn
                axes.hlines(height, x[first], x[last], _SEGMENTS, lw=2.4, zorder=2.5, label=label + "segment mean")
        axes.vlines(
            x[edges[1:-1]],
            0,
            1,
            _CHANGES,
            lw=width,
            transform=axes.get_xaxis_transform(),
            zorder=1,
            label="change-point",
        )
        padding = max(0.08 * (high - low), 2)
        axes.set_ylim((start - _MARGIN, start + 360 + _MARGIN) if fills_circle else (low - padding, high + padding))
        _label_axes(axes, panel, high - low, len(rows))
        if cuts:
            axes.set_xlim(cuts[row], cuts[row + 1])
    rows[0].set_title(printable(panel.title)[:120], loc="left", parse_math=False)


def _label_axes(axes: Axes, panel: Panel, span: float, rows: int) -> None:
    most_ticks = 9 if rows == 1 else 5
    axes.yaxis.set_major_locator(MultipleLocator(next(step for step in (1, 5, 15, 45, 90) if span < most_ticks * step)))
    axes.yaxis.set_major_formatter("{x:+.0f}°" if panel.is_difference else _bearing_label)
    axes.grid(axis="y", color="#e4e4e4")
    axes.set_axisbelow(True)
    axes.margins(x=0.01)
    axes.spines[["top", "right"]].set_visible(False)
    if panel.times is None:
        axes.set_xlabel("sample")
    elif panel.times.dtype.kind == "M":
        locator = AutoDateLocator()  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def _bearing_label(degrees: float, _position: float) -> str:
    bearing = round(degrees) % 360
    return f"{COMPASS[bearing // 45]} {bearing}°" if bearing % 45 == 0 else f"{bearing}°"
