"""The engine's events as panels of a plot."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from pcid_monitor.inputs.files.recording import FileSeries
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import ChangePointEvent, Event, GroupEvent
from pcid_monitor.monitor.sample import SeriesKey, time_of_iso
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.settings import EngineSettings
from pcid_monitor.pcid.arrays import Floats, Ints
from pcid_monitor.report.plot import Panel


def published_panels(
    all_series: Iterable[FileSeries],
    settings: EngineSettings,
    has_times: bool,
    events: Sequence[Event],
    segments: Sequence[SegmentRecord],
) -> list[Panel]:
    """One for each series that has samples, which are in order of time. An averaged series shows its means."""
    panels = []
    for series in (one for one in all_series if len(one.times)):
        key = (series.sensor, series.channel)
        shown = series.averaged(seconds) if (seconds := settings.average_for(*key)) else series
        panels.append(published_panel(key, shown.degrees, shown.times, has_times, events, segments))
    return panels


def published_panel(
    key: SeriesKey,
    degrees: Floats,
    times: Ints,
    has_times: bool,
    events: Iterable[Event],
    segments: Iterable[SegmentRecord],
) -> Panel:
    """`times` are in order. Of `events` and `segments`, it takes this series' own."""
    changes = [
        event for event in events if isinstance(event, ChangePointEvent) and (event.sensor, event.channel) == key
    ]
    own = (one for one in segments if (one.sensor, one.channel) == key)
    places = _places(times, changes)
    levels = [changes[0].before_deg, *(event.after_deg for event in changes)] if changes else [np.nan]
    axis = times.astype("datetime64[us]") if has_times else None
    spans = [(_place(times, one.start_time), _place(times, one.end_time), one.mean_deg) for one in own]
    return Panel(" ".join(key), degrees, axis, places, levels, "published direction", segments=spans)


class Differences:
    """Collects every member's differences from its neighbours, of which the engine keeps only the last."""

    def __init__(self) -> None:
        self._series: dict[SeriesKey, tuple[array[int], array[float]]] = defaultdict(lambda: (array("q"), array("d")))

    def note(self, key: SeriesKey, time: int, degrees: float) -> None:
        self._series[key][0].append(time)
        self._series[key][1].append(degrees)

    def panels(self, engine: Engine, events: Sequence[Event]) -> list[Panel]:
        panels = []
        for key, (slots, differences) in sorted(self._series.items()):
            member, times = engine.series[key].member, np.array(slots)
            usual = member and (member.level_deg if member.usual_deg is None else member.usual_deg)
            usual = (usual or 0.0) + (float(np.median(member.normal.by_sector)) if member else 0.0)
            own = [event for event in events if isinstance(event, GroupEvent) and (event.sensor, event.channel) == key]
            levels = [0.0, *(np.nan if event.offset_deg is None else event.offset_deg for event in own)]
            title = f"{' '.join(key)}, less its neighbours and its usual offset"
            degrees, axis = np.array(differences) - usual, times.astype("datetime64[us]")
            panels.append(Panel(title, degrees, axis, _places(times, own), levels, "reported offset", True))
        return panels


def _places(times: Ints, events: Sequence[Event]) -> list[int]:
    return list(accumulate((_place(times, event.time) for event in events), max))


def _place(times: Ints, time: str) -> int:
    return min(int(np.searchsorted(times, time_of_iso(time))), len(times) - 1)
