"""The recent samples of one series, addressed by their index in the whole series."""

import math
import zlib
from array import array

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.monitor.sample import FULL_TURN
from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel

BLOCK = 250
"""Old samples are dropped, and checkpoints written, in blocks of this many. Part of the stored format."""

_SAMPLE_BYTES = 12
_TAYLOR = np.array([[(-1) ** k / math.factorial(2 * k + odd) for odd in (0, 1)] for k in range(10, -1, -1)])


class Buffer:
    __slots__ = ("angles", "first", "times")

    def __init__(self, first: int = 0, times: bytes = b"", angles: bytes = b"") -> None:
        self.first = first
        self.times = array("q", times)
        self.angles = array("i", angles)

    @property
    def end(self) -> int:
        return self.first + len(self.angles)

    def append(self, time: int, angle: int) -> None:
        self.times.append(time)
        self.angles.append(angle)

    def keep_last(self, count: int, block: int = BLOCK) -> None:
        surplus = (len(self.angles) - count) // block * block
        if surplus > 0:
            del self.times[:surplus]
            del self.angles[:surplus]
            self.first += surplus

    def time_at(self, index: int) -> int:
        return self.times[index - self.first]

    # Views are of copies, because an array cannot grow while a view of it lives.
    def times_between(self, start: int, end: int) -> Ints:
        return np.frombuffer(self.times[start - self.first : end - self.first], np.int64)

    def angles_between(self, start: int, end: int) -> NDArray[np.int32]:
        return np.frombuffer(self.angles[start - self.first : end - self.first], np.int32)

    def vectors_between(self, start: int, end: int, step: int = 1) -> Vectors:
        return to_vectors(np.frombuffer(self.angles[start - self.first : end - self.first : step], np.int32))

    def copy_from(self, start: int) -> "Buffer":
        return Buffer(start, self.times[start - self.first :].tobytes(), self.angles[start - self.first :].tobytes())

    def packed(self, start: int, end: int) -> bytes:
        """Time steps and angles, little-endian, with like bytes gathered so that they compress."""
        times = self.times_between(start, end)
        steps = times.astype("<i8")
        steps[1:] -= times[:-1]
        angles = self.angles_between(start, end).astype("<i4")
        return zlib.compress(steps.view(np.uint8).reshape(-1, 8).T.tobytes() + angles.tobytes(), 1)

    def extend_packed(self, packed: bytes) -> None:
        raw = zlib.decompress(packed)
        count = len(raw) // _SAMPLE_BYTES
        steps = np.frombuffer(np.frombuffer(raw, np.uint8, 8 * count).reshape(8, count).T.tobytes(), "<i8")
        self.times.frombytes(steps.cumsum(dtype=np.int64).tobytes())
        self.angles.frombytes(np.frombuffer(raw[8 * count :], "<i4").astype(np.int32).tobytes())

    def ends_with(self, time: int, angle: int) -> bool:
        """Whether this is among the last readings, of those that all have this time."""
        for held_time, held_angle in zip(reversed(self.times), reversed(self.angles), strict=True):
            if held_time != time or held_angle == angle:
                return held_time == time
        return False

    def holds(self, time: int, angle: int) -> bool:
        places = np.flatnonzero(self.times_between(self.first, self.end) == time)
        return any(self.angles[place] == angle for place in places)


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
