"""The passes over one series, and the segments that they make final."""

import cmath
import math
from itertools import pairwise

import numpy as np
from msgspec import Struct

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.candidates import candidates_in
from pcid_monitor.monitor.events import event_id
from pcid_monitor.monitor.sample import SeriesKey, iso_time
from pcid_monitor.monitor.segments.choice import choose_boundaries, could_hold_boundary
from pcid_monitor.monitor.segments.penalty import penalty_per_noise
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.settings import EngineSettings
from pcid_monitor.pcid.arrays import rounded_bearing


class Segmenting(Struct, array_like=True):
    """By indexes in the series. Stored in checkpoints: new fields go last and need a default."""

    start: int = 0
    """Of the first segment that is not final."""
    start_time: int = 0
    decided: int = 0
    """No boundary can be added before this."""
    x: float = 0.0
    y: float = 0.0
    """The sum of the unit vectors from `start` to `decided`, which may have left the buffer."""
    passed: int = 0
    """The series' length at the last pass."""
    packed_boundaries: bytes = b""
    published_until: int = 0

    @property
    def boundaries(self) -> list[int]:
        """The starts of the segments that lie in the buffer, up to `start`."""
        return list(np.frombuffer(self.packed_boundaries, "<i8").tolist())


def _packed(boundaries: list[int]) -> bytes:
    """At a quarter of a list's memory."""
    return np.array(boundaries, "<i8").tobytes()


def pass_interval(settings: EngineSettings) -> int:
    """A boundary is final at the second pass after it, and until then its samples must stay in the buffer."""
    return min(settings.segments.final_after, settings.detection.buffer - 2) // 2


def resumed(state: Segmenting | None, buffer: Buffer, is_published: bool) -> Segmenting:
    """Segments that were off start from the buffer, but never over what has been published."""
    # A segment that ends at `decided` needs the time of the sample before.
    is_in_buffer = state and (state.decided > buffer.first or state.start == buffer.first)
    if state and is_in_buffer and (state.start == state.published_until or not is_published):
        return state
    until = state.published_until if state else 0
    start = max(buffer.first, until)
    return Segmenting(
        start,
        decided=start,
        passed=start,
        packed_boundaries=_packed([start]),
        published_until=start if is_published else until,
    )


class SegmentPass:
    """The segments that are not yet final, as the samples up to `end` show them."""

    def __init__(self, key: SeriesKey, state: Segmenting, buffer: Buffer, end: int, settings: EngineSettings) -> None:
        self._key, self._state, self._buffer, self._end = key, state, buffer, end
        self._undecided, carried = buffer.vectors_between(state.decided, end), complex(state.x, state.y)
        first = min(max(buffer.first, end - settings.detection.buffer), state.decided)
        self._past = [index for index in state.boundaries if index >= first]
        past = [index - first for index in self._past if index > first]
        per_noise = penalty_per_noise(settings.segments.penalty, settings.detection.buffer, len(past))
        self.boundaries: list[int] = []
        if could_hold_boundary(self._undecided, carried, per_noise):
            vectors, decided = buffer.vectors_between(first, end), state.decided - first
            candidates = np.array(candidates_in(self._undecided, settings.detection), np.int64) + decided
            chosen = choose_boundaries(vectors, np.array([0, *past]), decided, carried, candidates, per_noise)
            self.boundaries = (chosen + first).tolist()

    def segments(self, final: bool = False) -> list[SegmentRecord]:
        return [self._segment(*span, final) for span in pairwise([self._state.start, *self.boundaries, self._end])]

    def decide_until(self, index: int) -> list[SegmentRecord]:
        """Makes the boundaries up to `index` final, in the state, and returns the segments that they end."""
        state, index = self._state, max(index, self._state.decided)
        final = [boundary for boundary in self.boundaries if boundary <= index]
        segments = [self._segment(*span, True) for span in pairwise([state.start, *final])]
        start = max([state.start, *final])
        total, state.start_time = self._sum(start, index), self._time_at(start)
        state.start, state.decided, state.x, state.y = start, index, total.real, total.imag
        state.packed_boundaries, state.passed = _packed(self._past + final), self._end
        return segments

    def _sum(self, start: int, end: int) -> complex:
        state = self._state
        carried = complex(state.x, state.y) if start == state.start else 0j
        return carried + complex(self._undecided[max(start - state.decided, 0) : end - state.decided].sum())

    def _time_at(self, index: int) -> int:
        return self._state.start_time if index < self._state.decided else self._buffer.time_at(index)

    def _segment(self, start: int, end: int, final: bool) -> SegmentRecord:
        return _record(self._key, start, self._time_at(start), end, self._sum(start, end), self._buffer, final)


def segments_in_buffer(
    key: SeriesKey, state: Segmenting | None, buffer: Buffer, settings: EngineSettings
) -> list[SegmentRecord]:
    """For a plot: the final ones that lie wholly in the buffer, and then the open ones."""
    state = resumed(state, buffer, is_published=False)
    spans = pairwise(index for index in state.boundaries if index >= buffer.first)
    final = [
        _record(key, low, buffer.time_at(low), high, complex(buffer.vectors_between(low, high).sum()), buffer, True)
        for low, high in spans
    ]
    return final + (
        SegmentPass(key, state, buffer, buffer.end, settings).segments() if state.decided < buffer.end else []
    )


def _record(
    key: SeriesKey, start: int, time: int, end: int, total: complex, buffer: Buffer, final: bool
) -> SegmentRecord:
    return SegmentRecord(
        *(1, event_id("segment", *key, start, time), "segment", *key, start, end),
        start_time=iso_time(time),
        end_time=iso_time(buffer.time_at(end - 1)),
        samples=end - start,
        mean_deg=rounded_bearing(math.degrees(cmath.phase(total))),
        resultant_length=round(min(abs(total) / (end - start), 1.0), 4),
        final=final,
    )
