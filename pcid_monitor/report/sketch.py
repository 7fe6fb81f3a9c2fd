"""Gathers a plot from a stream of any length, by keeping ever fewer of its samples."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.health.maintenance import MaintenanceLog
from pcid_monitor.monitor.sample import Sample, SeriesKey
from pcid_monitor.monitor.segments.record import SegmentRecord

_MOST_SAMPLES = 40_000


@dataclass
class _ThinnedSeries:
    """One in every `stride` samples of a series."""

    times: "array[int]" = field(default_factory=lambda: array("q"))
    degrees: "array[float]" = field(default_factory=lambda: array("d"))
    seen: int = 0
    stride: int = 1

    def halve(self) -> None:
        """Drops every second sample, and keeps half as many of those to come."""
        self.times = self.times[::2]
        self.degrees = self.degrees[::2]
        self.stride *= 2


class Sketch:
    """Collects a stream's samples, events and segments as they go by, and saves their plot at the end."""

    def __init__(self, path: str) -> None:
        from pcid_monitor.report import plot  # matplotlib is slow to load.

        plot.check_destination(path, panels=1)
        self.events: list[Event] = []
        self._segments: list[SegmentRecord] = []
        self._series: dict[SeriesKey, _ThinnedSeries] = {}
        self._path = path
        self._most_series = plot.MOST_PANELS

    def add_samples(self, samples: Iterable[Sample], log: MaintenanceLog) -> None:
        """Keeps some of the samples, with the offsets that the log adds to them."""
        for sample in samples:
            if sample.degrees is None:
                continue
            key = (sample.sensor, sample.channel)
            series = self._series.get(key)
            if series is None:
                series = self._add_series(key)
            if series.seen % series.stride == 0:
                series.times.append(sample.time)
                series.degrees.append(log.with_offset(key, sample.time, sample.degrees))
            series.seen += 1
            if len(series.times) > _MOST_SAMPLES:
                series.halve()

    def _add_series(self, key: SeriesKey) -> _ThinnedSeries:
        if len(self._series) == self._most_series:
            raise InputError(f"a plot holds at most {self._most_series} series; choose some with --sensor")
        self._series[key] = _ThinnedSeries()
        return self._series[key]

    def keeping(self, segments: Iterable[SegmentRecord]) -> Iterator[SegmentRecord]:
        """Yields the segments, and keeps each for the plot."""
        for segment in segments:
            self._segments.append(segment)
            yield segment

    def draw(self, more_segments: Iterable[SegmentRecord]) -> None:
        """Saves the plot of all that was collected, and of these further segments."""
        from pcid_monitor.report import plot
        from pcid_monitor.report.panels import published_panel

        self._segments += more_segments
        panels = []
        for key, series in sorted(self._series.items()):
            times = np.array(series.times)
            degrees = np.array(series.degrees)
            order = np.argsort(times, kind="stable")
            panel = published_panel(
                key, degrees[order], times[order], has_times=True, events=self.events, segments=self._segments
            )
            panels.append(panel)
        plot.draw(panels, self._path)
