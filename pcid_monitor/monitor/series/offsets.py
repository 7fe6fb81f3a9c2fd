"""Turns the angles that a series has stored, when an `offset` of the maintenance log is edited after its time."""

import cmath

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
    if state.averaging:
        _turn_buffer(readings, change)
        _turn_sum(state.averaging.mean, last_turn)
    if buffer.angles:
        _turn_findings(state, change, oldest_time=buffer.time_at(buffer.first))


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


def _turn_findings(state: SeriesState, change: OffsetChange, oldest_time: int) -> None:
    """Turns each direction that was found in the samples by as much as the first sample that is still kept of it."""
    history = state.history
    if history.settled_deg is not None:
        history.settled_deg += change(oldest_time) / DEGREE
    history.changes = [
        structs.replace(
            one,
            before_deg=one.before_deg + change(one.time - 1) / DEGREE,
            after_deg=one.after_deg + change(max(one.time, oldest_time)) / DEGREE,
        )
        for one in history.changes
    ]
    if state.segments:
        _turn_sum(state.segments, change(max(state.segments.start_time, oldest_time)))


def _turn_sum(holder: OpenMean | SegmentState, angle: int) -> None:
    """Turns the sum of unit vectors that the holder has in its `x` and `y`."""
    turned = complex(holder.x, holder.y) * cmath.rect(1, angle * RADIANS_PER_UNIT)
    holder.x = turned.real
    holder.y = turned.imag
