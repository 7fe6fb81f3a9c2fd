"""What `replay` returns."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pcid_monitor.inputs.files.recording import FileSeries
from pcid_monitor.library.series_input import Times
from pcid_monitor.monitor.events import ChangePointEvent, Event
from pcid_monitor.monitor.sample import SeriesKey, time_of_iso
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.pcid.arrays import Floats
from pcid_monitor.settings.tree import Settings
from pcid_monitor.support.extras import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = (
    "time",
    "type",
    "sensor",
    "channel",
    "before_deg",
    "after_deg",
    "shift_deg",
    "confirmed_at",
    "delay_seconds",
    "index",
    "id",
)


@dataclass(frozen=True, eq=False)
class Replay:
    """The `events`, in the order of their confirmation. It can be iterated over, as they can."""

    events: list[Event]
    title: str = field(repr=False)
    degrees: Floats = field(repr=False)
    times: Times = field(repr=False)
    average: float = field(repr=False)
    _series: list[FileSeries] = field(default_factory=list, repr=False)
    """Their `arrival` is the position in the input."""
    _settings: Settings = field(default_factory=Settings, repr=False)
    _find_segments: Callable[[], list[SegmentRecord]] = field(default=list, repr=False)

    @cached_property
    def segments(self) -> list[SegmentRecord]:
        """From `replay`, the final ones and then the open ones, found at first use. For a `Monitor`, see its own."""
        return self._find_segments()

    def __iter__(self) -> Any:
        return iter(self.events)

    def __len__(self) -> int:
        return len(self.events)

    @property
    def change_points(self) -> list[int]:
        """For each change, the position in the input of the first sample after it; 0 if it lies before the input."""
        in_order, points = self._in_order(), []
        for event in self.events:
            if isinstance(event, ChangePointEvent) and (series := in_order.get((event.sensor, event.channel))):
                place = min(int(np.searchsorted(series.times, time_of_iso(event.time))), len(series.times) - 1)
                points.append(int(series.arrival[place]))
        return points

    def _in_order(self) -> dict[SeriesKey, FileSeries]:
        """By time. A sensor that changed its group is one series again."""
        parts: dict[SeriesKey, list[FileSeries]] = {}
        for one in self._series:
            if len(one.times):
                parts.setdefault((one.sensor, one.channel), []).append(one)
        whole = {}
        for key, own in parts.items():
            times, degrees, rows = map(
                np.concatenate, zip(*((one.times, one.degrees, one.arrival) for one in own), strict=True)
            )
            whole[key] = FileSeries(*key, False, times, degrees, rows).taken(np.argsort(times, kind="stable"))
        return whole

    @property
    def change_times(self) -> list[Any] | None:
        """The input's own times at `change_points`; None if it had none."""
        return None if self.times.given is None else [self.times.given[place] for place in self.change_points]

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each event. Its times are in the zone of the input's."""
        pandas = import_extra("pandas", "pandas", "to_dataframe")
        columns = [*_COLUMNS, *["group", "offset_deg"] * (len(self._series) > 1 and bool(self._settings.groups))]
        rows = [{name: getattr(event, name, None) for name in columns} for event in self.events]
        frame = pandas.DataFrame(rows, columns=columns)
        for name in ("time", "confirmed_at"):
            instants = pandas.to_datetime(frame[name], utc=True, format="ISO8601")
            frame[name] = instants.dt.tz_convert(getattr(self.times.given, "tz", None))
        return frame

    def plot(self, path: str | os.PathLike[str] | None = None, *, title: str | None = None) -> "Figure":
        """Draws the samples, the published direction, the segments and a rose, and saves them if given a `path`."""
        from pcid_monitor.report.panels import published_panels
        from pcid_monitor.report.plot import draw

        series, has_times = self._in_order().values(), self.times.given is not None
        panels = published_panels(series, self._settings, has_times, self.events, self.segments)
        return draw(panels if title is None else [replace(panel, title=title) for panel in panels], path)


def replay_of(
    events: list[Event],
    series: list[FileSeries],
    times: Times,
    settings: Settings,
    find_segments: Callable[[], list[SegmentRecord]] = list,
) -> Replay:
    """Its `title`, `degrees` and `average` are those of the first series."""
    first, degrees = series[0], np.full(len(times.microseconds), np.nan)
    degrees[first.arrival], average = first.degrees, settings.average_for(first.sensor, first.channel)
    return Replay(events, f"{first.sensor} {first.channel}", degrees, times, average, series, settings, find_segments)
