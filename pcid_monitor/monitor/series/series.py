"""One sensor's channel, and the steps that each of its readings goes through."""

from collections.abc import Iterable, Iterator
from typing import Literal, get_args

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.health.groups.member import Member, MemberStatus
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, SECOND, Reading
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.series.averaging import READINGS_KEPT, resume_averaging
from pcid_monitor.monitor.series.intervals import UPKEEP_EVERY, is_plain_step
from pcid_monitor.monitor.series.maintenance import SeriesMaintenance
from pcid_monitor.monitor.series.ordering import Ordering
from pcid_monitor.monitor.series.schedule import Schedule
from pcid_monitor.monitor.series.sensor_health import SensorHealth
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.pcid.arrays import Floats, Ints

Condition = Literal[
    "stuck", "silent", "dropping", "frozen_clock", "rotated", "adrift", "not_compared", "holding", "split"
]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)

_LOOKAHEAD = 256  # Further would be wasted where events are frequent.
_MOST_ONE_BY_ONE = 8  # While looking ahead finds nothing ordinary, ever more readings go without it, up to these.
_EARLY_UPKEEPS = frozenset((2, 4, 8, 16, 32))  # So that a new series soon knows its usual interval.


class Series:
    """Examines one sensor's channel. Each reading goes through these steps:

    1. `ordering` decides whether it joins the series now, waits, or is dropped.
    2. `health` checks whether the sensor is stuck.
    3. If the series is averaged, the reading goes into a mean, and only a finished mean goes on.
    4. `schedule` looks for a change-point, and for segments, when that is due.

    `buffer` holds the samples that are examined. `readings` is the same object, unless the series is averaged.
    """

    __slots__ = (
        "_context",
        "_mean_width",
        "buffer",
        "health",
        "is_split",
        "key",
        "maintenance",
        "member",
        "ordering",
        "readings",
        "schedule",
        "state",
    )

    def __init__(self, context: Context, state: SeriesState, buffer: Buffer) -> None:
        self.key = (state.sensor, state.channel)
        self.state = state
        self.buffer = buffer
        self.member: Member | None = None
        """What its group knows of it, if that group is in the same engine."""
        self.is_split = False
        """Whether the daemon has another part of this series on another partition."""
        self._context = context

        self._mean_width = round(context.settings.average_for(state.sensor, state.channel) * SECOND)
        state.averaging = resume_averaging(state.averaging, buffer, self._mean_width)
        if self._mean_width and self._mean_width not in state.mean_widths:
            state.mean_widths = [*state.mean_widths[-1:], self._mean_width]
        self.readings = state.averaging.readings if state.averaging else buffer

        self.maintenance = SeriesMaintenance(context.maintenance_log.plan_for(self.key), state, self.readings)
        self.ordering = Ordering(context, state, self.readings, buffer)
        self.health = SensorHealth(context, state, self.readings)
        self.schedule = Schedule(context, self.key, state, buffer, self._mean_width)

    def add(self, time: int, degrees: float) -> int:
        """Takes one reading. Returns how many were accepted, which can include earlier ones that waited for it."""
        angle = round(degrees * DEGREE) % FULL_TURN
        plain_step = self.ordering.plain_step
        if plain_step and is_plain_step(time - self.readings.times[-1], plain_step):
            self._accept(time, angle)
            return 1
        return self._accept_all(self.ordering.admit(Reading(time, angle)))

    def _accept_all(self, readings: Iterable[Reading]) -> int:
        count = 0
        for time, angle in readings:
            self._accept(time, angle)
            count += 1
        return count

    def _accept(self, time: int, angle: int) -> None:
        """Appends a reading that is in order, and takes it through steps 2 to 4."""
        readings = self.readings
        readings.times.append(time)
        readings.angles.append(angle)
        length = readings.first + len(readings.angles)
        if length % UPKEEP_EVERY == 0 or length in _EARLY_UPKEEPS:
            self._do_upkeep()

        self.health.note_reading(time, angle)

        averaging = self.state.averaging
        if averaging is None:
            self.schedule.note_sample(time, angle, length, time)
            return
        mean = averaging.mean.add(time, angle, self._mean_width)
        if mean:
            self.buffer.append(mean.time, mean.angle)
            self.schedule.note_sample(mean.time, mean.angle, self.buffer.end, time)

    def _do_upkeep(self) -> None:
        """Learns the usual interval anew, and drops the samples that are no longer needed."""
        self.ordering.learn()
        self.buffer.keep_last(self._context.settings.detection.buffer)
        self.buffer.compress_old_times()
        if self.readings is not self.buffer:
            self.readings.keep_last(READINGS_KEPT, block=1)

    def extend(self, times: Ints, degrees: Floats) -> Iterator[tuple[int, int]]:
        """Does what `add` would for each reading, but takes the ordinary ones, which need no decision, in bulk.

        After each step it yields the place of the last reading taken, and how many the step accepted. A reading that
        brings an event or a segment is a step of its own.
        """
        angles = np.rint(degrees * DEGREE).astype(np.int64) % FULL_TURN
        place = 0
        one_by_one = 0
        while place < len(times):
            end = place + _LOOKAHEAD
            ordinary = self._accept_ordinary(times[place:end], angles[place:end])
            if ordinary:
                place += ordinary
                yield place - 1, ordinary
                one_by_one = 1 if ordinary < _LOOKAHEAD else 0  # The reading at which it stopped.
            else:
                one_by_one = min(one_by_one + 1, _MOST_ONE_BY_ONE)
            for _ in range(min(one_by_one, len(times) - place)):
                yield place, self.add(times.item(place), degrees.item(place))
                place += 1

    def _accept_ordinary(self, times: Ints, angles: Ints) -> int:
        """Accepts these readings up to the first that any step must decide on. Returns how many that is."""
        count = self.ordering.count_ordinary(times)
        if count:
            count = self.health.count_ordinary(times[:count], angles[:count])
        if not count:
            return 0
        averaging = self.state.averaging
        if averaging:
            count = averaging.mean.add_while_open(times[:count], angles[:count], self._mean_width)
        else:
            count = self.schedule.run_ahead(times[:count], angles[:count])
        if count:
            self._append_ordinary(times[:count], angles[:count])
        return count

    def _append_ordinary(self, times: Ints, angles: Ints) -> None:
        self.health.note_ordinary(times, angles)
        # Of the upkeeps that fall among these readings, the last one leaves what all of them would.
        after_upkeep = (self.readings.end + len(times)) % UPKEEP_EVERY
        up_to_upkeep = len(times) - after_upkeep
        if up_to_upkeep > 0:
            self.readings.extend(times[:up_to_upkeep], angles[:up_to_upkeep])
            self._do_upkeep()
            self.readings.extend(times[up_to_upkeep:], angles[up_to_upkeep:])
        else:
            self.readings.extend(times, angles)

    def flush(self) -> None:
        """Stops waiting for late readings: accepts those that waited, and counts those behind as late."""
        accepted = self._accept_all(self.ordering.release())
        tally = self._context.tally
        tally["accepted"] += accepted
        self.state.timeline.count_behind("late", tally)

    def make_segments_final(self) -> None:
        """Publishes the open segments as final, for a series that ends here."""
        if self._context.segment_use == "final" and not self.is_retired:
            self._context.segments += self.schedule.open_segments(final=True)

    def retire(self) -> None:
        """Carries out the maintenance log's `retired`. The series then stays, unseen, until the engine forgets it."""
        self.flush()
        self.make_segments_final()
        time = self.maintenance.mark_retired()
        self.health.close_conditions(time)

    @property
    def is_retired(self) -> bool:
        return self.maintenance.is_retired

    def open_segments(self) -> list[SegmentRecord]:
        """Returns the segments after the last final one."""
        return [] if self.is_retired else self.schedule.open_segments(final=False)

    @property
    def member_status(self) -> MemberStatus | None:
        """What its group says of it, or None for a series in no group."""
        if self.state.remote_member_status:
            return self.state.remote_member_status
        return self.member.status() if self.member else None

    @property
    def conditions(self) -> list[Condition]:
        """The faults that the series has now, in the order of `CONDITIONS`."""
        if self.maintenance.is_excused:
            return []
        state = self.state
        member = self.member_status
        last_time = self.readings.times[-1] if self.readings.times else 0
        has_condition: dict[Condition, bool] = {
            "stuck": state.flat_line.stuck,
            "silent": state.presence.silent,
            "dropping": state.timeline.losses.is_dropping,
            "frozen_clock": state.timeline.stamp.is_frozen,
            "rotated": member is not None and member.is_rotated,
            "adrift": member is not None and member.is_adrift,
            "not_compared": member is not None and member.is_not_compared(last_time),
            "holding": self.ordering.is_holding,
            "split": self.is_split,
        }
        return [condition for condition, holds in has_condition.items() if holds]
