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


class SegmentState(Struct, array_like=True):
    """How far a series has been cut into segments, by indexes in the series.

    Stored in checkpoints: new fields go last and need a default.
    """

    start: int = 0
    """The start of the first segment that is not final."""
    start_time: int = 0
    """The time of the sample at `start`, which may have left the buffer."""
    decided: int = 0
    """No boundary can be added before this."""
    x: float = 0.0
    y: float = 0.0
    """The two parts of `carried`."""
    last_pass_length: int = 0
    """The series' length at the last pass."""
    packed_boundaries: bytes = b""
    published_until: int = 0
    """No segment that has been published ends after this."""

    @property
    def carried(self) -> complex:
        """The sum of the unit vectors from `start` to `decided`, which may have left the buffer."""
        return complex(self.x, self.y)

    @property
    def boundaries(self) -> list[int]:
        """The starts of the segments that lie in the buffer, up to `start`."""
        return list(np.frombuffer(self.packed_boundaries, "<i8").tolist())


def _packed(boundaries: list[int]) -> bytes:
    """Returns the boundaries as bytes, which take a quarter of a list's memory."""
    return np.array(boundaries, "<i8").tobytes()


def pass_interval(settings: EngineSettings) -> int:
    """Returns the number of samples from one pass to the next.

    A boundary is final at the second pass after it, and until then its samples must stay in the buffer.
    """
    return min(settings.segments.final_after, settings.detection.buffer - 2) // 2


def state_for_next_pass(state: SegmentState | None, buffer: Buffer, is_published: bool) -> SegmentState:
    """Returns the state for the next pass: this one if it can go on, or else a new one.

    Segments that were off start from the buffer, but never over what has been published.
    """
    if state is not None and _can_go_on(state, buffer, is_published):
        return state
    published_until = 0 if state is None else state.published_until
    start = max(buffer.first, published_until)
    return SegmentState(
        start=start,
        decided=start,
        last_pass_length=start,
        packed_boundaries=_packed([start]),
        published_until=start if is_published else published_until,
    )


def _can_go_on(state: SegmentState, buffer: Buffer, is_published: bool) -> bool:
    """Whether the buffer has all that the next pass needs, and no final segment that is wanted has gone unpublished."""
    # A segment that ends at `decided` needs the time of the sample before.
    is_in_buffer = state.decided > buffer.first or state.start == buffer.first
    has_skipped_segments = is_published and state.start != state.published_until
    return is_in_buffer and not has_skipped_segments


class SegmentPass:
    """One pass: finds the segments that are not yet final, as the samples up to `end` show them.

    Only `decide_until` changes the state.
    """

    def __init__(self, key: SeriesKey, state: SegmentState, buffer: Buffer, end: int, settings: EngineSettings) -> None:
        self._key = key
        self._state = state
        self._buffer = buffer
        self._end = end
        self._undecided = buffer.vectors_between(state.decided, end)
        # The noise is measured on a whole buffer's length of samples, and at least on the undecided ones.
        oldest = min(max(buffer.first, end - settings.detection.buffer), state.decided)
        self._past_boundaries = [index for index in state.boundaries if index >= oldest]
        self._new_boundaries = self._find_boundaries(oldest, settings)

    def _find_boundaries(self, oldest: int, settings: EngineSettings) -> list[int]:
        """Returns the boundaries among the undecided samples, given the noise from index `oldest` on."""
        past = [index - oldest for index in self._past_boundaries if index > oldest]
        per_noise = penalty_per_noise(settings.segments.penalty, settings.detection.buffer, len(past))
        carried = self._state.carried
        if not could_hold_boundary(self._undecided, carried, per_noise):
            return []
        vectors = self._buffer.vectors_between(oldest, self._end)
        decided = self._state.decided - oldest
        candidates = np.array(candidates_in(self._undecided, settings.detection), np.int64) + decided
        chosen = choose_boundaries(vectors, np.array([0, *past]), decided, carried, candidates, per_noise)
        return list((chosen + oldest).tolist())

    def segments(self, final: bool = False) -> list[SegmentRecord]:
        """Returns all the segments that the pass has found, marked as `final` says."""
        edges = [self._state.start, *self._new_boundaries, self._end]
        return [self._segment(start, end, final) for start, end in pairwise(edges)]

    def decide_until(self, index: int) -> list[SegmentRecord]:
        """Makes the boundaries up to `index` final, in the state, and returns the segments that they end."""
        state = self._state
        decided = max(index, state.decided)
        final_boundaries = [boundary for boundary in self._new_boundaries if boundary <= decided]
        edges = [state.start, *final_boundaries]

        # These read the state, so they come before it changes.
        segments = [self._segment(start, end, final=True) for start, end in pairwise(edges)]
        open_start = max(edges)
        open_start_time = self._start_time(open_start)
        carried = self._vector_sum(open_start, decided)

        state.start = open_start
        state.start_time = open_start_time
        state.decided = decided
        state.x = carried.real
        state.y = carried.imag
        state.last_pass_length = self._end
        state.packed_boundaries = _packed(self._past_boundaries + final_boundaries)
        return segments

    def _vector_sum(self, start: int, end: int) -> complex:
        """Returns the sum of the unit vectors from a segment's start up to `end`."""
        state = self._state
        carried = state.carried if start == state.start else 0j
        undecided = self._undecided[max(start - state.decided, 0) : end - state.decided]
        return carried + complex(undecided.sum())

    def _start_time(self, start: int) -> int:
        """Returns the time of a segment's first sample, even if that has left the buffer."""
        return self._state.start_time if start < self._state.decided else self._buffer.time_at(start)

    def _segment(self, start: int, end: int, final: bool) -> SegmentRecord:
        vector_sum = self._vector_sum(start, end)
        return _record(self._key, self._buffer, start, end, self._start_time(start), vector_sum, final)


def segments_in_buffer(
    key: SeriesKey, state: SegmentState | None, buffer: Buffer, settings: EngineSettings
) -> list[SegmentRecord]:
    """Returns the segments for a plot: the final ones that lie wholly in the buffer, and then the open ones."""
    state = state_for_next_pass(state, buffer, is_published=False)
    boundaries = [index for index in state.boundaries if index >= buffer.first]
    segments = []
    for start, end in pairwise(boundaries):
        vector_sum = complex(buffer.vectors_between(start, end).sum())
        segments.append(_record(key, buffer, start, end, buffer.time_at(start), vector_sum, final=True))
    if state.decided < buffer.end:
        segments += SegmentPass(key, state, buffer, buffer.end, settings).segments()
    return segments


def _record(
    key: SeriesKey, buffer: Buffer, start: int, end: int, start_time: int, vector_sum: complex, final: bool
) -> SegmentRecord:
    """Returns the record of the segment from index `start` up to `end`. Its last sample must be in the buffer."""
    sensor, channel = key
    samples = end - start
    return SegmentRecord(
        schema=1,
        id=event_id("segment", sensor, channel, start, start_time),
        type="segment",
        sensor=sensor,
        channel=channel,
        start_index=start,
        end_index=end,
        start_time=iso_time(start_time),
        end_time=iso_time(buffer.time_at(end - 1)),
        samples=samples,
        mean_deg=rounded_bearing(math.degrees(cmath.phase(vector_sum))),
        resultant_length=round(min(abs(vector_sum) / samples, 1.0), 4),
        final=final,
    )
