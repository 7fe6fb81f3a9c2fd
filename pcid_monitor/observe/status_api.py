"""The status page's lists: of series, of events, and of what concerns the whole instance.

The daemon's loop changes what this reads, so whatever is gone through is a copy or a slice.
"""

import heapq
import time
from collections.abc import Callable
from typing import Any

from msgspec import to_builtins

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.history import Change, ChangeHistory
from pcid_monitor.monitor.health.groups.member import MemberStatus
from pcid_monitor.monitor.health.maintenance import MaintenanceEntry
from pcid_monitor.monitor.sample import DEGREE, SECOND, iso_time
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.observe.instance_view import InstanceView
from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift, signed_degrees
from pcid_monitor.settings.tree import Settings

_MOST_LISTED = 200
_MOST_SEARCH_TERMS = 10
_RECENT_SAMPLES = 5
_TRACE_SAMPLES = 60
_TIE_DECIMALS = 6  # Distances that differ only by rounding errors are a tie.


def current_direction(series: Series) -> float:
    """Returns the circular median of the last few readings. Their mean may lie where none of them does."""
    count = count_recent_samples(series.state.history, series.buffer)
    newest_first = [angle / DEGREE for angle in reversed(series.readings.angles[-count:])]

    def distance_to_all(degrees: float) -> float:
        distance = sum(abs(signed_degrees(degrees - other)) for other in newest_first)
        return round(distance, _TIE_DECIMALS)

    return rounded_bearing(min(newest_first, key=distance_to_all))


def count_recent_samples(history: ChangeHistory, buffer: Buffer) -> int:
    """Counts the last samples that give the current direction. None of them is from before the last change."""
    if not history.changes:
        return _RECENT_SAMPLES
    since_change = buffer.end - history.changes[-1].index
    return min(max(since_change, 1), _RECENT_SAMPLES)  # At least one, as a copied buffer may be older than the change.


def last_change(series: Series) -> Change | None:
    newest = series.state.history.changes[-1:]  # One read, as the loop may change the list.
    return newest[0] if newest else None


def member_offset(series: Series) -> float | None:
    """Returns how many degrees a group's member is from its usual offset. None if unknown, or for any other series."""
    member_status = series.member_status
    return None if member_status is None else member_status.offset_deg


def _last_change_order(series: Series) -> tuple[bool, int]:
    """Returns a sort key that goes by the time of the last change, and puts series without one first."""
    change = last_change(series)
    return (False, 0) if change is None else (True, change.time)


_SORT_KEYS: dict[str, Callable[[Series], Any]] = {
    "sensor": lambda series: series.key,
    "direction": lambda series: series.readings.angles[-1],
    "published": lambda series: (series.state.history.held_deg or 0.0) % 360,
    "offset": lambda series: abs(member_offset(series) or 0.0),
    "last_seen": lambda series: series.readings.times[-1],
    "last_heard": lambda series: series.state.presence.last_heard,
    "last_change": _last_change_order,
    "health": lambda series: not series.conditions,
}


def list_series(view: InstanceView, search: str, sort: str) -> dict[str, Any]:
    """Counts the series that match the search, and summarises the first of them.

    `sort` names a column, with a minus sign for falling order. By default the unhealthy come first.
    """
    matches = _matching_series(view, search)
    sort_key = _SORT_KEYS.get(sort.removeprefix("-"), _SORT_KEYS["health"])
    take_first = heapq.nlargest if sort.startswith("-") else heapq.nsmallest
    listed = take_first(_MOST_LISTED, matches, key=lambda series: (sort_key(series), series.key))
    rows = [summarise_series(series) | {"trace_deg": _trace(series)} for series in listed]
    return {"total": len(matches), "series": rows}


def _trace(series: Series) -> list[int]:
    """Returns the series' last samples in whole degrees, the oldest first."""
    return [round(angle / DEGREE) % 360 for angle in series.buffer.angles[-_TRACE_SAMPLES:]]


def _matching_series(view: InstanceView, search: str) -> list[Series]:
    """Returns the series that have every term of the search in their sensor, channel or conditions."""
    terms = search.casefold().split()[:_MOST_SEARCH_TERMS]
    if not terms:
        return [series for _, series in view.all_series()]
    matches = []
    for (sensor, channel), series in view.all_series():
        text = " ".join([sensor, channel, *series.conditions]).casefold()
        if all(term in text for term in terms):
            matches.append(series)
    return matches


