"""The engine's events as panels of a plot."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np

from pcid_monitor.inputs.files.recording import FileSeries
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import ChangePointEvent, Event, GroupEvent
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.maintenance import MaintenanceLog
from pcid_monitor.monitor.sample import SeriesKey, time_of_iso
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.settings import EngineSettings
from pcid_monitor.pcid.arrays import Floats, Ints
from pcid_monitor.report.plot import Panel, PlacedSegment


def published_panels(
    all_series: Iterable[FileSeries],
    settings: EngineSettings,
    has_times: bool,
    events: Sequence[Event],
    segments: Sequence[SegmentRecord],
) -> list[Panel]:
    """Returns a panel for each series that has samples. It adds the log's offsets, and averages as the settings say.

    Each series must be in order of time.
    """
    log = MaintenanceLog(settings.maintenance)
    panels = []
    for series in all_series:
        if len(series.times) == 0:
            continue
        key = (series.sensor, series.channel)
        average_seconds = settings.average_for(series.sensor, series.channel)
        shown = _with_offsets(series, log)
        if average_seconds:
            shown = shown.averaged(average_seconds, settings.detection.carry_forward)
        if len(shown.times) == 0:  # Carried forward, a series may have finished no mean.
            continue
        panels.append(published_panel(key, shown.degrees, shown.times, has_times, events, segments))
    return panels


def _with_offsets(series: FileSeries, log: MaintenanceLog) -> FileSeries:
    """Returns the series with what the maintenance log's `offset` entries add to it."""
    key = (series.sensor, series.channel)
    if log.plan_for(key) is None:
        return series
    readings = zip(series.times.tolist(), series.degrees.tolist(), strict=True)
    return replace(series, degrees=np.array([log.with_offset(key, time, degrees) for time, degrees in readings]))


def published_panel(
    key: SeriesKey,
    degrees: Floats,
    times: Ints,
    has_times: bool,
    events: Iterable[Event],
    segments: Iterable[SegmentRecord],
) -> Panel:
    """Returns a panel of one series' samples, with the directions that were published and its segments.

    `times` must be in order. `events` and `segments` may include those of other series, which are left out.
    """
    changes = [event for event in events if isinstance(event, ChangePointEvent) and _key_of(event) == key]
    return Panel(
        title=" ".join(key),
        degrees=degrees,
        times=times.astype("datetime64[us]") if has_times else None,
        change_points=_place_events(times, changes),
        levels=_published_levels(changes),
        level_name="published direction",
        segments=[_place_segment(times, segment) for segment in segments if _key_of(segment) == key],
    )


def _published_levels(changes: list[ChangePointEvent]) -> list[float]:
    """Returns the direction before the first change and after each. Without a change, there is none to draw."""
    if not changes:
        return [np.nan]
    return [changes[0].before_deg] + [change.after_deg for change in changes]


@dataclass
class _MemberDifferences:
    """One member's differences from its neighbours, with the times of their slots."""

    times: "array[int]" = field(default_factory=lambda: array("q"))
    degrees: "array[float]" = field(default_factory=lambda: array("d"))


class DifferenceCollector:
    """Collects every member's differences from its neighbours, of which the engine keeps only the last."""

    def __init__(self) -> None:
        self._by_series: dict[SeriesKey, _MemberDifferences] = defaultdict(_MemberDifferences)

    def note(self, key: SeriesKey, time: int, degrees: float) -> None:
        differences = self._by_series[key]
        differences.times.append(time)
        differences.degrees.append(degrees)

    def panels(self, engine: Engine, events: Sequence[Event]) -> list[Panel]:
        """Returns a panel for each member, with the offsets that its group's events reported."""
        return [self._panel(key, engine.series[key].member, events) for key in sorted(self._by_series)]

    def _panel(self, key: SeriesKey, member: Member | None, events: Sequence[Event]) -> Panel:
        differences = self._by_series[key]
        times = np.array(differences.times)
        group_events = [event for event in events if isinstance(event, GroupEvent) and _key_of(event) == key]
        reported_offsets = [np.nan if event.offset_deg is None else event.offset_deg for event in group_events]
        return Panel(
            title=f"{' '.join(key)}, less its neighbours and its usual offset",
            degrees=np.array(differences.degrees) - _usual_offset(member),
            times=times.astype("datetime64[us]"),
            change_points=_place_events(times, group_events),
            levels=[0.0, *reported_offsets],
            level_name="reported offset",
            is_difference=True,
        )


def _usual_offset(member: Member | None) -> float:
    """Returns the member's usual difference in a typical sector. Until that is learned, its present one stands in."""
    if member is None:
        return 0.0
    usual_deg = member.level_deg if member.usual_deg is None else member.usual_deg
    return (usual_deg or 0.0) + float(np.median(member.normal.by_sector))


def _key_of(record: Event | SegmentRecord) -> SeriesKey:
    return record.sensor, record.channel


def _place_events(times: Ints, events: Sequence[Event]) -> list[int]:
    """Returns each event's place among the times. No place is before that of the event before it."""
    places = [_place(times, event.time) for event in events]
    return list(accumulate(places, max))


def _place_segment(times: Ints, segment: SegmentRecord) -> PlacedSegment:
    return PlacedSegment(
        first=_place(times, segment.start_time), last=_place(times, segment.end_time), mean_deg=segment.mean_deg
    )


def _place(times: Ints, time: str) -> int:
    """Returns the place of the first sample from this ISO time on, or of the last sample if all are earlier."""
    place = int(np.searchsorted(times, time_of_iso(time)))
    return min(place, len(times) - 1)
