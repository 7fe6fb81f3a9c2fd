"""The series that a file holds."""

from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.interpretation import Interpretation
from pcid_monitor.monitor.batch import ArrayBatch, SeriesLabel
from pcid_monitor.monitor.sample import DEGREE, SECOND, Reading, Sample, iso_time
from pcid_monitor.monitor.series.averaging import carried_means
from pcid_monitor.pcid.arrays import Floats, Ints, unit_vectors

_BATCH_SAMPLES = 50_000
_MOST_CARRIED_MEANS = 5_000_000

_LabelFields = tuple[str, str, bool, str | None]
"""The fields of a SeriesLabel as a plain tuple, which is quicker to make for each sample."""


@dataclass(frozen=True)
class FileSeries:
    """The valid samples of one sensor and channel. `arrival` orders them among those of the other series."""

    sensor: str
    channel: str
    difference: bool
    times: Ints
    degrees: Floats
    arrival: NDArray[np.signedinteger]
    group: str | None = None

    def renamed(self, sensor: str, channel: str) -> "FileSeries":
        return replace(self, sensor=sensor, channel=channel)

    def selected(self, order: Ints | NDArray[np.bool_] | slice) -> "FileSeries":
        """Returns a series of the samples that an index, a mask or a slice selects."""
        return replace(self, times=self.times[order], degrees=self.degrees[order], arrival=self.arrival[order])

    def averaged(self, seconds: float, carry_forward: float | None = None) -> "FileSeries":
        """Returns the vector means over intervals of this length. The series must be in order of time.

        With `carry_forward`, each sample stands for up to so many seconds, and the means are weighed by time.
        """
        if carry_forward:
            return self._carried_forward(round(seconds * SECOND), round(carry_forward * SECOND))
        interval_starts = self.times - self.times % round(seconds * SECOND)
        first_samples = np.flatnonzero(np.diff(interval_starts, prepend=interval_starts[0] - 1))
        vector_sums = np.add.reduceat(unit_vectors(np.radians(self.degrees)), first_samples)
        means = np.angle(vector_sums, deg=True) % 360
        return replace(self, times=interval_starts[first_samples], degrees=means, arrival=self.arrival[first_samples])

    def _carried_forward(self, width: int, carry_duration: int) -> "FileSeries":
        angles = np.rint(self.degrees * DEGREE).astype(np.int64)
        readings = map(Reading, self.times.tolist(), angles.tolist())
        means = list(islice(carried_means(readings, carry_duration, width), _MOST_CARRIED_MEANS + 1))
        if len(means) > _MOST_CARRIED_MEANS:
            raise InputError(f"carrying forward gives over {_MOST_CARRIED_MEANS:,} means; take a longer average")
        times = np.array([mean.time for mean in means], np.int64)
        degrees = np.array([mean.angle for mean in means]) / DEGREE
        return replace(self, times=times, degrees=degrees, arrival=self.arrival[np.searchsorted(self.times, times)])


