"""The series that a file holds."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.monitor.health.groups.group import FEWEST_MEMBERS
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
    group: str | None = None

    def taken(self, order: Ints) -> "FileSeries":
        return replace(self, times=self.times[order], degrees=self.degrees[order], arrival=self.arrival[order])

    def averaged(self, seconds: float) -> "FileSeries":
        """Its vector means over intervals of this length. It must be in order of time."""
        starts = self.times - self.times % round(seconds * SECOND)
        edges = np.flatnonzero(np.diff(starts, prepend=starts[0] - 1))
        means = np.angle(np.add.reduceat(unit_vectors(np.radians(self.degrees)), edges), deg=True) % 360
        return replace(self, times=starts[edges], degrees=means, arrival=self.arrival[edges])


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
                yield Sample(series.sensor, series.channel, time, angle, series.difference, series.group)

    def interleave(self) -> None:
        """Makes the series arrive side by side in time, as a group needs, each still in its own order."""
        for place, series in enumerate(self.series):
            self.series[place] = replace(series, arrival=np.minimum.accumulate(series.times[::-1])[::-1])

    def as_neighbours(self) -> None:
        """One sensor's several columns, such as a mast's vanes, become sensors of their own."""
        if len({series.sensor for series in self.series}) == 1:
            self.series = [replace(series, sensor=series.channel, channel="angle") for series in self.series]
        most = max(Counter(series.channel for series in self.series if len(series.times)).values())
        if most < FEWEST_MEMBERS or not self.has_times:
            raise InputError(
                f"--neighbours needs times and at least {FEWEST_MEMBERS} sensors, and found {most}: "
                "name their column with --sensor, or give --angle once for each"
            )

    def average(self, seconds: float) -> None:
        self.series = [series.averaged(seconds) if len(series.times) else series for series in self.series]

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
