"""What `replay` returns."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pcid_monitor.inputs.files.recording import FileSeries
from pcid_monitor.library.series_input import Times
from pcid_monitor.monitor.events import ChangePointEvent, Event
from pcid_monitor.monitor.sample import time_of_iso
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.pcid.arrays import Floats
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
    """A series' `events`, in the order of their confirmation. It can be iterated over, as they can."""

    events: list[Event]
    title: str = field(repr=False)
    degrees: Floats = field(repr=False)
    times: Times = field(repr=False)
    average: float = field(repr=False)
    segments: list[SegmentRecord] = field(default_factory=list, repr=False)
    """From `replay`, the final ones and then the open ones. From a `Monitor`, see its `take_segments`."""

    def __iter__(self) -> Any:
        return iter(self.events)

    def __len__(self) -> int:
        return len(self.events)

    @property
    def change_points(self) -> list[int]:
        """For each change, the position in the input of the first sample after it; 0 if it lies before the input."""
        valid = np.flatnonzero(~np.isnan(self.degrees))
        order = valid[np.argsort(self.times.microseconds[valid], kind="stable")]
        moments = [time_of_iso(event.time) for event in self.events if isinstance(event, ChangePointEvent)]
        places = np.minimum(np.searchsorted(self.times.microseconds[order], moments), len(order) - 1)
        return list(order[places].tolist())

    @property
    def change_times(self) -> list[Any] | None:
        """The input's own times at `change_points`; None if it had none."""
        return None if self.times.given is None else [self.times.given[place] for place in self.change_points]

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each event. Its times are in the zone of the input's."""
        pandas = import_extra("pandas", "pandas", "to_dataframe")
        rows = [{name: getattr(event, name, None) for name in _COLUMNS} for event in self.events]
        frame = pandas.DataFrame(rows, columns=list(_COLUMNS))
        for name in ("time", "confirmed_at"):
            instants = pandas.to_datetime(frame[name], utc=True, format="ISO8601")
            frame[name] = instants.dt.tz_convert(getattr(self.times.given, "tz", None))
        return frame

    def plot(self, path: str | os.PathLike[str] | None = None, *, title: str | None = None) -> "Figure":
        """Draws the samples, the published direction, the segments and a rose, and saves them if given a `path`."""
        from pcid_monitor.report.panels import published_panel
        from pcid_monitor.report.plot import draw

        valid = np.flatnonzero(~np.isnan(self.degrees))
        series = FileSeries("", "", False, self.times.microseconds[valid], self.degrees[valid], valid)
        series = series.taken(np.argsort(series.times, kind="stable"))
        series = series.averaged(self.average) if self.average and len(valid) else series
        has_times, title = self.times.given is not None, self.title if title is None else title
        return draw(
            [published_panel(title, series.degrees, series.times, has_times, self.events, self.segments)]
            if len(valid)
            else [],
            path,
        )
