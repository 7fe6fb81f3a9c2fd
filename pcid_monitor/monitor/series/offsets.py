"""Turns the angles that a series has stored, when an `offset` of the maintenance log is edited after its time."""

import cmath
from itertools import pairwise

from msgspec import structs

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.health.plan import OffsetChange
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, RADIANS_PER_UNIT, Reading
from pcid_monitor.monitor.segments.segmenter import SegmentState
from pcid_monitor.monitor.series.averaging import OpenMean
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.monitor.series.timeline import Timeline


def turn_stored_angles(state: SeriesState, buffer: Buffer, change: OffsetChange) -> None:
    """Adds the change to every angle of one era, so that the next reading makes no false jump."""
    state.revision += 1
    _turn_buffer(buffer, change)
    _turn_timeline(state.timeline, change)
    if state.waiting:
        _turn_buffer(state.waiting.readings, change)
    readings = state.averaging.readings if state.averaging else buffer
    if not readings.angles:
        return
    last_turn = change(readings.times[-1])
    if state.flat_line.length:
        state.flat_line.angle = (state.flat_line.angle + last_turn) % FULL_TURN
    if state.narrow_line:
        state.narrow_line.angle = (state.narrow_line.angle + last_turn) % FULL_TURN
        state.narrow_line.first_angle = (state.narrow_line.first_angle + last_turn) % FULL_TURN
    if state.averaging:
        _turn_buffer(readings, change)
        _turn_sum(state.averaging.mean, last_turn)
    if buffer.angles:
        _turn_findings(state, buffer, change)


def _turn_buffer(buffer: Buffer, change: OffsetChange) -> None:
    for place, time in enumerate(buffer.all_times().tolist()):
        buffer.angles[place] = (buffer.angles[place] + change(time)) % FULL_TURN


def _turn_timeline(timeline: Timeline, change: OffsetChange) -> None:
    def turned(reading: Reading) -> Reading:
        return Reading(reading.time, (reading.angle + change(reading.time)) % FULL_TURN)

    if timeline.first_reading:
        timeline.first_reading = turned(timeline.first_reading)
    if timeline.ahead:
        timeline.ahead = turned(timeline.ahead)
    timeline.behind = [turned(reading) for reading in timeline.behind]


def _turn_findings(state: SeriesState, buffer: Buffer, change: OffsetChange) -> None:
    """Turns each direction that was found in some samples by as much as most of those samples."""

    def turn_between(start: int, end: int) -> int:
        """Returns the turn of the middle one of these samples. An entry's `from` is seldom exactly that of a change."""
        middle = (max(start, buffer.first) + end) // 2
        return change(buffer.time_at(min(max(middle, buffer.first), buffer.end - 1)))

    history = state.history
    edges = [0, *(one.index for one in history.changes), buffer.end]
    degrees = [turn_between(start, end) / DEGREE for start, end in pairwise(edges)]
    if history.settled_deg is not None:
        history.settled_deg += degrees[0]
    history.changes = [
        structs.replace(one, before_deg=one.before_deg + before, after_deg=one.after_deg + after)
        for one, (before, after) in zip(history.changes, pairwise(degrees), strict=True)
    ]
    if state.segments:
        _turn_sum(state.segments, turn_between(state.segments.start, state.segments.decided))


def _turn_sum(holder: OpenMean | SegmentState, angle: int) -> None:
    """Turns the sum of unit vectors that the holder has in its `x` and `y`."""
    turned = complex(holder.x, holder.y) * cmath.rect(1, angle * RADIANS_PER_UNIT)
    holder.x = turned.real
    holder.y = turned.imag
