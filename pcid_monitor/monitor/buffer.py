"""The recent samples of one series, addressed by their index in the whole series."""

import math
import zlib
from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.monitor.sample import FULL_TURN
from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel

BLOCK = 250
"""Old samples are dropped, and checkpoints written, in blocks of this many. Part of the stored format."""

_SAMPLE_BYTES = 12
_TIMES_AT_HAND = 64
_TAYLOR = np.array([[(-1) ** k / math.factorial(2 * k + odd) for odd in (0, 1)] for k in range(10, -1, -1)])


class _OldTimes(NamedTuple):
    """Those of one block."""

    earliest: int
    latest: int
    packed: bytes

    def unpack(self) -> Ints:
        return _times_of(zlib.decompress(self.packed), BLOCK)


class Buffer:
    """`times` ends with `angles`. It is as long, unless `compact` has put the older ones away."""

    __slots__ = ("_old_times", "angles", "first", "times")

    def __init__(self, first: int = 0, times: bytes = b"", angles: bytes = b"") -> None:
        self.first = first
        self.times = array("q", times)
        self.angles = array("i", angles)
        self._old_times: list[_OldTimes] = []

    @property
    def end(self) -> int:
        return self.first + len(self.angles)

    def append(self, time: int, angle: int) -> None:
        self.times.append(time)
        self.angles.append(angle)

    def extend(self, times: Ints, angles: NDArray[np.signedinteger]) -> None:
        self.times.frombytes(times.tobytes())
        self.angles.frombytes(angles.astype(np.int32).tobytes())

    def keep_last(self, count: int, block: int = BLOCK) -> None:
        surplus = (len(self.angles) - count) // block * block
        if surplus > 0:
            del self.times[: max(surplus - len(self._old_times) * BLOCK, 0)]
            del self._old_times[: surplus // BLOCK]
            del self.angles[:surplus]
            self.first += surplus

    def compact(self) -> None:
        """Old times are seldom read, and are two thirds of the memory. From now on, drop only whole blocks."""
        while len(self.times) >= BLOCK + _TIMES_AT_HAND:
            times = np.frombuffer(self.times[:BLOCK], np.int64)
            self._old_times.append(_OldTimes(int(times.min()), int(times.max()), zlib.compress(_steps_of(times), 1)))
            del self.times[:BLOCK]

    def time_at(self, index: int) -> int:
        is_at_hand = 0 < self.end - index <= len(self.times)
        return self.times[index - self.end] if is_at_hand else int(self.times_between(index, index + 1)[0])

    # Views are of copies, because an array cannot grow while a view of it lives.
    def times_between(self, start: int, end: int) -> Ints:
        start, end, old = start - self.first, end - self.first, len(self._old_times) * BLOCK
        recent = np.frombuffer(self.times[max(start - old, 0) : max(end - old, 0)], np.int64)
        if start >= old:
            return recent
        blocks = (block.unpack() for block in self._old_times[start // BLOCK : -(-end // BLOCK)])
        return np.concatenate([*blocks, recent])[start % BLOCK :][: end - start]

    def all_times(self) -> Ints:
        return np.concatenate([*(block.unpack() for block in self._old_times[:]), self.times[:]], dtype=np.int64)

    def angles_between(self, start: int, end: int) -> NDArray[np.int32]:
        return np.frombuffer(self.angles[start - self.first : end - self.first], np.int32)

    def vectors_between(self, start: int, end: int, step: int = 1) -> Vectors:
        return to_vectors(np.frombuffer(self.angles[start - self.first : end - self.first : step], np.int32))

    def copy_from(self, start: int) -> "Buffer":
        return Buffer(start, self.times_between(start, self.end).tobytes(), self.angles[start - self.first :].tobytes())

    def packed(self, start: int, end: int) -> bytes:
        angles = self.angles_between(start, end).astype("<i4")
        return zlib.compress(_steps_of(self.times_between(start, end)) + angles.tobytes(), 1)

    def extend_packed(self, packed: bytes) -> None:
        raw = zlib.decompress(packed)
        count = len(raw) // _SAMPLE_BYTES
        self.extend(_times_of(raw, count), np.frombuffer(raw[8 * count :], "<i4"))

    def ends_with(self, time: int, angle: int) -> bool:
        """Whether this is among the last readings, of those that all have this time."""
        times = self.all_times().tolist() if self._old_times and self.times[0] == time else self.times
        for held_time, held_angle in zip(reversed(times), reversed(self.angles), strict=False):
            if held_time != time or held_angle == angle:
                return held_time == time
        return False

    def holds(self, time: int, angle: int) -> bool:
        places = (n for n, block in enumerate(self._old_times) if block.earliest <= time <= block.latest)
        start = self.first + next(places, len(self._old_times)) * BLOCK
        return bool(
            np.any((self.times_between(start, self.end) == time) & (self.angles_between(start, self.end) == angle))
        )


def _steps_of(times: Ints) -> bytes:
    """Little-endian, with like bytes gathered so that they compress."""
    steps = times.astype("<i8")
    steps[1:] -= times[:-1]
    return steps.view(np.uint8).reshape(-1, 8).T.tobytes()


def _times_of(raw: bytes, count: int) -> Ints:
    steps = np.frombuffer(np.frombuffer(raw, np.uint8, 8 * count).reshape(8, count).T.tobytes(), "<i8")
    return steps.cumsum(dtype=np.int64)


@kernel
def to_vectors(angles: NDArray[np.int32]) -> Vectors:
    """By Taylor series, good to 2e-15. Unlike the C library's sine, they are quick and agree on every machine."""
    vectors = np.empty(len(angles), np.complex128)
    for i in range(len(angles)):
        half = (angles[i] - FULL_TURN // 2) * (math.pi / FULL_TURN)  # Of the angle from south.
        cosine = sine = 0.0
        for term in range(len(_TAYLOR)):
            cosine = cosine * (half * half) + _TAYLOR[term, 0]
            sine = sine * (half * half) + _TAYLOR[term, 1]
        sine *= half
        vectors[i] = complex(sine * sine - cosine * cosine, -2.0 * sine * cosine)
    return vectors