def summarise_series(series: Series) -> dict[str, Any]:
    """Returns the series' row in the page's list."""
    state = series.state
    member_status = series.member_status
    offset_deg = member_offset(series)
    detectable_deg = None if member_status is None else member_status.detectable_deg
    change = last_change(series)
    return {
        "sensor": state.sensor,
        "channel": state.channel,
        "samples": series.readings.end,
        "direction_deg": current_direction(series),
        "latest_deg": rounded_bearing(series.readings.angles[-1] / DEGREE),
        "published_deg": state.history.published_deg,
        "last_seen": iso_time(series.readings.times[-1]),
        "last_heard": iso_time(round(state.presence.last_heard) * SECOND),
        "health": series.conditions,
        "ignored": series.maintenance.is_ignored,
        "group": None if member_status is None else _describe_membership(member_status),
        "offset_deg": None if offset_deg is None else rounded_shift(offset_deg),
        "detectable_deg": round(detectable_deg) if detectable_deg else None,
        "last_change": None if change is None else describe_change(change, state),
    }


def _describe_membership(member_status: MemberStatus) -> dict[str, Any]:
    return {
        "name": member_status.group,
        "since": None if member_status.since is None else iso_time(member_status.since),
        "rotation_deg": rounded_shift(member_status.rotation_deg),
    }


def describe_change(change: Change, state: SeriesState) -> dict[str, Any]:
    return {
        "index": state.samples_before_era + change.index,
        "time": iso_time(change.time),
        "before_deg": rounded_bearing(change.before_deg),
        "after_deg": rounded_bearing(change.after_deg),
        "shift_deg": rounded_shift(change.shift_deg),
        "confirmed_at": None if change.confirmed_at is None else iso_time(change.confirmed_at),
        "evidence": change.evidence,
    }


def list_events(view: InstanceView) -> dict[str, Any]:
    """Lists the instance's recent events, the newest first."""
    return {"events": view.recent_events.newest_first()}


def describe_instance(view: InstanceView, settings: Settings) -> dict[str, Any]:
    """Describes the instance's problems, the flow of input, the recent changes and faults, and the maintenance log."""
    return {
        "problems": view.problems,
        "input_topic": settings.topics.input,
        "partitions": view.partition_count,
        "lag": sum(view.lag.copy().values()) + sum(view.repartition_lag.values()),
        "rejected": view.rejected,
        "last_rejection": view.last_rejection,
        "parked": sum(view.parked.copy().values()),
        "changes": view.recent_changes.newest_first(),
        "faults": view.recent_faults.newest_first(),
        "has_all_partitions": view.has_all_partitions,
        "maintenance": _describe_maintenance_log(view, settings),
    }


def _describe_maintenance_log(view: InstanceView, settings: Settings) -> list[dict[str, Any]]:
    """Lists the log's entries, each with what it has to do with this instance's series."""
    if not settings.maintenance:
        return []
    named_by_log = [series for _, series in view.all_series() if series.maintenance.plan]
    retired_senders = view.retired_senders()
    entries = []
    for entry in settings.maintenance:
        named = [series for series in named_by_log if entry.matches(series.key)]
        still_sending = [key for key in retired_senders if entry.action == "retired" and entry.matches(key)]
        effects = {
            "series": len(named),
            "ignored": _count_ignored(entry, named),
            "has_matched": view.has_matched(entry),
            "still_sending": len(still_sending),
        }
        entries.append(to_builtins(entry) | effects)
    return entries


def _count_ignored(entry: MaintenanceEntry, named: list[Series]) -> int:
    """Counts the series that this entry is ignoring, whether by their own clocks or by the wall clock."""
    if entry.action != "ignore":
        return 0
    start, end = entry.span
    covers_wall_clock = start <= time.time() * SECOND < end
    count = 0
    for series in named:
        maintenance = series.maintenance
        if maintenance.is_ignored and (covers_wall_clock or start <= maintenance.last_time < end):
            count += 1
    return count
