"""Finds a sensor whose readings have become far more restless than is usual for it, or far less.

A step is the angle between two successive readings. A day's spread is its median step, and the baseline is the median
spread of the sensor's last healthy days. Days are those of UTC.
"""

import math
from statistics import median, median_grouped
from typing import Literal

import numpy as np
from msgspec import Struct

from pcid_monitor.monitor.health.diagnosis import SeriesFault
from pcid_monitor.monitor.sample import DAY, DEGREE, SECOND, Reading, shorter_turn
from pcid_monitor.monitor.series.intervals import is_gap
from pcid_monitor.pcid.arrays import Ints

_STEP_TAKEN_EVERY = 1200 * SECOND  # So that a day's steps take little memory, however fast the sensor is.
_FEWEST_STEPS = 12
_DAYS_JUDGED = 5
_FEWEST_BASELINE_DAYS = 14
_MOST_BASELINE_DAYS = 60
_FAULTY_RATIO = 2.5
_RECOVERED_RATIO = math.sqrt(_FAULTY_RATIO)  # Half-way back, so that a fault near the limit does not come and go.
_LIKE_INTERVALS = 2  # Steps grow with the time between readings, so only days at about the same rate are compared.


class Step(Struct, frozen=True, array_like=True, gc=False):
    """The time and the angle between two successive readings. Stored in checkpoints."""

    duration: int
    angle: int


class Day(Struct, frozen=True, array_like=True, gc=False):
    """What is kept of one day's steps. Stored in checkpoints: new fields go last and need a default."""

    time: int
    """The time of its first reading."""
    index: int
    """The index of that reading."""
    interval: int
    """The median time between its readings."""
    median_step_deg: float
    """Its spread."""


class Spread(Struct, array_like=True):
    """A series' steps of today, and its earlier days. Stored in checkpoints: new fields go last and need a default."""

    steps: list[Step] = []
    first_time: int = 0
    """The time of today's first reading."""
    first_index: int = 0
    """The index of that reading."""
    next_step_at: int = 0
    """No step is taken before this time."""
    last_days: list[Day] = []
    """The days that are being judged."""
    healthy_days: list[Day] = []
    """The days before those, which give the baseline."""
    fault: SeriesFault | None = None

    @property
    def day_ends_at(self) -> int:
        return (self.first_time // DAY + 1) * DAY

    def wants_step(self, time: int) -> bool:
        return not self.steps or time >= self.next_step_at

    def take_step(self, previous: Reading, reading: Reading, index: int) -> None:
        """Notes the step to a reading of today, which has this index."""
        if not self.steps:
            self.first_time = reading.time
            self.first_index = index
        self.steps.append(Step(reading.time - previous.time, abs(shorter_turn(previous.angle, reading.angle))))
        self.next_step_at = (reading.time // _STEP_TAKEN_EVERY + 1) * _STEP_TAKEN_EVERY

    def take_steps(self, previous: Reading, times: Ints, angles: Ints, first_index: int) -> None:
        """Takes the steps that it wants among these readings of today, which come after the `previous` one."""
        place = int(np.searchsorted(times, self.next_step_at))
        while place < len(times):
            before = Reading(times.item(place - 1), angles.item(place - 1)) if place else previous
            self.take_step(before, Reading(times.item(place), angles.item(place)), first_index + place)
            place = int(np.searchsorted(times, self.next_step_at))

    def close_day(self, resolution_deg: float) -> bool:
        """Ends today. Returns whether it had enough steps to become one of the last days."""
        steps = self.steps
        self.steps = []
        interval = round(median(step.duration for step in steps))
        steps_deg = [step.angle / DEGREE for step in steps if not is_gap(step.duration, interval)]
        if len(steps_deg) < _FEWEST_STEPS:
            return False
        median_step_deg = _interpolated_median(steps_deg, resolution_deg)
        self.last_days.append(Day(self.first_time, self.first_index, interval, median_step_deg))
        if len(self.last_days) > _DAYS_JUDGED:
            oldest = self.last_days.pop(0)
            if self.fault is None:
                self.healthy_days.append(oldest)
                del self.healthy_days[:-_MOST_BASELINE_DAYS]
        return True

    def find_fault(self) -> Literal["noisy", "sluggish"] | None:
        """Returns the fault that every one of the last days shows, if there is one."""
        if len(self.last_days) < _DAYS_JUDGED:
            return None
        ratios = [self._ratio_to_baseline(day) for day in self.last_days]
        if min(ratios) > _FAULTY_RATIO:
            return "noisy"
        return "sluggish" if max(ratios) < 1 / _FAULTY_RATIO else None

    def find_recovery(self) -> Day | None:
        """If most of the last days no longer show the open fault, returns the first of those."""
        assert self.fault is not None
        if self.fault.name == "noisy":
            recovered = [day for day in self.last_days if self._ratio_to_baseline(day) < _RECOVERED_RATIO]
        else:
            recovered = [day for day in self.last_days if self._ratio_to_baseline(day) > 1 / _RECOVERED_RATIO]
        return recovered[0] if 2 * len(recovered) > _DAYS_JUDGED else None

    def _ratio_to_baseline(self, day: Day) -> float:
        """Returns a day's spread as a multiple of the baseline. Without a baseline it is 1, as of a healthy day."""
        spreads = [
            healthy.median_step_deg
            for healthy in self.healthy_days
            if day.interval / _LIKE_INTERVALS <= healthy.interval <= day.interval * _LIKE_INTERVALS
        ]
        baseline = median(spreads) if len(spreads) >= _FEWEST_BASELINE_DAYS else 0
        return day.median_step_deg / baseline if baseline else 1.0

    def end_fault(self) -> None:
        """Takes the sensor to be healthy again. The last days are not learned, since some were faulty."""
        self.fault = None
        self.last_days = []

    def unlearn(self, since: int) -> None:
        """Forgets today, and the days that end after this time, at which another fault has turned out to begin."""
        self.steps = []
        self.last_days = [day for day in self.last_days if day.time // DAY < since // DAY]
        self.healthy_days = [day for day in self.healthy_days if day.time // DAY < since // DAY]

    def hand_over_to(self, successor: "Spread") -> None:
        """Moves the open fault to the spread of the era that follows.

        A recovery can only be seen against a baseline. So a successor with fewer healthy days also gets these.
        """
        successor.fault = self.fault
        successor.last_days = []
        if len(successor.healthy_days) < len(self.healthy_days):
            successor.healthy_days = list(self.healthy_days)
        self.end_fault()


def _interpolated_median(steps_deg: list[float], resolution_deg: float) -> float:
    """Returns the median, with each step standing for all the sizes that would be rounded to it.

    A coarse sensor's plain median jumps between 0 and its resolution, and that jump would pass for a fault.
    """
    if not resolution_deg:
        return median(steps_deg)
    half = resolution_deg / 2
    middle = median_grouped(steps_deg, interval=resolution_deg)
    if middle >= half:
        return middle
    # That took a step of 0 to stand for sizes from -half to half, but they reach only from 0 to half.
    return (middle + half) / 2
