"""Decides from its time stamp whether a sample joins its series. docs/streams.md states the policy."""

from collections import Counter

import numpy as np
from msgspec import Struct, field

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.health.delivery import Losses, SharedStamp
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
    losses: Losses = field(default_factory=Losses)
    stamp: SharedStamp = field(default_factory=SharedStamp)

    def plain_step(self) -> int:
        """How far ahead of the last sample the next may be and need no `admit`."""
        if self.leap or self.behind or self.resending or not self.origin:
            return 0
        return 0 if self.losses.is_dropping or self.stamp.is_frozen else GAP_INTERVALS * self.interval

    def keep_up(self, buffer: Buffer) -> None:
        """Learns the usual interval between stamps, and lets old losses be forgotten."""
        steps = np.diff(np.frombuffer(buffer.times[-64:], np.int64))
        if len(steps := np.sort(steps[steps > 0])):
            self.interval = int(steps[len(steps) // 2])
        self.losses.judge(buffer.end)

    def admit(self, reading: Reading, buffer: Buffer, reset_samples: int, tally: Counter[str]) -> list[Reading]:
        """The readings to append now: none, this one, or ones that were held back and are now borne out."""
        if self.origin is None:
            self.origin = reading
            return [reading]
        self.losses.judge(buffer.end)
        time, last = reading[0], buffer.times[-1]
        if reading == self.leap:
            return self._drop("duplicate", tally)
        if time < last:
            return self._admit_behind(reading, buffer, reset_samples, tally)
        if time == last:
            return self._admit_beside(reading, buffer, tally)

        self.behind, self.resending = [], False
        self.stamp.thaw()
        admitted = []
        if self.leap and time >= self.leap[0]:
            admitted, last = [self.leap], self.leap[0]
            tally["gap"] += 1
        elif self.leap:
            self._drop("future", tally)
        self.leap = None
        limit = max(_LEAP_INTERVALS * self.interval, _SHORTEST_LEAP) if self.interval else _FIRST_LEAP
        if time - last > limit:
            self.leap = reading
            return admitted
        if 0 < GAP_INTERVALS * self.interval < time - last:
            tally["gap"] += 1
        return [*admitted, reading]

    def _admit_beside(self, reading: Reading, buffer: Buffer, tally: Counter[str]) -> list[Reading]:
        """A fast sensor with a coarse clock gives several readings one stamp."""
        time, angle = reading
        if buffer.ends_with(time, angle):
            return self._drop("duplicate", tally)
        # The first stamp may have been cut short, so the habit is known only after the second.
        self.stamp.count(time, earlier_stamps=0 < self.interval < abs(time - (self.origin or reading)[0]))
        return [reading]

    def _admit_behind(self, reading: Reading, buffer: Buffer, reset_samples: int, tally: Counter[str]) -> list[Reading]:
        # A history that is sent again from its start is older than the buffer, but is no reset clock.
        self.resending = self.resending or reading == self.origin
        if self.resending or buffer.holds(*reading) or reading in self.behind:
            return self._drop("duplicate", tally)
        self._drop("late", tally)
        if self.behind and reading[0] < self.behind[-1][0]:
            self.behind = []
        self.behind.append(reading)
        if len(self.behind) < reset_samples:
            return []
        tally["clock_reset"] += 1
        if self.leap:
            tally["future"] += 1
        admitted, self.behind, self.leap, self.losses = self.behind, [], None, Losses(buffer.end)
        return admitted

    def _drop(self, reason: str, tally: Counter[str]) -> list[Reading]:
        tally[reason] += 1
        if reason == "duplicate":
            self.losses.repeated += 1
        else:
            self.losses.dropped += 1
        return []


def gap_within(buffer: Buffer, start: int, interval: int) -> int:
    """The longest unusual step in time from `start` on; negative where the clock was reset."""
    steps = np.diff(buffer.times_between(start, buffer.end))
    if steps.min() < 0:
        return int(steps.min())
    return int(steps.max()) if 0 < GAP_INTERVALS * interval < steps.max() else 0
