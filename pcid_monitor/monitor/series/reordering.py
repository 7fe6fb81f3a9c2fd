"""Holds readings back, so that those which come out of order within `input.max_lateness` are taken in order."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from msgspec import Struct, field

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.series.timeline import Reading

MOST_HELD = 100_000


class Waiting(Struct, array_like=True):
    """Sorted by time, and then by arrival. Stored in checkpoints: new fields go last and need a default."""

    held: Buffer = field(default_factory=Buffer)
    last_arrival: int | None = None

    def __len__(self) -> int:
        return len(self.held.times)

    def add(self, time: int, angle: int, lateness: int, most_at_one_stamp: int) -> Iterator[Reading]:
        """Takes a reading, and gives those that nothing can now come before."""
        times = self.held.times
        place = bisect_right(times, time)
        times.insert(place, time)
        self.held.angles.insert(place, angle)
        # The earlier of two arrivals, so that one stamp far ahead does not release everything.
        reached = time if self.last_arrival is None else min(time, self.last_arrival)
        self.last_arrival = time
        if place + 1 - bisect_left(times, time) >= most_at_one_stamp:  # A clock that stands still would end no wait.
            return self.release(place + 1)
        return self.release(max(bisect_right(times, reached - lateness), len(times) - MOST_HELD))

    def release(self, count: int | None = None) -> Iterator[Reading]:
        """The first `count`, or all."""
        times, angles = self.held.times, self.held.angles
        released = zip(times[:count], angles[:count], strict=True)
        del times[:count], angles[:count]
        return released
