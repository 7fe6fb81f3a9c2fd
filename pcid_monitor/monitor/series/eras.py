"""Keeps apart a series' readings on either side of a jump back in time.

Such a jump is a clock that was set back, or an old history that someone sends. Its readings do not tell which. So they
begin a new era, and the one before is set aside. If the series' own time then goes on where it stopped, they were a
history, and the old era is resumed as it was.

The maintenance log's `reset` also begins a new era, and ends the one before.
"""

import sys

from pcid_monitor.monitor import notices
from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.health.plan import OffsetChange
from pcid_monitor.monitor.sample import Reading
from pcid_monitor.monitor.series.era import Era
from pcid_monitor.monitor.series.offsets import turn_stored_angles
from pcid_monitor.monitor.series.state import SeriesState, StoredEra

MOST_SET_ASIDE = 3
"""With more than this many, the second oldest is ended. The oldest is likeliest to be the live one."""

_NEVER = sys.maxsize
_STAMPS_WATCHED = 3  # More than one, as a history may lack a reading. With many, a new clock would hit one by chance.


class _SetAsideEra:
    """An era that waits for its series to come back from the earlier time at which the `present` era runs."""

    def __init__(self, era: Era, present: Era) -> None:
        self.era = era
        self._present = present
        self._watched_stamps: set[int] = set()
        """The first of its kept stamps, of readings and of any means, that the present era would run into."""
        if era.state.timeline.is_in_gap(present.first_time):
            return  # The clock had jumped ahead and has come back, so the stamps after that gap were wrong.
        for stamps in (era.readings.all_times(), era.buffer.all_times()):
            self._watched_stamps.update(stamps[stamps > present.first_time][:_STAMPS_WATCHED].tolist())

    @property
    def next_time_to_check(self) -> int:
        """The earliest time at which a reading that is a plain step in the present era could concern this one."""
        times = [self.era.first_time, *self._watched_stamps, self.era.last_time + 1]
        return min((time for time in times if time > self._present.last_time), default=_NEVER)

    def is_resumed_by(self, reading: Reading) -> bool:
        """Whether this reading shows that the present era was only a history."""
        era = self.era
        present = self._present
        if reading.time in self._watched_stamps or reading == era.state.timeline.first_reading:
            return True
        if not _comes_after_gap(present, reading.time) and not self._skips_whole_era(reading.time):
            return False
        if reading.time <= era.last_time:
            return bool(era.readings.angles_at(reading.time))
        # A wrong clock makes a pause about as long as the present era, and a history makes next to none.
        pause = reading.time - era.last_time
        present_span = present.last_time - present.first_time
        return pause <= max(present_span // 2, era.longest_pause)

    def _skips_whole_era(self, time: int) -> bool:
        """Whether the present era would step right over this one, which may be too short for that to be a gap."""
        present = self._present
        misses_readings = time - present.last_time > 2 * present.state.timeline.interval
        return misses_readings and present.last_time < self.era.first_time <= self.era.last_time < time


def _comes_after_gap(era: Era, time: int) -> bool:
    return time - era.last_time > era.longest_pause


class Eras:
    """A series' present era, and those that are set aside. It gives each reading to the era that it belongs to."""

    __slots__ = ("_context", "_key", "_resets", "_set_aside", "plain_until", "present")

    def __init__(self, context: Context, state: SeriesState, buffer: Buffer) -> None:
        self._context = context
        self._key = (state.sensor, state.channel)
        plan = context.maintenance_log.plan_for(self._key)
        self._resets = plan.resets if plan else ()
        self.present = Era(context, state, buffer)
        self.plain_until = _NEVER
        """A reading from this time on must go through `take`, even if it is a plain step in the present era."""
        self._set_aside: tuple[_SetAsideEra, ...] = ()
        self._keep_aside([Era(context, stored.state, stored.buffer) for stored in state.set_aside])

    @property
    def set_aside(self) -> list[Era]:
        """The eras that the series may come back to, the latest in sample time first."""
        return [aside.era for aside in self._set_aside]

    @property
    def all(self) -> list[Era]:
        """The eras that are set aside, and then the present one."""
        return [*self.set_aside, self.present]

    def take(self, reading: Reading) -> int:
        """Has a reading judged in the era that it belongs to. Returns how many readings were accepted."""
        for aside in self._set_aside:
            if aside.is_resumed_by(reading):
                self._resume(aside.era)
                break
        admitted = self.present.judge(reading)
        for one in admitted:
            self._accept(one)
        self._update_plain_until()
        return len(admitted)

    def go_back(self, readings: list[Reading]) -> None:
        """Sets the present era aside, and begins a new one with these readings, which are earlier."""
        left = self.present
        self._context.tally["clock_reset"] += 1
        self._context.give_notice(notices.clock_reset(self._key, left.last_time, readings[0].time))
        self._begin(readings[0])
        eras = [*self.set_aside, left]
        if len(eras) > MOST_SET_ASIDE:
            eras.pop(1).make_segments_final()
        self._keep_aside(eras)
        for reading in readings[1:]:
            self._accept(reading)
        self._update_plain_until()

    def apply_offset_change(self, change: OffsetChange) -> None:
        """Adds an angle to all that the eras have stored."""
        eras = []
        for era in self.all:
            turn_stored_angles(era.state, era.buffer, change)
            eras.append(Era(self._context, era.state, era.buffer))  # The old one has results cached from before.
        self.present = eras.pop()
        self._keep_aside(eras)

    def _accept(self, reading: Reading) -> None:
        """Appends an admitted reading to the present era, or begins a new era with it."""
        has_passed_any = self._end_eras_before(reading.time)
        if has_passed_any and _comes_after_gap(self.present, reading.time):
            self._context.give_notice(notices.clock_mended(self._key, reading.time))
            self._start_afresh(reading)
        elif reading.time >= self._next_reset:
            self._reset(reading)
        else:
            self.present.accept(reading.time, reading.angle)

    @property
    def _next_reset(self) -> int:
        """The time of the maintenance log's first `reset` after the present era began."""
        if not self._resets or not self.present.readings.angles:
            return _NEVER
        return next((time for time in self._resets if time > self.present.first_time), _NEVER)

    def _reset(self, reading: Reading) -> None:
        """Carries out the maintenance log's `reset`, with the first reading after it."""
        self._context.give_notice(notices.reset(self._key, reading.time))
        ended = self.present
        ended.health.close_fault(reading.time)
        self._start_afresh(reading)
        # The ended era's time becomes a gap. If its readings come again, they are then late, and begin no new era.
        oldest_kept = ended.buffer.time_at(ended.buffer.first) if ended.buffer.angles else ended.first_time
        self.present.state.timeline.gaps = [(oldest_kept - 1, reading.time)]

    def _end_eras_before(self, time: int) -> bool:
        """Ends the eras that were set aside, and that the series has passed by. Returns whether there were any."""
        if not self._set_aside:
            return False
        passed = [era for era in self.set_aside if era.last_time < time]
        for era in passed:
            era.make_segments_final()
        if passed:
            self._keep_aside([era for era in self.set_aside if era not in passed])
        return bool(passed)

    def _start_afresh(self, reading: Reading) -> None:
        """Ends the present era, and begins a new one with this reading."""
        self.present.make_segments_final()
        self._begin(reading)
        self._keep_aside(self.set_aside)

    def _resume(self, era: Era) -> None:
        """Ends the present era, and any that were set aside after this one, and goes on with this one."""
        self._context.give_notice(notices.history_ended(self._key, era.last_time))
        self._close_fault_of_history()
        eras = self.set_aside
        place = eras.index(era)
        for ended in [*eras[place + 1 :], self.present]:
            ended.make_segments_final()
        self._hand_over_to(era.state)
        self.present = era
        self._keep_aside(eras[:place])

    def _close_fault_of_history(self) -> None:
        """Closes a fault that began in the present era, which was only a history. It says nothing of the sensor now."""
        history = self.present
        fault = history.health.fault
        if fault and history.first_time <= fault.since <= history.last_time:
            history.health.close_fault(history.last_time)

    def _begin(self, reading: Reading) -> None:
        """Makes a new era the present one. It gets its first reading before that, as other threads may be looking."""
        left = self.present
        state = SeriesState(*self._key, difference=left.state.difference)
        state.samples_before_era = left.state.samples_before_era + left.buffer.end
        state.timeline.first_reading = reading
        self._hand_over_to(state)
        era = Era(self._context, state, Buffer())
        era.accept(reading.time, reading.angle)
        self.present = era

    def _hand_over_to(self, successor: SeriesState) -> None:
        self.present.state.timeline.drop_pending(self._context.tally)
        self.present.state.hand_over_to(successor)

    def _keep_aside(self, eras: list[Era]) -> None:
        """Makes these the eras that are set aside. Call it also whenever the present era has changed."""
        self._set_aside = tuple(_SetAsideEra(era, self.present) for era in eras)
        self.present.state.set_aside = [StoredEra(era.state, era.buffer) for era in eras]
        self._update_plain_until()

    def _update_plain_until(self) -> None:
        self.plain_until = self._next_reset
        for aside in self._set_aside:
            self.plain_until = min(self.plain_until, aside.next_time_to_check)
