"""Draws series on a compass axis, in as many rows as they need, with their changes and a rose of directions."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.pcid.arrays import Floats
from pcid_monitor.report.plot_axes import axis_start, style_angle_axis, style_time_axis
from pcid_monitor.report.rose import SAMPLE_COLOUR, draw_rose
from pcid_monitor.report.text import printable

MOST_PANELS = 24
_SUFFIXES = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 110

_CHANGES_PER_ROW = 30
_MOST_ROWS_IN_PANEL = 12
_MOST_ROWS_IN_FIGURE = 36
_MOST_ROWS_OF_ROSE = 2
_SERIES_TO_ROSE_WIDTH = 4.6

# In inches. A panel is split if it takes several rows.
_WIDTH = 12
_SPLIT_WIDTH = 15
_ROW_HEIGHT = 3.4
_SPLIT_ROW_HEIGHT = 2.1

_MOST_TICKS = 9
_MOST_TICKS_IN_SPLIT_ROW = 5
_OVERLAP_DEG = 25  # A series that fills the circle shows this much again beyond both ends of its axis.
_PADDING_SHARE = 0.08
_LEAST_PADDING_DEG = 2
_DIFFERENCE_PERCENTILES = (0.2, 99.8)  # So that a few wild differences do not set the scale.
_MOST_VECTOR_DOTS = 20_000  # More are drawn as an image, to keep an SVG or PDF small.
_MOST_TITLE_CHARACTERS = 120

_LEVEL_COLOUR = "#1b1b1b"
_CHANGE_COLOUR = "#d1495b"
_SEGMENT_COLOUR = "#1f9d55"


class PlacedSegment(NamedTuple):
    """A segment, by the places of its first and last samples among those of a panel."""

    first: int
    last: int
    mean_deg: float


@dataclass(frozen=True)
class Panel:
    """What a plot shows of one series."""

    title: str
    degrees: Floats
    times: NDArray[Any] | None
    change_points: Sequence[int]
    levels: Sequence[float] | None = None
    """The direction to draw over each stretch between change-points. By default it is the stretch's mean."""
    level_name: str = "segment mean"
    is_difference: bool = False
    segments: Sequence[PlacedSegment] = ()
    """Segments to draw as well as the levels."""


def check_destination(path: str | os.PathLike[str], panels: int) -> None:
    """Raises `InputError` for a path that a plot cannot be saved to, or for too many panels."""
    path = Path(path)
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"a plot's name must end in {', '.join(_SUFFIXES)}, not {path.name!r}")
    if not path.parent.is_dir():
        raise InputError(f"cannot save the plot: there is no folder {path.parent}")
    if panels > MOST_PANELS:
        raise InputError(f"a plot holds at most {MOST_PANELS} series, and there are {panels}")


def draw(panels: Sequence[Panel], path: str | os.PathLike[str] | None = None) -> Figure:
    """Draws the panels one below the other, and saves the figure if given a `path`."""
    if not panels:
        raise InputError("there is nothing to plot")
    row_counts = [_count_rows(panel, len(panels)) for panel in panels]
    has_roses = not all(panel.is_difference for panel in panels)
    figure, grid = _new_figure(row_counts, has_roses)

    first_row = 0
    for panel, row_count in zip(panels, row_counts, strict=True):
        rows = [figure.add_subplot(grid[row, 0]) for row in range(first_row, first_row + row_count)]
        _PanelDrawing(panel, rows).draw()
        if not panel.is_difference:
            rose_end = first_row + min(row_count, _MOST_ROWS_OF_ROSE)
            rose_axes = figure.add_subplot(grid[first_row:rose_end, 1], projection="polar")
            draw_rose(rose_axes, _known_degrees(panel))
        first_row += row_count
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)

    if path is not None:
        check_destination(path, len(panels))
        _save(figure, path)
    return figure


