"""Tells whether a series has had a reading before, by the samples that it keeps."""

import cmath
import math
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.sample import RADIANS_PER_UNIT, Reading
from pcid_monitor.monitor.series.averaging import carried_means, interval_start
from pcid_monitor.monitor.series.intervals import recent_times

_INTERVALS_COMPARED = 2
_MOST_UNDECIDED = 2000
_MOST_COMPARED = 100


class Past(NamedTuple):
    """What a series keeps of its past. Unless it is averaged, `readings` and `samples` are the same object."""

    readings: Buffer
    samples: Buffer
    mean_widths: list[int]
    """The lengths of the intervals that any means among the `samples` are over."""
    carry_duration: int
    """For how long a reading is carried forward into the means. A pause that is no longer is no gap."""

    def angles_at(self, time: int) -> list[int]:
        """Returns the angles of the kept readings that have this stamp."""
        return self.readings.angles_at(time)

    def has_averaged_stamp(self, time: int, interval: int) -> bool:
        """Whether a reading with this stamp must have gone into one of the means.

        That can be told only of a sensor whose stamps are always a whole number of intervals apart.
        """
        if not self.mean_widths or not self.samples.angles or not interval:
            return False
        if time < self.samples.time_at(self.samples.first):
            return False
        if self.readings is not self.samples and time >= self.readings.times[0]:  # The kept readings would have it.
            return False
        return not np.any((recent_times(self.readings) - time) % interval)

    def has_averaged(self, readings: list[Reading]) -> bool | None:
        """Whether these readings, which are in order, have gone into the means. None until that can be told."""
        if not self.mean_widths:
            return False
        last = readings[-1]
        if last.angle in self.samples.angles_at(last.time):  # It came before averaging was turned on.
            return True
        if self.carry_duration and self._has_carried(readings):
            return True
        verdicts = [_were_averaged(self.samples, width, readings) for width in self.mean_widths]
        if any(verdicts):
            return True
        return None if None in verdicts else False

    def _has_carried(self, readings: list[Reading]) -> bool:
        """Whether carrying these readings forward mostly gives the stored means again."""
        # The first mean lacks what was carried into it.
        means = list(islice(carried_means(readings, self.carry_duration, self.mean_widths[-1]), 1, _MOST_COMPARED))
        matches = sum(mean.angle in self.samples.angles_at(mean.time) for mean in means)
        return matches > len(means) / 2


def _were_averaged(means: Buffer, width: int, readings: list[Reading]) -> bool | None:
    """Whether these readings give one of the stored means again. None while they span too few intervals to tell.

    A resend gives an interval the same mean, or nearly if the first sending lost a few. A reset clock does not.
    """
    first_start = interval_start(readings[0].time, width)
    last_start = interval_start(readings[-1].time, width)
    if not means.angles or last_start < means.time_at(means.first):
        return False
    if last_start - first_start <= _INTERVALS_COMPARED * width:
        return True if len(readings) >= _MOST_UNDECIDED else None  # With too many waiting, a resend is assumed.
    times = means.all_times()
    for start, interval in groupby(readings, lambda reading: interval_start(reading.time, width)):
        if start in (first_start, last_start):  # Perhaps incomplete.
            continue
        vectors = [cmath.rect(1, reading.angle * RADIANS_PER_UNIT) for reading in interval]
        if any(_is_mean_of(means.angles[place], vectors) for place in np.flatnonzero(times == start)):
            return True
    return False


def _is_mean_of(angle: int, vectors: list[complex]) -> bool:
    """Whether an angle is within one standard error of the vectors' mean direction."""
    total = sum(vectors)
    circular_variance = max(1 - abs(total) / len(vectors), 1e-9)
    standard_error = math.sqrt(2 * circular_variance / len(vectors))
    return abs(cmath.phase(total * cmath.rect(1, -angle * RADIANS_PER_UNIT))) <= standard_error
