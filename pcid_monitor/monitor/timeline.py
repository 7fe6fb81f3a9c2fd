"""Decides from its time stamp whether a sample joins its series. docs/guarantees.md states the policy."""

from collections import Counter

import numpy as np
from msgspec import Struct

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.sample import SECOND

Reading = tuple[int, int]
"""Time and angle."""

GAP_INTERVALS = 10
_LEAP_INTERVALS = 30
_SHORTEST_LEAP = 3600 * SECOND
_FIRST_LEAP = 7 * 86400 * SECOND  # While the usual interval is unknown.


class Timeline(Struct, array_like=True):
    """Stored in checkpoints: new fields go last and need a default."""

    interval: int = 0
    origin: Reading | None = None
    leap: Reading | None = None
    behind: list[Reading] = []
    resending: bool = False

    def plain_step(self) -> int:
        """How far ahead of the last sample the next may be and need no `admit`."""
        if self.leap or self.behind or self.resending or not self.origin:
            return 0
        return GAP_INTERVALS * self.interval

    def learn_interval(self, buffer: Buffer) -> None:
        steps = np.sort(np.diff(np.frombuffer(buffer.times[-64:], np.int64)))
        self.interval = max(int(steps[len(steps) // 2]), 0)

    def admit(self, reading: Reading, buffer: Buffer, reset_samples: int, tally: Counter[str]) -> list[Reading]:
        """The readings to append now: none, this one, or ones that were held back and are now borne out."""
        time = reading[0]
        if self.origin is None:
            self.origin = reading
            return [reading]
        last = buffer.times[-1]
        if reading == self.leap or time == last:
            tally["duplicate"] += 1
            return []
        if time < last:
            return self._admit_behind(reading, buffer, reset_samples, tally)

        self.behind, self.resending = [], False
        admitted = []
        if self.leap:
            if time > self.leap[0]:
                admitted, last = [self.leap], self.leap[0]
            tally["gap" if admitted else "future"] += 1
            self.leap = None
        limit = max(_LEAP_INTERVALS * self.interval, _SHORTEST_LEAP) if self.interval else _FIRST_LEAP
        if time - last > limit:
            self.leap = reading
            return admitted
        if 0 < GAP_INTERVALS * self.interval < time - last:
            tally["gap"] += 1
        return [*admitted, reading]

    def _admit_behind(self, reading: Reading, buffer: Buffer, reset_samples: int, tally: Counter[str]) -> list[Reading]:
        # A history that is sent again from its start is older than the buffer, but is no reset clock.
        self.resending = self.resending or reading == self.origin
        if self.resending or buffer.holds(*reading) or reading in self.behind[-1:]:
            tally["duplicate"] += 1
            return []
        tally["late"] += 1
        if self.behind and reading[0] <= self.behind[-1][0]:
            self.behind = []
        self.behind.append(reading)
        if len(self.behind) < reset_samples:
            return []
        tally["clock_reset"] += 1
        if self.leap:
            tally["future"] += 1
        admitted, self.behind, self.leap = self.behind, [], None
        return admitted


def gap_within(buffer: Buffer, start: int, interval: int) -> int:
    """The longest unusual step in time from `start` on; negative where the clock was reset."""
    steps = np.diff(buffer.times_between(start, buffer.end))
    if steps.min() < 0:
        return int(steps.min())
    return int(steps.max()) if 0 < GAP_INTERVALS * interval < steps.max() else 0
