"""The status page's data. Reads series from another thread, so it only ever works on copies."""

import heapq
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from msgspec import structs, to_builtins

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.candidates import CandidateSearch
from pcid_monitor.monitor.confirmation.history import Change, ChangeHistory
from pcid_monitor.monitor.confirmation.location import turn_between
from pcid_monitor.monitor.health.groups.circular import signed
from pcid_monitor.monitor.health.groups.member import Member, MemberStatus
from pcid_monitor.monitor.sample import DEGREE, SECOND, iso_time
from pcid_monitor.monitor.segments.segmenter import segments_in_buffer
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.monitor.settings import EngineSettings
from pcid_monitor.observe.instance_view import InstanceView
from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift, signed_degrees

MOST_LISTED = 200
_RECENT_SAMPLES = 5


def current_direction(series: Series) -> float:
    """The one of the last few readings that is nearest to the others. Their mean may lie where none of them does."""
    count = _recent_samples(series.state.history, series.buffer)
    recent = [angle / DEGREE for angle in reversed(series.readings.angles[-count:])]
    return rounded_bearing(
        min(recent, key=lambda one: round(sum(abs(signed_degrees(one - other)) for other in recent), 6))
    )


def _recent_samples(history: ChangeHistory, buffer: Buffer) -> int:
    """How many of the last samples give the direction now. None of them is from before the last published change."""
    if not history.changes:
        return _RECENT_SAMPLES
    since_change = buffer.end - history.changes[-1].index
    return min(max(since_change, 1), _RECENT_SAMPLES)  # At least one, as a copied buffer may be older than the change.


def _offset(series: Series) -> float | None:
    return standing.offset_deg if (standing := series.member_status) else None


_ORDERS: dict[str, Callable[[Series], Any]] = {
    "sensor": lambda series: series.key,
    "direction": lambda series: series.readings.angles[-1],
    "published": lambda series: (series.state.history.held_deg or 0.0) % 360,
    "offset": lambda series: abs(_offset(series) or 0.0),
    "last_seen": lambda series: series.readings.times[-1],
    "last_heard": lambda series: series.state.presence.last_heard,
    "last_change": lambda series: [change.time for change in series.state.history.changes[-1:]],
    "health": lambda series: not series.conditions,
}


def list_series(view: InstanceView, search: str, sort: str) -> dict[str, Any]:
    """`sort` names a column, with a minus sign for falling order. By default the unhealthy come first."""
    words, order = search.casefold().split()[:10], _ORDERS.get(sort.removeprefix("-"), _ORDERS["health"])
    matches = [
        series
        for key, series in view.all_series()
        if all(word in " ".join([*key, *series.conditions]).casefold() for word in words)
    ]
    choose = heapq.nlargest if sort.startswith("-") else heapq.nsmallest
    listed = choose(MOST_LISTED, matches, key=lambda series: (order(series), series.key))
    return {"total": len(matches), "series": [_summary(series) for series in listed]}


