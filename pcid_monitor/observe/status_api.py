"""The status page's data. Reads series from another thread, so it only ever works on copies."""

import heapq
import time
from collections.abc import Callable
from typing import Any

from msgspec import structs

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.history import Change
from pcid_monitor.monitor.proposals import Proposer
from pcid_monitor.monitor.sample import DEGREE, iso_time
from pcid_monitor.monitor.segments.segmenter import segments_in_buffer
from pcid_monitor.monitor.series import Series
from pcid_monitor.monitor.settings import EngineSettings
from pcid_monitor.observe.held_series import HeldSeries
from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift, signed_degrees

MOST_LISTED = 200
_RECENT_SAMPLES = 5


def current_direction(series: Series) -> float:
    """The one of the last few readings that is nearest to the others. Their mean may lie where none of them does."""
    recent = [angle / DEGREE for angle in reversed(series.readings.angles[-_RECENT_SAMPLES:])]
    return rounded_bearing(
        min(recent, key=lambda one: round(sum(abs(signed_degrees(one - other)) for other in recent), 6))
    )


def _offset(series: Series) -> float | None:
    return standing.offset_deg if (standing := series.standing) else None


_ORDERS: dict[str, Callable[[Series], Any]] = {
    "sensor": lambda series: series.key,
    "direction": lambda series: series.readings.angles[-1],
    "published": lambda series: (series.state.history.held_deg or 0.0) % 360,
    "offset": lambda series: abs(_offset(series) or 0.0),
    "last_seen": lambda series: series.readings.times[-1],
    "last_change": lambda series: [change.time for change in series.state.history.changes[-1:]],
    "health": lambda series: not series.conditions,
}


def list_series(held: HeldSeries, search: str, sort: str) -> dict[str, Any]:
    """`sort` names a column, with a minus sign for falling order. By default the unhealthy come first."""
    words, order = search.casefold().split()[:10], _ORDERS.get(sort.removeprefix("-"), _ORDERS["health"])
    matches = [
        series
        for key, series in held.all_series()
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
        "interval_seconds": series.interval / 1e6,
        "silent_seconds": max(time.time() - presence.last_heard, 0) if presence.silent else 0,
        "candidates": Proposer(detection).candidates(copy, max(first, copy.end - detection.buffer)),
        "segments": segments_in_buffer(series.key, segmenting, copy, settings),
        "change_points": [_change(change) for change in series.state.history.changes if change.index in shown],
    }


def _summary(series: Series) -> dict[str, Any]:
    state, offset, standing = series.state, _offset(series), series.standing
    return {
        "sensor": state.sensor,
        "channel": state.channel,
        "samples": series.readings.end,
        "direction_deg": current_direction(series),
        "latest_deg": rounded_bearing(series.readings.angles[-1] / DEGREE),
        "published_deg": state.history.published_deg,
        "last_seen": iso_time(series.readings.times[-1]),
        "health": series.conditions,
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
