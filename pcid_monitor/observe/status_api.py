"""The status page's data. Reads series from another thread, so it only ever works on copies."""

import cmath
import heapq
import math
import time
from typing import Any

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.history import Change
from pcid_monitor.monitor.proposals import Proposer
from pcid_monitor.monitor.sample import DEGREE, iso_time
from pcid_monitor.monitor.series import Series
from pcid_monitor.monitor.settings import DetectionSettings
from pcid_monitor.observe.held_series import HeldSeries
from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift

MOST_LISTED = 200
_RECENT_SAMPLES = 5


def current_direction(series: Series) -> float:
    total = sum(cmath.rect(1, math.radians(angle / DEGREE)) for angle in series.readings.angles[-_RECENT_SAMPLES:])
    return rounded_bearing(math.degrees(cmath.phase(total)))


def list_series(held: HeldSeries, search: str) -> dict[str, Any]:
    """Unhealthy series first, then by name."""
    words = search.casefold().split()[:10]
    matches = [
        (not conditions, key, series)
        for key, series in held.all_series()
        for conditions in [series.conditions]
        if all(word in " ".join([*key, *conditions]).casefold() for word in words)
    ]
    listed = heapq.nsmallest(MOST_LISTED, matches, key=lambda match: match[:2])
    return {"total": len(matches), "series": [_summary(series) for _, _, series in listed]}


def describe_series(series: Series, detection: DetectionSettings) -> dict[str, Any]:
    buffer = series.buffer
    while True:
        first, times, angles = buffer.first, buffer.times[:], buffer.angles[:]
        if first == buffer.first and len(times) == len(angles):
            break
        time.sleep(0.001)  # Caught in the middle of an update.
    shown = range(first + 1, first + len(angles))
    searched_from = max(first, shown.stop - detection.buffer)
    return _summary(series) | {
        "first_index": first,
        "times_ms": [moment // 1000 for moment in times],
        "angles_deg": [angle / DEGREE for angle in angles],
        "candidates": Proposer(detection).candidates(Buffer(first, angles=angles.tobytes()), searched_from),
        "change_points": [_change(change) for change in series.state.history.changes if change.index in shown],
    }


def _summary(series: Series) -> dict[str, Any]:
    state, offset = series.state, series.member.offset_deg if series.member else None
    return {
        "sensor": state.sensor,
        "channel": state.channel,
        "samples": series.readings.end,
        "direction_deg": current_direction(series),
        "last_seen": iso_time(series.readings.times[-1]),
        "health": series.conditions,
        "offset_deg": None if offset is None else rounded_shift(offset),
        "last_change": next(map(_change, state.history.changes[-1:]), None),
    }


def _change(change: Change) -> dict[str, Any]:
    return {
        "index": change.index,
        "time": iso_time(change.time),
        "before_deg": rounded_bearing(change.before_deg),
        "after_deg": rounded_bearing(change.after_deg),
        "shift_deg": rounded_shift(change.shift_deg),
    }
