"""What `replay` and `Monitor.update_many` return."""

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
_GROUP_COLUMNS = ("group", "offset_deg")


@dataclass(frozen=True, eq=False)
class Replay:
    """The events that some samples gave, with ways to find them in the input, tabulate them and plot them.

    Iterating over it gives the events. `title`, `degrees` and `average` describe the first series.
    """

    events: list[Event]
    """In the order of their confirmation."""
    title: str = field(repr=False)
    degrees: Floats = field(repr=False)
    """One for each position in the input, and NaN where the first series has no angle."""
    times: Times = field(repr=False)
    average: float = field(repr=False)
    """The seconds over which the settings average that series, or 0."""
    _series: list[FileSeries] = field(default_factory=list, repr=False)
    """Their `arrival` is the position in the input."""
    _settings: Settings = field(default_factory=Settings, repr=False)
    _find_segments: Callable[[], list[SegmentRecord]] = field(default=list, repr=False)

    @cached_property
    def segments(self) -> list[SegmentRecord]:
        """The final segments and then the open ones. The first use runs the engine over the samples a second time.

        It is empty in a result of `Monitor.update_many`: ask that monitor for its segments.
        """
        return self._find_segments()

    def __iter__(self) -> Any:
        return iter(self.events)

    def __len__(self) -> int:
        return len(self.events)

    @property
    def change_points(self) -> list[int]:
        """For each change, the position in the input of the first sample after it; 0 if it lies before the input."""
        series_by_key = self._series_sorted_by_time()
        positions = []
        for event in self.events:
            if not isinstance(event, ChangePointEvent):
                continue
            series = series_by_key.get((event.sensor, event.channel))
            if series is not None:
                positions.append(_position_in_input(series, time_of_iso(event.time)))
        return positions

    def _series_sorted_by_time(self) -> dict[SeriesKey, FileSeries]:
        """Returns the series that have samples, each sorted. A sensor that changed its group is one series again."""
        parts_by_key: dict[SeriesKey, list[FileSeries]] = {}
        for series in self._series:
            if len(series.times):
                parts_by_key.setdefault((series.sensor, series.channel), []).append(series)
        return {key: _join_in_order_of_time(key, parts) for key, parts in parts_by_key.items()}

    @property
    def change_times(self) -> list[Any] | None:
        """The input's own times at `change_points`; None if it had none."""
        if self.times.given is None:
            return None
        return [self.times.given[position] for position in self.change_points]

    def to_dataframe(self) -> Any:
        """Returns a pandas DataFrame with a row for each event. Its times are in the zone of the input's."""
        pandas = import_extra("pandas", "pandas", "to_dataframe")
        columns = list(_COLUMNS)
        if len(self._series) > 1 and self._settings.groups:
            columns += _GROUP_COLUMNS
        rows = [{name: getattr(event, name, None) for name in columns} for event in self.events]
        frame = pandas.DataFrame(rows, columns=columns)
        zone = getattr(self.times.given, "tz", None)
        for name in ("time", "confirmed_at"):
            instants = pandas.to_datetime(frame[name], utc=True, format="ISO8601")
            frame[name] = instants.dt.tz_convert(zone)
        return frame

    def plot(self, path: str | os.PathLike[str] | None = None, *, title: str | None = None) -> "Figure":
        """Draws the samples, the published direction, the segments and a rose, and saves them if given a `path`."""
        from pcid_monitor.report.panels import published_panels
        from pcid_monitor.report.plot import draw

        all_series = self._series_sorted_by_time().values()
        has_times = self.times.given is not None
        panels = published_panels(all_series, self._settings, has_times, self.events, self.segments)
        if title is not None:
            panels = [replace(panel, title=title) for panel in panels]
        return draw(panels, path)


def _position_in_input(series: FileSeries, time: int) -> int:
    """Returns the position in the input of a sorted series' first sample from `time` on, or else of its last."""
    place = min(int(np.searchsorted(series.times, time)), len(series.times) - 1)
    return int(series.arrival[place])


def _join_in_order_of_time(key: SeriesKey, parts: list[FileSeries]) -> FileSeries:
    sensor, channel = key
    joined = FileSeries(
        sensor,
        channel,
        difference=False,
        times=np.concatenate([part.times for part in parts]),
        degrees=np.concatenate([part.degrees for part in parts]),
        arrival=np.concatenate([part.arrival for part in parts]),
    )
    return joined.selected(np.argsort(joined.times, kind="stable"))


def make_replay(
    events: list[Event],
    all_series: list[FileSeries],
    times: Times,
    settings: Settings,
    find_segments: Callable[[], list[SegmentRecord]] = list,
) -> Replay:
    """Builds the result for these series. Without `find_segments`, it has no segments."""
    first = all_series[0]
    degrees = np.full(len(times.microseconds), np.nan)
    degrees[first.arrival] = first.degrees
    return Replay(
        events=events,
        title=f"{first.sensor} {first.channel}",
        degrees=degrees,
        times=times,
        average=settings.average_for(first.sensor, first.channel),
        _series=all_series,
        _settings=settings,
        _find_segments=find_segments,
    )
