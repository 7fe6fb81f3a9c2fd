"""`pcid-monitor detect`."""

import sys
import warnings
from enum import StrEnum
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pcid_monitor.cli.options.files import (
    AverageOption,
    FileArgument,
    Format,
    FormatOption,
    PlotOption,
    reads_a_file,
    say_notes,
)
from pcid_monitor.cli.terminal import progress_bar, say
from pcid_monitor.errors import UnitWarning

if TYPE_CHECKING:
    from pcid_monitor.inputs.files.recording import FileSeries
    from pcid_monitor.library.segmentation import Segmentation


class Calibration(StrEnum):
    exact = "exact"
    paper = "paper"


@reads_a_file
def detect(
    source: FileArgument,
    form: FormatOption = Format.table,
    plot: PlotOption = None,
    average: AverageOption = None,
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
    from pcid_monitor.monitor.settings import DifferenceFloors
    from pcid_monitor.report.tables import write_segmentations

    recording = source.read()
    recording.sort_by_time()
    if average:
        recording.average(average)
    usable = [series for series in recording.series if len(series.times) >= segmentation.FEWEST_SAMPLES * nu]
    if plot:
        from pcid_monitor.report import plot as plotting

        plotting.check_destination(plot, len(usable))
    if source.options.reference and min_shift is None and min_length is None:
        min_shift, min_length = DifferenceFloors().min_shift_deg, DifferenceFloors().min_samples
        recording.notes.append(f"for a difference, --min-shift is {min_shift:g} and --min-length {min_length}")

    results: dict[int, Segmentation] = {}
    with progress_bar("Searching", len(recording)) as advance:
        # With nothing usable, the longest series gives the error that says why.
        for series in usable or [max(recording.series, key=lambda series: len(series.times))]:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                warnings.simplefilter("ignore", UnitWarning)  # The reader has settled the unit.
                results[id(series)] = segmentation.detect(
                    series.degrees,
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
                    progress=advance,
                )
            recording.notes += (f"{series.sensor} {series.channel}: {warning.message}" for warning in caught)
    for series in recording.series:
        if id(series) not in results:
            recording.notes.append(
                f"{series.sensor} {series.channel}: too short to search ({len(series.times)} samples)"
            )
    say_notes(recording)

    summaries = [_summary(series, results.get(id(series)), recording.has_times) for series in recording.series]
    write_segmentations(summaries, form.value, sys.stdout)
    if plot:
        panels = [
            plotting.Panel(
                f"{series.sensor} {series.channel}",
                series.degrees,
                series.times.astype("datetime64[us]") if recording.has_times else None,
                results[id(series)].change_points,
            )
            for series in usable
        ]
        plotting.draw(panels, plot)
        say(f"saved {plot}")


def _summary(series: "FileSeries", result: "Segmentation | None", has_times: bool) -> dict[str, Any]:
    from pcid_monitor.monitor.sample import iso_time
    from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift

    def time_at(index: int) -> str | None:
        return iso_time(int(series.times[index])) if has_times and len(series.times) else None

    points = [
        {
            "index": after.start,
            "time": time_at(after.start),
            "before_deg": rounded_bearing(before.mean_direction),
            "after_deg": rounded_bearing(after.mean_direction),
            "shift_deg": rounded_shift(after.mean_direction - before.mean_direction),
        }
        for before, after in pairwise(result.segments if result else [])
    ]
    return {
        "sensor": series.sensor,
        "channel": series.channel,
        "samples": len(series.times),
        "first_time": time_at(0),
        "last_time": time_at(-1),
        "change_points": points,
    }
