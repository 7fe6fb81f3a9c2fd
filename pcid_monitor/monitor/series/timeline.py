"""Decides from its time stamp whether a sample joins its series. docs/streams.md states the policy."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from msgspec import Struct, field

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.health.delivery import Losses, SharedStamp
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.pcid.arrays import Ints
from pcid_monitor.pcid.jit import kernel

Reading = tuple[int, int]
"""Time and angle."""

Recogniser = Callable[[list[Reading]], bool | None]
"""Whether readings that lie behind the series were seen before. None while it cannot tell."""

GAP_INTERVALS = 10
UPKEEP_EVERY = 64
"""In readings. The usual interval is the median of as many."""

_GAPS_KEPT = 16
_RETURN_INTERVALS = 3  # How nearly a clock that jumped ahead comes back to where it would have been.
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
    uncounted: int = 0
    """How many of `behind` are neither late nor accepted yet."""
    gaps: list[tuple[int, int]] = []
    """The last few long ones, which a sensor may fill later."""
    filling: bool = False

    @property
    def held(self) -> int:
        """The readings whose fate the next ones decide."""
        return self.uncounted + (self.leap is not None)

    def count_behind(self, tally: Counter[str], reason: str = "late") -> None:
        """They can still show a clock that was set back, but are not counted again if they do."""
        if self.uncounted:
            tally[reason] += self.uncounted
            self.uncounted = 0

    def _end_behind(self, tally: Counter[str], reason: str = "late") -> None:
        self.count_behind(tally, reason)
        self.behind = []

    def frozen_limit(self, time: int) -> int:
        """How many readings may share this stamp."""
        # The first stamp may have been cut short, so the habit is known only after the second.
        return self.stamp.limit(self.origin is not None and 0 < self.interval < abs(time - self.origin[0]))

    def plain_step(self) -> int:
        """How far ahead of the last sample the next may be and need no `admit`."""
        if self.leap or self.behind or self.resending or self.filling or not self.origin:
            return 0
        return 0 if self.losses.is_dropping or self.stamp.is_frozen else GAP_INTERVALS * self.interval

    def keep_up(self, buffer: Buffer) -> None:
        """Learns the usual interval between stamps, and lets old losses be forgotten."""
        self.interval = _usual_step(np.frombuffer(buffer.times[-UPKEEP_EVERY:], np.int64)) or self.interval
        self.losses.judge(buffer.end)

    def admit(
        self, reading: Reading, buffer: Buffer, reset_samples: int, tally: Counter[str], recognise: Recogniser | None
    ) -> list[Reading]:
        """The readings to append now: none, this one, or ones that were held back and are now borne out."""
        if self.origin is None:
            self.origin = reading
            return [reading]
        self.losses.judge(buffer.end)
        time, last = reading[0], buffer.times[-1]
        if reading == self.leap:
            return self._drop("duplicate", tally)
        if time < last:
            return self._admit_behind(reading, buffer, reset_samples, tally, recognise)
        if time == last:
            return self._admit_beside(reading, buffer, tally)

        self._end_behind(tally)
        self.resending = self.filling = False
        self.stamp.thaw()
        admitted = []
        if self.leap and time >= self.leap[0]:
            self._note_gap(last, self.leap[0], tally)
            admitted, last = [self.leap], self.leap[0]
        elif self.leap:
            self._drop("future", tally)
        self.leap = None
        limit = max(_LEAP_INTERVALS * self.interval, _SHORTEST_LEAP) if self.interval else _FIRST_LEAP
        if time - last > limit:
            self.leap = reading
            return admitted
        if 0 < GAP_INTERVALS * self.interval < time - last:
            self._note_gap(last, time, tally)
        return [*admitted, reading]

    def _note_gap(self, start: int, end: int, tally: Counter[str]) -> None:
        tally["gap"] += 1
        self.gaps = [*self.gaps[1 - _GAPS_KEPT :], (start, end)]

    def _fills_gap(self, time: int, last: int) -> bool:
        if not any(start < time < end for start, end in self.gaps):
            return False
        start, end = self.gaps[-1]
        has_jumped_back = abs(time - (start + last - end)) <= _RETURN_INTERVALS * self.interval
        return self.filling or not (self.behind or has_jumped_back)

    def _admit_beside(self, reading: Reading, buffer: Buffer, tally: Counter[str]) -> list[Reading]:
        """A fast sensor with a coarse clock gives several readings one stamp."""
        time, angle = reading
        if buffer.ends_with(time, angle):
            return self._drop("duplicate", tally)
        self.stamp.start(time)
        self.stamp.count(self.frozen_limit(time))
        return [reading]

    def _admit_behind(
        self, reading: Reading, buffer: Buffer, reset_samples: int, tally: Counter[str], recognise: Recogniser | None
    ) -> list[Reading]:
        # A history that is sent again from its start is older than the buffer, but is no reset clock.
        self.resending = self.resending or reading == self.origin
        if self.resending or buffer.holds(*reading):
            if recognise:  # What led up to a known reading was sent again too.
                self._end_behind(tally, "duplicate")
            return self._drop("duplicate", tally)
        if reading in self.behind:
            return self._drop("duplicate", tally)
        if self.behind and reading[0] < self.behind[-1][0]:
            self._end_behind(tally)
        if self._fills_gap(reading[0], buffer.times[-1]):
            self.filling = True
            return self._drop("late", tally)
        self.behind.append(reading)
        self.uncounted += 1
        self.losses.dropped += 1
        if len(self.behind) < reset_samples or (is_known := recognise(self.behind) if recognise else False) is None:
            return []
        if is_known:
            self._end_behind(tally, "duplicate")
            return []
        return self._reset_clock(buffer, tally)

    def _reset_clock(self, buffer: Buffer, tally: Counter[str]) -> list[Reading]:
        tally["clock_reset"] += 1
        tally["accepted"] -= len(self.behind) - self.uncounted  # Those have been counted as late.
        if self.leap:
            tally["future"] += 1
        admitted, self.behind, self.leap, self.losses = self.behind, [], None, Losses(buffer.end)
        self.uncounted, self.gaps, self.filling = 0, [], False
        return admitted

    def _drop(self, reason: str, tally: Counter[str]) -> list[Reading]:
        tally[reason] += 1
        if reason == "duplicate":
            self.losses.repeated += 1
        else:
            self.losses.dropped += 1
        return []


@kernel
def _usual_step(times: Ints) -> int:
    """0 if none goes forwards."""
    steps, count = np.zeros(len(times), np.int64), 0
    for place in range(1, len(times)):
        step = times[place] - times[place - 1]
        if step > 0:
            at, count = count, count + 1
            while at and steps[at - 1] > step:  # So few, and so alike, are best sorted by insertion.
                steps[at], at = steps[at - 1], at - 1
            steps[at] = step
    return steps[count // 2] if count else 0


def gap_within(buffer: Buffer, start: int, interval: int) -> int:
    """The longest unusual step in time from `start` on; negative where the clock was reset."""
    steps: list[int] = [
        later - earlier for earlier, later in pairwise(buffer.times_between(start, buffer.end).tolist())
    ]
    least, most = min(steps), max(steps)
    return least if least < 0 else most if 0 < GAP_INTERVALS * interval < most else 0
