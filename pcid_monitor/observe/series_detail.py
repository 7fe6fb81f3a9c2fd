"""What the status page shows of one series: its samples, and what has been found in them.

The daemon's loop changes the series meanwhile, so this works on copies, and checks that they fit together.
"""

import time
from typing import Any, NamedTuple

from msgspec import structs

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.candidates import CandidateSearch
from pcid_monitor.monitor.confirmation.location import turn_between
from pcid_monitor.monitor.confirmation.runs import oldest_to_use
from pcid_monitor.monitor.health.circular import signed
from pcid_monitor.monitor.sample import DEGREE, SECOND
from pcid_monitor.monitor.segments.segmenter import SegmentState, segments_in_buffer
from pcid_monitor.monitor.series.era import Era
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.monitor.settings import EngineSettings
from pcid_monitor.observe.status_api import count_recent_samples, describe_change, summarise_series
from pcid_monitor.pcid.arrays import Ints, rounded_bearing

_MILLISECOND = SECOND // 1000
_RETRY_SECONDS = 0.001


class _SeriesCopy(NamedTuple):
    """A series' samples and the state of its segments, which the loop cannot change."""

    buffer: Buffer
    segment_state: SegmentState | None


def describe_series(series: Series, settings: EngineSettings) -> dict[str, Any]:
    """Returns the series' summary, with its samples, candidates, segments and change-points."""
    era = series.eras.present  # It is read once, as the loop may put another in its place.
    copy = _copy_era(era)
    buffer = copy.buffer
    presence = era.state.presence
    oldest_searched = oldest_to_use(buffer.first, buffer.end, settings.detection.buffer)
    candidates = CandidateSearch(settings.detection).candidates(buffer, oldest_searched)
    segments = segments_in_buffer(series.key, copy.segment_state, buffer, settings)
    samples_before = era.state.samples_before_era
    return summarise_series(series) | {
        "first_index": samples_before + buffer.first,
        "times_ms": _in_milliseconds(buffer.all_times()),
        "angles_deg": [angle / DEGREE for angle in buffer.angles],
        "interval_seconds": era.schedule.interval / SECOND,
        "silent_seconds": max(time.time() - presence.last_heard, 0) if presence.silent else 0,
        "candidates": [samples_before + index for index in candidates],
        "segments": [segment.moved_by(samples_before) for segment in segments],
        "next_event": _describe_next_event(era, buffer, settings),
        "differences": _describe_differences(series),
        "change_points": _describe_changes_within(era, buffer),
    }


def _copy_era(era: Era) -> _SeriesCopy:
    """Copies the buffer and the state of the segments, and tries again if the loop was in the middle of an update."""
    buffer = era.buffer
    while True:
        segment_state = era.state.segments
        if segment_state is not None:
            segment_state = structs.replace(segment_state)
        first = buffer.first
        times = buffer.all_times()
        angles = buffer.angles[:]
        if first == buffer.first and len(times) == len(angles):
            return _SeriesCopy(Buffer(first, times.tobytes(), angles.tobytes()), segment_state)
        time.sleep(_RETRY_SECONDS)


def _describe_changes_within(era: Era, buffer: Buffer) -> list[dict[str, Any]]:
    """Describes the changes that have samples of the buffer on both sides."""
    inner_indexes = range(buffer.first + 1, buffer.end)
    return [describe_change(change, era.state) for change in era.state.history.changes if change.index in inner_indexes]


def _describe_next_event(era: Era, buffer: Buffer, settings: EngineSettings) -> dict[str, Any] | None:
    """Describes how near the series is to its next event. Returns None if it has no bar, or is too short to judge."""
    share = era.schedule.confirmer.share_of_bar(buffer)
    if share is None:
        return None
    state = era.state
    history = state.history
    policy = settings.confirmation.policy_for(state.sensor, state.channel, state.difference)
    first_recent = buffer.end - count_recent_samples(history, buffer)
    recent_vector = complex(buffer.vectors_between(first_recent, buffer.end).sum())
    return {
        "share": share,
        "held_deg": rounded_bearing(history.held_deg or 0.0),
        "turn_deg": round(turn_between(history.held_vector, recent_vector), 1),
        "min_shift_deg": policy.min_shift_deg,
        "departure_deg": policy.departure_deg,
    }


def _describe_differences(series: Series) -> dict[str, Any] | None:
    """Returns a group member's differences from its neighbours, less its usual offset.

    It is None unless the group is on the series' own partition and knows that offset. It is also None if the loop was
    in the middle of an update.
    """
    member = series.member
    if member is None or series.state.remote_member_status:
        return None
    start = max(member.differences.first, member.directions.first)
    end = member.directions.end
    if member.usual_deg is None or start >= end:
        return None
    try:
        times = member.differences.times_between(start, end)
        residuals = member.entries(start, end).residuals
    except ValueError:  # The member's two buffers were of unequal length.
        return None
    degrees = residuals + member.rotation_deg
    if len(times) != len(degrees):
        return None
    return {"times_ms": _in_milliseconds(times), "degrees": signed(degrees).round(1).tolist()}


def _in_milliseconds(times: Ints) -> list[int]:
    milliseconds: list[int] = (times // _MILLISECOND).tolist()
    return milliseconds
