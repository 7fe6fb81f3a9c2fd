"""The series that a file holds."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from pcid_monitor.monitor.sample import SECOND, Sample
from pcid_monitor.pcid.arrays import Floats, Ints, unit_vectors

_CHUNK = 10_000


@dataclass(frozen=True)
class FileSeries:
    """The valid samples of one sensor and channel. `arrival` orders them among those of the other series."""

    sensor: str
    channel: str
    difference: bool
    times: Ints
    degrees: Floats
    arrival: Ints

    def taken(self, order: Ints) -> "FileSeries":
        return replace(self, times=self.times[order], degrees=self.degrees[order], arrival=self.arrival[order])


@dataclass
class Recording:
    """Without a time column, `has_times` is false and rows are one second apart from 1970."""

    series: list[FileSeries]
    has_times: bool = True
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(len(series.times) for series in self.series)

    def samples(self) -> Iterator[Sample]:
        """In the order in which they would have arrived."""
        owners = np.repeat(np.arange(len(self.series)), [len(series.times) for series in self.series])
        times = np.concatenate([series.times for series in self.series])
        degrees = np.concatenate([series.degrees for series in self.series])
        order = np.argsort(np.concatenate([series.arrival for series in self.series]), kind="stable")
        for start in range(0, len(order), _CHUNK):
            part = order[start : start + _CHUNK]
            for owner, time, angle in zip(*(a[part].tolist() for a in (owners, times, degrees)), strict=True):
                series = self.series[owner]
                yield Sample(series.sensor, series.channel, time, angle, series.difference)

    def average(self, seconds: float) -> None:
        """Replaces each series, which must be in order, by its vector means over intervals of this length."""
        width = round(seconds * SECOND)
        for place, series in enumerate(self.series):
            if len(series.times):
                starts = series.times - series.times % width
                edges = np.flatnonzero(np.diff(starts, prepend=starts[0] - 1))
                means = np.angle(np.add.reduceat(unit_vectors(np.radians(series.degrees)), edges), deg=True) % 360
                self.series[place] = replace(series, times=starts[edges], degrees=means, arrival=series.arrival[edges])

    def sort_by_time(self) -> None:
        for place, series in enumerate(self.series):
            steps = np.diff(series.times)
            if late := np.count_nonzero(steps < 0):
                self.notes.append(
                    f"sorted {series.sensor!r} {series.channel!r} by time, which ran backwards {late:,} times"
                )
                self.series[place] = series.taken(np.argsort(series.times, kind="stable"))
            if repeats := len(series.times) - len(np.unique(series.times)):
                self.notes.append(
                    f"{repeats:,} samples of {series.sensor!r} {series.channel!r} repeat another's time; "
                    "if the file holds several sensors, name their column with --sensor"
                )
