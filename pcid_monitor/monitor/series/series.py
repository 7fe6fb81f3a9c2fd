"""Passes each reading of one series through its parts: ordering, vitals, averaging and the schedule."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import Literal, get_args

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.health.groups.member import Member, MemberStatus
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, SECOND
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.series.averaging import READINGS_KEPT, resume_averaging
from pcid_monitor.monitor.series.ordering import Ordering
from pcid_monitor.monitor.series.schedule import Schedule
from pcid_monitor.monitor.series.sensor_health import SensorHealth
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.monitor.series.timeline import UPKEEP_EVERY, Reading
from pcid_monitor.pcid.arrays import Floats, Ints

Condition = Literal[
    "stuck", "silent", "dropping", "frozen_clock", "rotated", "adrift", "not_compared", "holding", "split"
]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)
_LOOKAHEAD = 256  # Further would be wasted where events are frequent.
_MOST_ALONE = 8  # While looks ahead find nothing ordinary, ever more readings are taken without one, up to these.


class Series:
    """`buffer` holds what is examined. `readings` is the same object, unless the series is averaged."""

    __slots__ = (
        *("_average", "_kept", "buffer", "is_ignored", "is_split", "key", "member", "ordering", "plan", "readings"),
        *("schedule", "state", "health"),
    )

    def __init__(self, context: Context, state: SeriesState, buffer: Buffer) -> None:
        self.state, self.buffer, self.key = state, buffer, (state.sensor, state.channel)
        self.member: Member | None = None
        """What its group knows of it."""
        self.plan = context.log.plan_for(self.key)
        """What the maintenance log says of it."""
        self.is_ignored = False
        self.is_split = False
        """Whether its holder knows of another part of it."""
        self._kept = context.settings.detection.buffer
        self._average = round(context.settings.average_for(*self.key) * SECOND)
        state.averaging = resume_averaging(state.averaging, buffer, self._average)
        if self._average and self._average not in state.widths:
            state.widths = [*state.widths[-1:], self._average]
        self.readings = state.averaging.readings if state.averaging else buffer
        self.ordering = Ordering(context, state, self.readings, buffer)
        self.health = SensorHealth(context, state, self.readings)
        self.schedule = Schedule(context, self.key, state, buffer, self._average)

    def add(self, time: int, degrees: float) -> int:
        """Takes a reading, and returns how many the series gained by it."""
        angle, step = round(degrees * DEGREE) % FULL_TURN, self.ordering.plain_step
        if step and 0 < time - self.readings.times[-1] <= step:
            self._append(time, angle)
            return 1
        return self._append_all(self.ordering.admit(time, angle))

    def extend(self, times: Ints, degrees: Floats) -> Iterator[tuple[int, int]]:
        """The same as `add` for each. Gives the place reached and the gain, at least wherever there may be output."""
        angles = np.rint(degrees * DEGREE).astype(np.int64) % FULL_TURN
        place = 0
        alone = 0
        while place < len(times):
            count = self._take_ordinary(times[place : place + _LOOKAHEAD], angles[place : place + _LOOKAHEAD])
            if count:
                place += count
                yield place - 1, count
                alone = 1 if count < _LOOKAHEAD else 0  # The reading at which the look stopped.
            else:
                alone = min(alone + 1, _MOST_ALONE)
            for _ in range(min(alone, len(times) - place)):
                yield place, self.add(times.item(place), degrees.item(place))
                place += 1

    def _take_ordinary(self, times: Ints, angles: Ints) -> int:
        """Each part says how many of the readings need no decision of it. Returns how many were taken."""
        count = self.ordering.count_ordinary(times)
        if not (count := count and self.health.count_ordinary(times[:count], angles[:count])):
            return 0
        if averaging := self.state.averaging:
            count = averaging.mean.add_while_open(times[:count], angles[:count], self._average)
        else:
            count = self.schedule.pass_over(times[:count], angles[:count])
        # Of the upkeeps among them, the last leaves what all would.
        upkeep = max(count - (self.readings.end + count) % UPKEEP_EVERY, 0)
        if upkeep:
            self.readings.extend(times[:upkeep], angles[:upkeep])
            self._keep_up()
        self.readings.extend(times[upkeep:count], angles[upkeep:count])
        if count:
            self.health.pass_over(count)
        return count

    def flush(self) -> int:
        """Takes the readings that were held back for late ones, and returns how many the series gained."""
        return self._append_all(self.ordering.release())

    def _append_all(self, readings: Iterable[Reading]) -> int:
        count = 0
        for reading in readings:
            self._append(*reading)
            count += 1
        return count

    def _append(self, time: int, angle: int) -> None:
        readings = self.readings
        readings.times.append(time)
        readings.angles.append(angle)
        count = readings.first + len(readings.angles)
        if count % UPKEEP_EVERY == 0 or (1 < count < UPKEEP_EVERY and count & (count - 1) == 0):
            self._keep_up()
        self.health.watch(time, angle)
        if not (averaging := self.state.averaging):
            self.schedule.note(time, angle, count, time)
        elif closed := averaging.mean.add(time, angle, self._average):
            self.buffer.append(*closed)
            self.schedule.note(*closed, self.buffer.end, time)

    def _keep_up(self) -> None:
        self.ordering.keep_up()
        self.buffer.keep_last(self._kept)
        self.buffer.compact()
        if self.readings is not self.buffer:
            self.readings.keep_last(READINGS_KEPT, block=1)

    def open_segments(self, final: bool = False) -> list[SegmentRecord]:
        """Those after the last final one. They are `final` themselves only for a series that ends here."""
        return [] if self.is_retired else self.schedule.open_segments(final)

    @property
    def member_status(self) -> MemberStatus | None:
        """None for a series in no group."""
        return self.state.remote_member_status or (self.member.status() if self.member else None)

    @property
    def conditions(self) -> list[Condition]:
        if self.is_excused:
            return []
        state, timeline, standing = self.state, self.state.timeline, self.member_status
        holds = (
            *(state.flat_line.stuck, state.presence.silent, timeline.losses.is_dropping, timeline.stamp.is_frozen),
            *(standing.faults(self.readings.times[-1] if self.readings.times else 0) if standing else (False,) * 3),
            *(self.ordering.is_holding, self.is_split),
        )
        return list(compress(CONDITIONS, holds)) if any(holds) else []

    @property
    def is_retired(self) -> bool:
        return self.state.logged is not None and self.state.logged.is_retired

    @property
    def is_excused(self) -> bool:
        """The maintenance log explains whatever it does."""
        return self.is_ignored or self.is_retired

    @property
    def last_time(self) -> int | None:
        """Of its last reading, even one that the maintenance log left out."""
        logged = self.state.logged
        return logged.last_time if self.plan and logged else self.readings.times[-1] if self.readings.times else None
