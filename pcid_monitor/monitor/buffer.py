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

_TIME_BYTES = 8
_ANGLE_BYTES = 4
_UNCOMPRESSED_TIMES = 64

# The Taylor coefficients of cos(x) and sin(x) / x, in powers of x², from the highest.
_COSINE_TERMS = np.array([(-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1)])
_SINE_TERMS = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1)])


class _CompressedTimes(NamedTuple):
    """The times of one block of old samples."""

    earliest: int
    latest: int
    compressed: bytes

    def unpack(self) -> Ints:
        return _decode_times(zlib.decompress(self.compressed), BLOCK)


class Buffer:
    """A series' samples from index `first` up to `end`.

    `angles` holds all of them. `times` holds the newest, or all if `compress_old_times` has put none away.
    The methods that return arrays return copies, because an `array` cannot grow while a view of it lives.
    """

    __slots__ = ("_old_times", "angles", "first", "times")

    def __init__(self, first: int = 0, times: bytes = b"", angles: bytes = b"") -> None:
        self.first = first
        self.times = array("q", times)
        self.angles = array("i", angles)
        self._old_times: list[_CompressedTimes] = []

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
        """Drops as many whole blocks of old samples as leave at least `count` samples."""
        surplus = (len(self.angles) - count) // block * block
        if surplus > 0:
            del self.times[: max(surplus - len(self._old_times) * BLOCK, 0)]
            del self._old_times[: surplus // BLOCK]
            del self.angles[:surplus]
            self.first += surplus

    def drop_from(self, index: int) -> None:
        """Drops the samples from this index on, in a buffer whose times are not compressed."""
        self.first = min(self.first, index)
        del self.times[index - self.first :]
        del self.angles[index - self.first :]

    def compress_old_times(self) -> None:
        """Compresses times that are seldom read, yet are two thirds of the memory. Then drop only whole `BLOCK`s."""
        while len(self.times) >= BLOCK + _UNCOMPRESSED_TIMES:
            times = np.frombuffer(self.times[:BLOCK], np.int64)
            compressed = zlib.compress(_encode_times(times), 1)
            self._old_times.append(_CompressedTimes(int(times.min()), int(times.max()), compressed))
            del self.times[:BLOCK]

    def time_at(self, index: int) -> int:
        from_end = self.end - index
        if 0 < from_end <= len(self.times):
            return self.times[-from_end]
        return int(self.times_between(index, index + 1)[0])

    def times_between(self, start: int, end: int) -> Ints:
        low = start - self.first
        high = end - self.first
        old_count = len(self._old_times) * BLOCK
        recent = np.frombuffer(self.times[max(low - old_count, 0) : max(high - old_count, 0)], np.int64)
        if low >= old_count:
            return recent
        blocks = [block.unpack() for block in self._old_times[low // BLOCK : math.ceil(high / BLOCK)]]
        from_start = np.concatenate([*blocks, recent])[low % BLOCK :]
        return from_start[: high - low]

    def all_times(self) -> Ints:
        """Returns every time. Another thread may call it, but must check that the buffer has not changed meanwhile."""
        blocks = [block.unpack() for block in self._old_times.copy()]
        return np.concatenate([*blocks, self.times[:]], dtype=np.int64)

    def angles_between(self, start: int, end: int) -> NDArray[np.int32]:
        return np.frombuffer(self.angles[start - self.first : end - self.first], np.int32)

    def vectors_between(self, start: int, end: int, step: int = 1) -> Vectors:
        return to_vectors(np.frombuffer(self.angles[start - self.first : end - self.first : step], np.int32))

    def copy_from(self, start: int) -> "Buffer":
        """Returns a new buffer with the samples from index `start` on."""
        return Buffer(start, self.times_between(start, self.end).tobytes(), self.angles[start - self.first :].tobytes())

    def packed(self, start: int, end: int) -> bytes:
        """Returns these samples in the compressed form that checkpoints store."""
        angles = self.angles_between(start, end).astype("<i4")
        return zlib.compress(_encode_times(self.times_between(start, end)) + angles.tobytes(), 1)

    def extend_packed(self, packed: bytes) -> None:
        """Appends the samples that `packed` gave."""
        raw = zlib.decompress(packed)
        count = len(raw) // (_TIME_BYTES + _ANGLE_BYTES)
        self.extend(_decode_times(raw, count), np.frombuffer(raw[_TIME_BYTES * count :], "<i4"))

    def ends_with(self, time: int, angle: int) -> bool:
        """Whether the last samples that all have this time include one with this angle."""
        may_go_back_further = bool(self._old_times) and self.times[0] == time
        times = self.all_times().tolist() if may_go_back_further else self.times
        for sample_time, sample_angle in zip(reversed(times), reversed(self.angles), strict=False):
            if sample_time != time:
                return False
            if sample_angle == angle:
                return True
        return False

    def angles_at(self, time: int) -> list[int]:
        """Returns the angles of all the samples that have this time."""
        start = self.first
        for block in self._old_times:
            if block.earliest <= time <= block.latest:
                break
            start += BLOCK
        has_time = self.times_between(start, self.end) == time
        angles: list[int] = self.angles_between(start, self.end)[has_time].tolist()
        return angles


def _encode_times(times: Ints) -> bytes:
    """Encodes times as their little-endian differences: all first bytes, then all second ones. That compresses well."""
    steps = times.astype("<i8")
    steps[1:] -= times[:-1]
    return steps.view(np.uint8).reshape(-1, _TIME_BYTES).T.tobytes()


def _decode_times(raw: bytes, count: int) -> Ints:
    """Decodes `count` times from the start of `raw`, where `_encode_times` put them."""
    by_byte = np.frombuffer(raw, np.uint8, _TIME_BYTES * count).reshape(_TIME_BYTES, count)
    steps = np.frombuffer(by_byte.T.tobytes(), "<i8")
    return steps.cumsum(dtype=np.int64)


@kernel
def to_vectors(angles: NDArray[np.int32]) -> Vectors:
    """Returns the angles' unit vectors, good to 2e-15.

    It uses Taylor series, which unlike the C library's sine are quick and agree on every machine. They are taken of
    half the angle from south, where they converge sooner.
    """
    vectors = np.empty(len(angles), np.complex128)
    for i in range(len(angles)):
        half = (angles[i] - FULL_TURN // 2) * (math.pi / FULL_TURN)
        cosine = 0.0
        sine = 0.0
        for term in range(len(_COSINE_TERMS)):
            cosine = cosine * (half * half) + _COSINE_TERMS[term]
            sine = sine * (half * half) + _SINE_TERMS[term]
        sine *= half
        vectors[i] = complex(sine * sine - cosine * cosine, -2.0 * sine * cosine)
    return vectors
