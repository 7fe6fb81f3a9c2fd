"""`pcid-monitor detect`."""

import sys
import warnings
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from pcid_monitor.cli.options.files import (
    AverageOption,
    CarryForwardOption,
    FileArgument,
    Format,
    FormatOption,
    PlotOption,
    reads_a_file,
    say_notes,
)
from pcid_monitor.cli.terminal import load_or_compile, progress_bar, say
from pcid_monitor.errors import UnitWarning

if TYPE_CHECKING:
    from pcid_monitor.inputs.files.recording import FileSeries, Recording
    from pcid_monitor.library.segmentation import Segmentation


class Calibration(StrEnum):
    """The choices of --calibration."""

    exact = "exact"
    paper = "paper"


class _SeriesResult(NamedTuple):
    """One series of the file, and what was found in it."""

    series: "FileSeries"
    segmentation: "Segmentation | None"
    """None if the series was too short to search."""


@reads_a_file
def detect(
    file_argument: FileArgument,
    form: FormatOption = Format.table,
    plot: PlotOption = None,
    average: AverageOption = None,
    carry_forward: CarryForwardOption = None,
    gamma: Annotated[float, Option(help="The chance of any false change-point.")] = 0.01,
    calibration: Annotated[
        Calibration, Option(help="exact holds gamma; paper is the paper's table.")
    ] = Calibration.exact,
    window: Annotated[int, Option(min=0, help="The window length; 0 turns windowing off.")] = 500,
    expansion: Annotated[int, Option("--expansion", "--lambda", help="The step by which intervals grow.")] = 5,
    alpha: Annotated[float | None, Option(help="The level of each test, in place of gamma.")] = None,
    permutations: Annotated[int | None, Option(help="The number of permutations, B.")] = None,
    nu: Annotated[int, Option(help="For correlated noise: subsequences to search.")] = 1,
    eta: Annotated[int | None, Option(help="Votes needed among them.  [default: a majority]")] = None,
    delta: Annotated[int, Option(help="How far apart votes may be.")] = 2,
    min_shift: Annotated[float | None, Option(help="Merge segments closer than this, in degrees.")] = None,
    min_length: Annotated[int | None, Option(help="Merge segments with fewer samples than this.")] = None,
    seed: Annotated[int, Option(help="Fixes the permutations.")] = 0,
    threads: Annotated[int | None, Option(help="Windows searched at once.  [default: one per core]")] = None,
) -> None:
    """Find the change-points of a whole file at once."""
    from pcid_monitor.library import segmentation
    from pcid_monitor.monitor.settings import DifferenceFloors, check_carry_forward
    from pcid_monitor.monitor.warm_up.kernel_sets import SEARCH
    from pcid_monitor.report.tables import write_segmentations

    check_carry_forward(carry_forward, average)
    recording = file_argument.read()
    recording.sort_by_time()
    if average:
        recording.average(average, carry_forward)
    fewest_samples = segmentation.FEWEST_SAMPLES * nu
    if plot:
        _check_plot(plot, recording, fewest_samples)
    if file_argument.options.reference and min_shift is None and min_length is None:
        floors = DifferenceFloors()
        min_shift = floors.min_shift_deg
        min_length = floors.min_samples
        recording.notes.append(f"for a difference, --min-shift is {min_shift:g} and --min-length {min_length}")

    search = partial(
        segmentation.detect,
        unit="deg",
        gamma=gamma,
        calibration=calibration.value,
        seed=seed,
        window=window or None,
        expansion=expansion,
        alpha=alpha,
        permutations=permutations,
        nu=nu,
        eta=eta,
        delta=delta,
        min_shift=min_shift or 0.0,
        min_length=1 if min_length is None else min_length,
        threads=threads,
    )
    # A search refuses bad flags before it needs a kernel, and the longest series asks the most of them.
    load_or_compile([SEARCH], check_input=lambda: _search_series(_longest_series(recording), search, notes=[]))
    with progress_bar("Searching", len(recording)) as advance:
        results = _search_each_series(recording, partial(search, progress=advance), fewest_samples)
    say_notes(recording)

    summaries = [_summary(result, recording.has_times) for result in results]
    write_segmentations(summaries, form.value, sys.stdout)
    if plot:
        _draw(plot, results, recording.has_times)
        say(f"saved {plot}")


def _search_each_series(
    recording: "Recording", search: Callable[..., "Segmentation"], fewest_samples: int
) -> list[_SeriesResult]:
    """Searches each series that is long enough, and adds a note for each other. It fails if none is."""
    longest = _longest_series(recording)
    if len(longest.times) < fewest_samples:
        _search_series(longest, search, recording.notes)  # Raises the error that says why it cannot be searched.

    results = []
    too_short = []
    for series in recording.series:
        if len(series.times) >= fewest_samples:
            results.append(_SeriesResult(series, _search_series(series, search, recording.notes)))
        else:
            results.append(_SeriesResult(series, segmentation=None))
            too_short.append(f"{series.sensor} {series.channel}: too short to search ({len(series.times)} samples)")
    recording.notes += too_short
    return results


def _longest_series(recording: "Recording") -> "FileSeries":
    return max(recording.series, key=lambda series: len(series.times))


def _search_series(series: "FileSeries", search: Callable[..., "Segmentation"], notes: list[str]) -> "Segmentation":
    """Searches one series, and adds the warnings of that search to `notes`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", UnitWarning)  # The reader has settled the unit.
        segmentation = search(series.degrees)
    for warning in caught:
        notes.append(f"{series.sensor} {series.channel}: {warning.message}")
    return segmentation


def _check_plot(path: str, recording: "Recording", fewest_samples: int) -> None:
    """Refuses a plot that could not be drawn, before any time is spent on the search."""
    from pcid_monitor.report.plot import check_destination

    long_enough = [series for series in recording.series if len(series.times) >= fewest_samples]
    check_destination(path, len(long_enough))


def _draw(path: str, results: list[_SeriesResult], has_times: bool) -> None:
    """Saves a plot with a panel for each series that was searched."""
    from pcid_monitor.report.plot import Panel, draw

    panels = []
    for series, segmentation in results:
        if segmentation is not None:
            axis = series.times.astype("datetime64[us]") if has_times else None
            panels.append(Panel(f"{series.sensor} {series.channel}", series.degrees, axis, segmentation.change_points))
    draw(panels, path)


def _summary(result: _SeriesResult, has_times: bool) -> dict[str, Any]:
    """Describes a series and its change-points, in the fields that --format json prints."""
    from pcid_monitor.monitor.sample import iso_time
    from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift

    series = result.series
    segments = result.segmentation.segments if result.segmentation else []

    def time_at(index: int) -> str | None:
        return iso_time(int(series.times[index])) if has_times and len(series.times) else None

    change_points = [
        {
            "index": after.start,
            "time": time_at(after.start),
            "before_deg": rounded_bearing(before.mean_direction),
            "after_deg": rounded_bearing(after.mean_direction),
            "shift_deg": rounded_shift(after.mean_direction - before.mean_direction),
        }
        for before, after in pairwise(segments)
    ]
    return {
        "sensor": series.sensor,
        "channel": series.channel,
        "samples": len(series.times),
        "first_time": time_at(0),
        "last_time": time_at(-1),
        "change_points": change_points,
    }
