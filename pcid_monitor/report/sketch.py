"""Gathers a plot from a stream of any length, by keeping ever fewer of its samples."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import Sample, SeriesKey
from pcid_monitor.monitor.segments.record import SegmentRecord

_MOST_SAMPLES = 40_000


@dataclass
class _Thinned:
    times: "array[int]" = field(default_factory=lambda: array("q"))
    degrees: "array[float]" = field(default_factory=lambda: array("d"))
    seen: int = 0
    stride: int = 1


class Sketch:
    def __init__(self, path: str) -> None:
        from pcid_monitor.report import plot  # matplotlib is slow to load.

        plot.check_destination(path, 1)
        self.events: list[Event] = []
        self._segments: list[SegmentRecord] = []
        self._series: dict[SeriesKey, _Thinned] = {}
        self._path, self._most_series = path, plot.MOST_PANELS

    def add_samples(self, samples: Iterable[Sample]) -> None:
        for sample in samples:
            self._add(sample)

    def _add(self, sample: Sample) -> None:
        if sample.degrees is None:
            return
        if not (series := self._series.get(key := (sample.sensor, sample.channel))):
            if len(self._series) == self._most_series:
                raise InputError(f"a plot holds at most {self._most_series} series; choose some with --sensor")
            series = self._series[key] = _Thinned()
        if series.seen % series.stride == 0:
            series.times.append(sample.time)
            series.degrees.append(sample.degrees)
        series.seen += 1
        if len(series.times) > _MOST_SAMPLES:
            series.times, series.degrees, series.stride = series.times[::2], series.degrees[::2], 2 * series.stride

    def keeping(self, segments: Iterable[SegmentRecord]) -> Iterator[SegmentRecord]:
        for segment in segments:
            self._segments.append(segment)
            yield segment

    def draw(self, more_segments: Iterable[SegmentRecord]) -> None:
        from pcid_monitor.report import panels, plot

        self._segments += more_segments
        drawn = []
        for key, series in sorted(self._series.items()):
            order = np.argsort(times := np.array(series.times), kind="stable")
            degrees = np.array(series.degrees)[order]
            drawn.append(panels.published_panel(key, degrees, times[order], True, self.events, self._segments))
        plot.draw(drawn, self._path)