@dataclass
class Recording:
    """All the series of one file, with notes for the user on how it was read.

    Without a time column, `has_times` is false and rows are one second apart from 1970.
    """

    series: list[FileSeries]
    has_times: bool = True
    notes: list[str] = field(default_factory=list)
    interpretation: Interpretation | None = None

    def __len__(self) -> int:
        return sum(len(series.times) for series in self.series)

    def batches(self) -> Iterator[ArrayBatch]:
        """Yields the samples of all series, in the order in which they would have arrived."""
        order = np.argsort(np.concatenate([series.arrival for series in self.series]), kind="stable")
        lengths = [len(series.times) for series in self.series]
        series_starts = np.cumsum([0, *lengths])
        labels = [SeriesLabel(series.sensor, series.channel, series.difference, series.group) for series in self.series]
        times = _concatenated([series.times for series in self.series])
        degrees = _concatenated([series.degrees for series in self.series])

        for start in range(0, len(order), _BATCH_SAMPLES):
            places = order[start : start + _BATCH_SAMPLES]
            series_numbers = np.searchsorted(series_starts, places, side="right") - 1
            series_in_batch, label_numbers = np.unique(series_numbers, return_inverse=True)
            batch_labels = [labels[number] for number in series_in_batch.tolist()]
            yield ArrayBatch(batch_labels, label_numbers, times[places], degrees[places])

    def samples(self) -> Iterator[Sample]:
        return chain.from_iterable(self.batches())

    def keep_between(self, since: int | None, until: int | None) -> None:
        """Keeps only the samples from `since` on and before `until`. Raises InputError if there are none."""
        if not self.has_times:
            raise InputError("--since and --until need a time column")
        times_by_series = [series.times for series in self.series if len(series.times)]
        first = min(int(times.min()) for times in times_by_series)
        last = max(int(times.max()) for times in times_by_series)
        if since is None:
            since = first
        if until is None:
            until = last + 1

        self.series = [series.selected((series.times >= since) & (series.times < until)) for series in self.series]
        if not len(self):
            raise InputError(
                f"no samples between --since and --until; they run from {iso_time(first)} to {iso_time(last)}"
            )

    def interleave(self) -> None:
        """Makes the series arrive side by side in time, as a group needs, each still in its own order."""
        for place, series in enumerate(self.series):
            earliest_time_to_come = np.minimum.accumulate(series.times[::-1])[::-1]
            self.series[place] = replace(series, arrival=earliest_time_to_come)

    def as_neighbours(self, fewest: int) -> None:
        """Checks that at least `fewest` sensors can be compared.

        If there is only one sensor, its columns, such as a mast's vanes, first become sensors of their own.
        """
        if len({series.sensor for series in self.series}) == 1:
            self.series = [series.renamed(sensor=series.channel, channel="angle") for series in self.series]
        sensors_by_channel = Counter(series.channel for series in self.series if len(series.times))
        most_sensors = max(sensors_by_channel.values())
        if most_sensors < fewest or not self.has_times:
            raise InputError(
                f"--neighbours needs times and at least {fewest} sensors, and found {most_sensors}: "
                "name their column with --sensor, or give --angle once for each"
            )

    def average(self, seconds: float, carry_forward: float | None = None) -> None:
        """Replaces each series by its vector means over intervals of this length."""
        self.series = [
            series.averaged(seconds, carry_forward) if len(series.times) else series for series in self.series
        ]

    def sort_by_time(self) -> None:
        """Sorts each series whose time runs backwards anywhere, and adds a note of that."""
        for place, series in enumerate(self.series):
            steps_back = np.count_nonzero(np.diff(series.times) < 0)
            if steps_back:
                self.notes.append(
                    f"sorted {series.sensor!r} {series.channel!r} by time, which ran backwards {steps_back:,} times"
                )
                self.series[place] = series.selected(np.argsort(series.times, kind="stable"))


def _concatenated(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    """Joins the arrays, without copying one that is alone."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


class _GrowingSeries:
    """The samples of one series that have been collected so far."""

    def __init__(self) -> None:
        self.times = array("q")
        self.degrees = array("d")
        self.lines = array("i")


class SampleCollector:
    """Builds a Recording sample by sample, for a format that is no table."""

    def __init__(self) -> None:
        self._series: dict[_LabelFields, _GrowingSeries] = {}

    def add(self, label: _LabelFields, time: int, degrees: float, line: int) -> None:
        """Appends a sample. `label` is the sensor, the channel, whether it is a difference, and the group."""
        series = self._series.get(label)
        if series is None:
            series = _GrowingSeries()
            self._series[label] = series
        series.times.append(time)
        series.degrees.append(degrees)
        series.lines.append(line)

    def recording(self, has_times: bool = True) -> Recording:
        all_series = [
            FileSeries(
                sensor=sensor,
                channel=channel,
                difference=difference,
                times=np.asarray(series.times),
                degrees=np.asarray(series.degrees),
                arrival=np.asarray(series.lines),
                group=group,
            )
            for (sensor, channel, difference, group), series in self._series.items()
        ]
        return Recording(all_series, has_times)