def describe_series(series: Series, settings: EngineSettings) -> dict[str, Any]:
    buffer = series.buffer
    while True:
        segmenting = series.state.segmenting and structs.replace(series.state.segmenting)
        first, times, angles = buffer.first, buffer.all_times(), buffer.angles[:]
        if first == buffer.first and len(times) == len(angles):
            break
        time.sleep(0.001)  # Caught in the middle of an update.
    shown, presence = range(first + 1, first + len(angles)), series.state.presence
    copy, detection = Buffer(first, times.tobytes(), angles.tobytes()), settings.detection
    return _summary(series) | {
        "first_index": first,
        "times_ms": (times // 1000).tolist(),
        "angles_deg": [angle / DEGREE for angle in angles],
        "interval_seconds": series.schedule.interval / 1e6,
        "silent_seconds": max(time.time() - presence.last_heard, 0) if presence.silent else 0,
        "candidates": CandidateSearch(detection).candidates(copy, max(first, copy.end - detection.buffer)),
        "segments": segments_in_buffer(series.key, segmenting, copy, settings),
        "next_event": _next_event(series, copy, settings),
        "differences": _differences(series.member) if series.member and not series.state.remote_member_status else None,
        "change_points": [_change(change) for change in series.state.history.changes if change.index in shown],
    }


def _next_event(series: Series, buffer: Buffer, settings: EngineSettings) -> dict[str, Any] | None:
    history, policy = series.state.history, settings.confirmation.policy_for(*series.key, series.state.difference)
    if (share := series.schedule.confirmer.share_of_bar(buffer)) is None:
        return None
    latest = complex(buffer.vectors_between(buffer.end - _recent_samples(history, buffer), buffer.end).sum())
    return {
        "share": share,
        "held_deg": rounded_bearing(history.held_deg or 0.0),
        "turn_deg": round(turn_between(history.held_vector, latest), 1),
        "min_shift_deg": policy.min_shift_deg,
        "departure_deg": policy.departure_deg,
    }


def _differences(member: Member) -> dict[str, Any] | None:
    """From its neighbours, less its usual offset. None while that is unknown, or if it is caught in an update."""
    start, end = max(member.differences.first, member.own.first), member.own.end
    if member.usual_deg is None or start >= end:
        return None
    with suppress(ValueError):
        times, degrees = (
            member.differences.times_between(start, end),
            member.entries(start, end)[2] + member.rotation_deg,
        )
        if len(times) == len(degrees):
            return {"times_ms": (times // 1000).tolist(), "degrees": signed(degrees).round(1).tolist()}
    return None


def describe_instance(view: InstanceView, settings: EngineSettings) -> dict[str, Any]:
    return {
        "lag": sum(view.lag.copy().values()) + sum(view.repartition_lag.values()),
        "rejected": view.rejected,
        "last_rejection": view.last_rejection,
        "parked": sum(view.parked.copy().values()),
        "faults": list(view.recent_faults.copy())[::-1],
        "maintenance": _log_entries(view, settings),
    }


def _log_entries(view: InstanceView, settings: EngineSettings) -> list[dict[str, Any]]:
    """Each with how many of this instance's series it names, and how many of those it is muting."""
    named = [series for _, series in view.all_series() if series.maintenance.plan] if settings.maintenance else []
    entries = []
    for entry in settings.maintenance:
        own = [series for series in named if entry.matches(series.key)]
        start, end = entry.span
        muted = sum(
            one.maintenance.is_ignored
            and (start <= one.maintenance.last_time < end or start <= time.time() * SECOND < end)
            for one in own
        )
        entries.append(to_builtins(entry) | {"series": len(own), "ignored": muted if entry.action == "ignore" else 0})
    return entries


def _group(standing: MemberStatus | None) -> dict[str, Any] | None:
    if standing is None:
        return None
    since = None if standing.since is None else iso_time(standing.since)
    return {"name": standing.group, "since": since, "rotation_deg": rounded_shift(standing.rotation_deg)}


def _summary(series: Series) -> dict[str, Any]:
    state, offset, standing = series.state, _offset(series), series.member_status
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
        "group": _group(standing),
        "offset_deg": None if offset is None else rounded_shift(offset),
        "detectable_deg": round(standing.detectable_deg) if standing and standing.detectable_deg else None,
        "last_change": next(map(_change, state.history.changes[-1:]), None),
    }


def _change(change: Change) -> dict[str, Any]:
    return {
        "index": change.index,
        "time": iso_time(change.time),
        "before_deg": rounded_bearing(change.before_deg),
        "after_deg": rounded_bearing(change.after_deg),
        "shift_deg": rounded_shift(change.shift_deg),
        "confirmed_at": None if change.confirmed_at is None else iso_time(change.confirmed_at),
        "evidence": change.evidence,
    }