def _count_rows(panel: Panel, panel_count: int) -> int:
    """Returns how many rows the panel needs to keep its change-points apart, within its share of the figure."""
    needed = math.ceil(len(panel.change_points) / _CHANGES_PER_ROW)
    allowed = min(_MOST_ROWS_IN_PANEL, _MOST_ROWS_IN_FIGURE // panel_count)
    return max(min(needed, allowed), 1)


def _new_figure(row_counts: list[int], has_roses: bool) -> tuple[Figure, GridSpec]:
    """Returns an empty figure and its grid, which has a column for the series and may have one for the roses."""
    heights = []
    for row_count in row_counts:
        height = _ROW_HEIGHT if row_count == 1 else _SPLIT_ROW_HEIGHT
        heights += [height] * row_count
    width = _WIDTH if max(row_counts) == 1 else _SPLIT_WIDTH
    width_ratios = [_SERIES_TO_ROSE_WIDTH, 1] if has_roses else [_SERIES_TO_ROSE_WIDTH]
    figure = Figure(figsize=(width, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), len(width_ratios), width_ratios=width_ratios, height_ratios=heights)
    return figure, grid


def _save(figure: Figure, path: str | os.PathLike[str]) -> None:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            figure.savefig(path, dpi=_DOTS_PER_INCH)
    except OSError as error:
        raise InputError(f"cannot save the plot to {path}: {error.strerror}") from None


def _known_degrees(panel: Panel) -> Floats:
    return panel.degrees[~np.isnan(panel.degrees)]


class _PanelDrawing:
    """Draws one panel's series across its rows, each of which shows an equal part of the time."""

    def __init__(self, panel: Panel, rows: list[Axes]) -> None:
        if panel.times is not None and len(panel.times) != len(panel.degrees):
            raise InputError(f"there are {len(panel.times)} times for {len(panel.degrees)} angles")
        self._panel = panel
        self._rows = rows
        self._axis_start = -180.0 if panel.is_difference else axis_start(_known_degrees(panel))
        self._x = np.arange(len(panel.degrees)) if panel.times is None else panel.times
        self._y = self._onto_axis(panel.degrees)
        self._level_starts = [0, *panel.change_points]
        levels = self._stretch_means() if panel.levels is None else np.array(panel.levels)
        self._levels = self._onto_axis(levels)
        percentiles = _DIFFERENCE_PERCENTILES if panel.is_difference else (0, 100)
        self._lowest, self._highest = np.nanpercentile(self._y, percentiles)
        self._span_deg = self._highest - self._lowest
        self._fills_circle = self._span_deg > 360 - 2 * _OVERLAP_DEG

    def draw(self) -> None:
        x = self._x
        rows = self._rows
        if len(rows) == 1:
            self._draw_row(rows[0], is_in_row=np.ones(len(x), bool))
        else:
            duration = x.max() - x.min()
            cuts = [x.min() + duration * (row / len(rows)) for row in range(len(rows) + 1)]
            for axes, (left, right) in zip(rows, pairwise(cuts), strict=True):
                self._draw_row(axes, is_in_row=(x >= left) & (x <= right))
                axes.set_xlim(left, right)
        rows[0].set_title(printable(self._panel.title)[:_MOST_TITLE_CHARACTERS], loc="left", parse_math=False)

    def _onto_axis(self, degrees: Floats) -> Floats:
        """Returns the same directions, within the one turn that begins at the start of the axis."""
        return (degrees - self._axis_start) % 360 + self._axis_start

    def _stretch_means(self) -> Floats:
        """Returns the mean direction of each stretch between change-points, leaving out missing samples."""
        vectors = np.nan_to_num(np.exp(1j * np.radians(self._y)))
        means: Floats = np.angle(np.add.reduceat(vectors, self._level_starts), deg=True)
        return means

    def _draw_row(self, axes: Axes, is_in_row: NDArray[np.bool_]) -> None:
        # Copies a turn lower and a turn higher fill the overlaps at the ends of the axis.
        turns_deg = (0, -360, 360) if self._fills_circle else (0,)
        for turn_deg in turns_deg:
            self._draw_samples(axes, turn_deg, is_in_row)
            self._draw_levels(axes, turn_deg)
            self._draw_segments(axes, turn_deg)
        self._draw_change_points(axes)

        axes.set_ylim(self._y_limits())
        most_ticks = _MOST_TICKS if len(self._rows) == 1 else _MOST_TICKS_IN_SPLIT_ROW
        style_angle_axis(axes, self._span_deg, most_ticks, self._panel.is_difference)
        style_time_axis(axes, self._panel.times)
        axes.spines[["top", "right"]].set_visible(False)

    def _draw_samples(self, axes: Axes, turn_deg: int, is_in_row: NDArray[np.bool_]) -> None:
        y = self._y + turn_deg
        from_middle = np.abs(y - self._axis_start - 180)
        is_shown = (from_middle <= 180 + _OVERLAP_DEG) & is_in_row
        samples_per_row = len(y) / len(self._rows)
        dot_size = float(np.clip(120 / np.sqrt(samples_per_row), 1, 4))  # Smaller where they are crowded.
        axes.plot(
            self._x[is_shown],
            y[is_shown],
            ".",
            markersize=dot_size,
            color=SAMPLE_COLOUR,
            rasterized=len(y) > _MOST_VECTOR_DOTS,
            label=_legend_label("samples", turn_deg),
        )

    def _draw_levels(self, axes: Axes, turn_deg: int) -> None:
        level_ends = [*self._panel.change_points, len(self._x) - 1]
        axes.hlines(
            self._levels + turn_deg,
            self._x[self._level_starts],
            self._x[level_ends],
            colors=_LEVEL_COLOUR,
            linewidth=1.8,
            zorder=3,
            label=_legend_label(self._panel.level_name, turn_deg),
        )

    def _draw_segments(self, axes: Axes, turn_deg: int) -> None:
        segments = self._panel.segments
        if not segments:
            return
        firsts = [segment.first for segment in segments]
        lasts = [segment.last for segment in segments]
        means = np.array([segment.mean_deg for segment in segments])
        axes.hlines(
            self._onto_axis(means) + turn_deg,
            self._x[firsts],
            self._x[lasts],
            colors=_SEGMENT_COLOUR,
            linewidth=2.4,
            zorder=2.5,
            label=_legend_label("segment mean", turn_deg),
        )

    def _draw_change_points(self, axes: Axes) -> None:
        change_points = list(self._panel.change_points)
        edge_count = len(change_points) + 2  # With the series' start and end.
        line_width = float(np.clip(30 * len(self._rows) / edge_count, 0.15, 1.2))  # Thinner where they are crowded.
        axes.vlines(
            self._x[change_points],
            ymin=0,
            ymax=1,
            colors=_CHANGE_COLOUR,
            linewidth=line_width,
            transform=axes.get_xaxis_transform(),
            zorder=1,
            label="change-point",
        )

    def _y_limits(self) -> tuple[float, float]:
        if self._fills_circle:
            return self._axis_start - _OVERLAP_DEG, self._axis_start + 360 + _OVERLAP_DEG
        padding = max(_PADDING_SHARE * self._span_deg, _LEAST_PADDING_DEG)
        return self._lowest - padding, self._highest + padding


def _legend_label(name: str, turn_deg: int) -> str:
    """Returns the name, with the leading underscore that keeps it out of the legend if it is for a turned copy."""
    return name if turn_deg == 0 else f"_{name}"
