"""The series that a file holds."""

from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.interpretation import Interpretation
from pcid_monitor.monitor.batch import ArrayBatch, SeriesLabel
from pcid_monitor.monitor.sample import SECOND, Sample, iso_time
from pcid_monitor.pcid.arrays import Floats, Ints, unit_vectors

_CHUNK = 50_000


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

    def taken(self, order: Ints | NDArray[np.bool_] | slice) -> "FileSeries":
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
    interpretation: Interpretation | None = None

    def __len__(self) -> int:
        return sum(len(series.times) for series in self.series)

    def batches(self) -> Iterator[ArrayBatch]:
        """Its samples, in the order in which they would have arrived."""
        order = np.argsort(np.concatenate([series.arrival for series in self.series]), kind="stable")
        starts = np.cumsum([0, *(len(series.times) for series in self.series)])
        sources = [SeriesLabel(one.sensor, one.channel, one.difference, one.group) for one in self.series]
        times, degrees = (_joined([getattr(one, name) for one in self.series]) for name in ("times", "degrees"))
        for start in range(0, len(order), _CHUNK):
            part = order[start : start + _CHUNK]
            present, owners = np.unique(np.searchsorted(starts, part, side="right") - 1, return_inverse=True)
            yield ArrayBatch([sources[number] for number in present.tolist()], owners, times[part], degrees[part])

    def samples(self) -> Iterator[Sample]:
        return chain.from_iterable(self.batches())

    def keep_between(self, since: int | None, until: int | None) -> None:
        """From `since` on, and before `until`."""
        if not self.has_times:
            raise InputError("--since and --until need a time column")
        filled = [series.times for series in self.series if len(series.times)]
        first, last = min(int(times.min()) for times in filled), max(int(times.max()) for times in filled)
        since, until = first if since is None else since, last + 1 if until is None else until
        self.series = [series.taken((series.times >= since) & (series.times < until)) for series in self.series]
        if not len(self):
            raise InputError(
                f"no samples between --since and --until; they run from {iso_time(first)} to {iso_time(last)}"
            )

    def interleave(self) -> None:
        """Makes the series arrive side by side in time, as a group needs, each still in its own order."""
        for place, series in enumerate(self.series):
            self.series[place] = replace(series, arrival=np.minimum.accumulate(series.times[::-1])[::-1])

    def as_neighbours(self, fewest: int) -> None:
        """One sensor's several columns, such as a mast's vanes, become sensors of their own."""
        if len({series.sensor for series in self.series}) == 1:
            self.series = [series.renamed(series.channel, "angle") for series in self.series]
        most = max(Counter(series.channel for series in self.series if len(series.times)).values())
        if most < fewest or not self.has_times:
            raise InputError(
                f"--neighbours needs times and at least {fewest} sensors, and found {most}: "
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


def _joined(parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


class Collector:
    """Gathers samples one by one, for a format that is no table."""

    def __init__(self) -> None:
        self._series: dict[tuple[str, str, bool, str | None], tuple[array[int], array[float], array[int]]] = {}

    def add(self, key: tuple[str, str, bool, str | None], time: int, degrees: float, line: int) -> None:
        """`key` is the sensor, the channel, whether it is a difference, and the group."""
        times, angles, lines = self._series.get(key) or self._series.setdefault(
            key, (array("q"), array("d"), array("i"))
        )
        times.append(time)
        angles.append(degrees)
        lines.append(line)

    def recording(self, has_times: bool = True) -> Recording:
        series = [
            FileSeries(sensor, channel, difference, np.asarray(times), np.asarray(angles), np.asarray(lines), group)
            for (sensor, channel, difference, group), (times, angles, lines) in self._series.items()
        ]
        return Recording(series, has_times)
