"""One sensor's channel, and the steps that each of its readings goes through."""

from collections.abc import Iterator
from typing import Literal, get_args

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.health.diagnosis import FAULTS, diagnosis
from pcid_monitor.monitor.health.groups.member import Member, MemberStatus
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, Reading
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.series.eras import Eras
from pcid_monitor.monitor.series.intervals import is_plain_step
from pcid_monitor.monitor.series.maintenance import SeriesMaintenance
from pcid_monitor.monitor.series.ordering import Ordering
from pcid_monitor.monitor.series.schedule import Schedule
from pcid_monitor.monitor.series.sensor_health import SensorHealth
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.pcid.arrays import Floats, Ints

Condition = Literal[
    "stuck",
    "noisy",
    "sluggish",
    "silent",
    "dropping",
    "frozen_clock",
    "rotated",
    "adrift",
    "not_compared",
    "holding",
    "split",
]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)

_LOOKAHEAD = 256  # Further would be wasted where events are frequent.
_MOST_ONE_BY_ONE = 8  # While looking ahead finds nothing ordinary, ever more readings go without it, up to these.


class Series:
    """Examines one sensor's channel.

    `ordering` makes a reading wait for late ones, where that is asked for. `eras` then gives it to the era that it
    belongs to, which judges its time stamp, and examines it. Most series have one era for all their life. `state`,
    `buffer` and the like are those of the present era.
    """

    __slots__ = ("_context", "eras", "is_split", "key", "maintenance", "member", "ordering")

    def __init__(self, context: Context, state: SeriesState, buffer: Buffer) -> None:
        self.key = (state.sensor, state.channel)
        self.member: Member | None = None
        """What its group knows of it, if that group is in the same engine."""
        self.is_split = False
        """Whether the daemon has another part of this series on another partition."""
        self._context = context
        self.eras = Eras(context, state, buffer)
        self.maintenance = SeriesMaintenance(context, self.key, self.eras)
        self.ordering = Ordering(context, self.eras)

    @property
    def state(self) -> SeriesState:
        return self.eras.present.state

    @property
    def buffer(self) -> Buffer:
        """The samples that are examined. They are means, if the series is averaged."""
        return self.eras.present.buffer

    @property
    def readings(self) -> Buffer:
        """The last readings. It is `buffer` itself, unless the series is averaged."""
        return self.eras.present.readings

    @property
    def health(self) -> SensorHealth:
        return self.eras.present.health

    @property
    def schedule(self) -> Schedule:
        return self.eras.present.schedule

    def add(self, time: int, degrees: float) -> int:
        """Takes one reading. Returns how many were accepted, which can include earlier ones that waited for it."""
        angle = round(degrees * DEGREE) % FULL_TURN
        eras = self.eras
        era = eras.present
        if era.plain_step and is_plain_step(time - era.readings.times[-1], era.plain_step) and time < eras.plain_until:
            era.accept(time, angle)
            return 1
        return self.ordering.admit(Reading(time, angle))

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
        """Accepts these readings up to the first that needs any decision. Returns how many that is."""
        if self.eras.plain_until <= times.max():
            times = times[: np.argmax(times >= self.eras.plain_until)]
        return self.eras.present.accept_ordinary(times, angles)

    def flush(self) -> None:
        """Stops waiting for late readings: accepts those that waited, and counts those behind as late."""
        accepted = self.ordering.release()
        tally = self._context.tally
        tally["accepted"] += accepted
        self.state.timeline.count_behind("late", tally)

    def end(self) -> None:
        """Settles the fate of every reading, and publishes the open segments as final, for a series that ends here."""
        self.flush()
        self.state.timeline.drop_pending(self._context.tally)
        if not self.is_retired:
            for era in self.eras.all:
                era.make_segments_final()

    def retire(self) -> None:
        """Carries out the maintenance log's `retired`. The series then stays, unseen, until the engine forgets it."""
        time = self.maintenance.next_retirement  # Readings that still wait may move it, by a later `reset`.
        assert time is not None
        self.end()
        self.maintenance.mark_retired(time)
        self.health.close_conditions(time)

    @property
    def is_retired(self) -> bool:
        return self.maintenance.is_retired

    def open_segments(self) -> list[SegmentRecord]:
        """Returns each era's segments after its last final one."""
        if self.is_retired:
            return []
        return [segment for era in self.eras.all for segment in era.schedule.open_segments(final=False)]

    @property
    def member_status(self) -> MemberStatus | None:
        """What its group says of it, or None for a series in no group."""
        if self.state.remote_member_status:
            return self.state.remote_member_status
        return self.member.status() if self.member else None

    @property
    def conditions(self) -> list[Condition]:
        """What is wrong with the series now: at most one fault of its angles, and any faults of its messages."""
        if self.maintenance.is_excused or self.maintenance.conditions_are_stale:
            return []
        state = self.state
        member = self.member_status
        own_fault = self.health.fault
        found = [own_fault.name] if own_fault else []
        fault = diagnosis(found + member.faults if member else found)
        last_time = self.readings.times[-1] if self.readings.times else 0
        has_condition: dict[Condition, bool] = {
            **{name: name == fault for name in FAULTS},
            "silent": state.presence.silent,
            "dropping": state.timeline.losses.is_dropping,
            "frozen_clock": state.timeline.stamp.is_frozen,
            "not_compared": own_fault is None and member is not None and member.is_not_compared(last_time),
            "holding": self.ordering.is_holding,
            "split": self.is_split,
        }
        return [condition for condition in CONDITIONS if has_condition[condition]]
