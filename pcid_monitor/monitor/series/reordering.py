"""Makes readings wait, so that those which come out of order within `input.max_lateness` are taken in order."""

from bisect import bisect_left, bisect_right

from msgspec import Struct, field

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.sample import Reading

MOST_WAITING = 100_000


class Waiting(Struct, array_like=True):
    """The readings that wait for late ones, sorted by time and then by arrival.

    Stored in checkpoints: new fields go last and need a default.
    """

    readings: Buffer = field(default_factory=Buffer)
    last_arrival: int | None = None
    """The stamp of the reading that came last."""

    def __len__(self) -> int:
        return len(self.readings.times)

    def angles_at(self, time: int) -> list[int]:
        """Returns the angles of the waiting readings that have this stamp."""
        times = self.readings.times
        return self.readings.angles[bisect_left(times, time) : bisect_right(times, time)].tolist()

    def add(self, time: int, angle: int, lateness: int, frozen_limit: int) -> list[Reading]:
        """Takes a reading, and releases those that nothing can now come before."""
        times = self.readings.times
        place = bisect_right(times, time)
        times.insert(place, time)
        self.readings.angles.insert(place, angle)
        # The earlier of two arrivals, so that one stamp far ahead does not release everything.
        reached = time if self.last_arrival is None else min(time, self.last_arrival)
        self.last_arrival = time

        with_this_stamp = place + 1 - bisect_left(times, time)
        if with_this_stamp >= frozen_limit:  # A clock that stands still would never end the wait.
            return self.release(place + 1)
        old_enough = bisect_right(times, reached - lateness)
        return self.release(max(old_enough, len(times) - MOST_WAITING))

    def release(self, count: int | None = None) -> list[Reading]:
        """Removes and returns the first `count` readings, or all."""
        times = self.readings.times
        angles = self.readings.angles
        released = list(map(Reading, times[:count], angles[:count]))
        del times[:count]
        del angles[:count]
        return released
