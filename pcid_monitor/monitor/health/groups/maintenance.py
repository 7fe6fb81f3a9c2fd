"""Carries out what the maintenance log says of a group's members."""

from pcid_monitor.monitor.health.groups.blame import Blame
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.groups.state import GroupState
from pcid_monitor.monitor.health.groups.tuning import ENOUGH_WITNESSES, JUDGED_EVERY, MEDIUM_SPAN, SHORT_SPAN
from pcid_monitor.monitor.health.groups.verdicts import MemberFaults, Occasion
from pcid_monitor.monitor.health.plan import MaintenancePlan, PlannedEntry, angle_added, offset_change
from pcid_monitor.monitor.sample import DEGREE, SECOND
from pcid_monitor.monitor.settings import GroupSettings
from pcid_monitor.pcid.arrays import signed_degrees

_ENTRIES_TO_RECOVER = SHORT_SPAN + MEDIUM_SPAN + 2 * JUDGED_EVERY
"""By then, a mended member has been found to be no longer adrift, and after that no longer rotated."""


class GroupMaintenance:
    """Realigns, resets, turns and retires the members of one group."""

    def __init__(self, state: GroupState, settings: GroupSettings, blame: Blame, faults: MemberFaults) -> None:
        self._state = state
        self._members = state.members
        self._settings = settings
        self._width = round(settings.interval * SECOND)
        self._blame = blame
        self._faults = faults

    def follow(self, sensor: str, plan: MaintenancePlan, until: int) -> bool:
        """Carries out what a member's plan says up to this time. Returns whether that changed anything."""
        retirement = plan.retirement_at(until)
        # A group lags behind its members, so this one may have begun to send again.
        if retirement and self._state.open_slots.last_slots.get(sensor, 0) + self._width <= retirement.end:
            self.retire(sensor, retirement.start)
            return True
        was_reset = self._reset_if_due(sensor, plan, until)
        was_realigned = self._realign_if_due(sensor, plan, until)
        was_excused = self._excuse_if_ignored(sensor, plan, until)
        return was_reset or was_realigned or was_excused

    def retire(self, sensor: str, time: int) -> None:
        """Closes a member's open conditions as of this time, and removes it."""
        self.close_conditions(sensor, time)
        self._state.remove(sensor)

    def _reset_if_due(self, sensor: str, plan: MaintenancePlan, until: int) -> bool:
        """Has a member start afresh, if a `reset` or a retirement up to this time is new. Returns whether it is."""
        member = self._members[sensor]
        times = [*plan.resets, *(retirement.start for retirement in plan.retirements)]
        time = _last_new_time(times, until, done_until=member.reset_at)
        if time is None:
            return False
        member.reset_at = time
        if member.differences.end:
            self._excuse_neighbours(member)
            self.close_conditions(sensor, time)
            member.forget_all()
        return True

    def _realign_if_due(self, sensor: str, plan: MaintenancePlan, until: int) -> bool:
        """Carries out the member's last `realigned` up to this time, if that is new. Returns whether it was."""
        member = self._members[sensor]
        time = _last_new_time(plan.realigned, until, done_until=member.realigned_at)
        if time is None:
            return False
        member.realigned_at = time
        if self._could_explain_anything(member, time):
            self._realign(sensor, member, time)
        return True

    def _could_explain_anything(self, member: Member, time: int) -> bool:
        """Whether a realignment is at most a short span older than the member's rotation, or else than its entries."""
        times = member.differences.times
        if not times:
            return False
        earliest = times[0] if member.rotated_at is None else member.rotated_at
        return time + SHORT_SPAN * member.normal.pace(self._width) >= earliest

    def _realign(self, sensor: str, member: Member, time: int) -> None:
        """Has the member's level learned again from this time on, and closes its `rotated`."""
        self._excuse_neighbours(member)
        member.start_again(time)
        if member.rotated_at is not None:
            self._faults.close(sensor, member, "rotated", _occasion(member, max(time, member.rotated_at)))

    def _excuse_if_ignored(self, sensor: str, plan: MaintenancePlan, time: int) -> bool:
        """Hides an ignored member's faults until new entries could have ended them. Returns whether that is new."""
        member = self._members[sensor]
        excused_until = member.differences.end + _ENTRIES_TO_RECOVER
        if not member.open_faults or not plan.ignores(time) or member.excused_until == excused_until:
            return False
        member.excused_until = excused_until
        return True

    def follow_offsets(self, sensor: str, offsets: list[PlannedEntry]) -> bool:
        """Allows for a member's `offset` entries, if they have been edited. Returns whether they have."""
        member = self._members[sensor]
        if offsets == member.offsets:
            return False
        change = offset_change(member.offsets, offsets)
        was_corrected = angle_added(member.offsets, member.last_slot) != 0
        member.offsets = offsets
        self._state.open_slots.turn(sensor, change)
        degrees = signed_degrees(change(member.last_slot) / DEGREE)
        if degrees == 0:
            return True
        member.last_deg += degrees
        if self._settings.is_reference(sensor):
            moves = dict.fromkeys(self._members, -degrees)
        else:
            self._excuse_neighbours(member)
            moves = {sensor: degrees}
        for moved_sensor, move in moves.items():
            moved = self._members[moved_sensor]
            # A new offset may correct an error that was learned as usual. An edit of one that is in force does not,
            # unless it reaches back to that learning. The next entries then show any rotation that it uncovers.
            is_usual_valid = was_corrected and moved.aligned_at is not None and change(moved.aligned_at) == 0
            if moved.rotated_at is not None and moved.level_deg is not None:
                self._move_rotation(moved_sensor, move)
            elif not is_usual_valid:
                moved.start_again(moved.last_slot + self._width)
        return True

    def _move_rotation(self, sensor: str, degrees: float) -> None:
        """Adds so many degrees to a member's open rotation, and closes it if that undoes it."""
        member = self._members[sensor]
        assert member.rotated_at is not None and member.level_deg is not None
        time = member.last_slot + self._width
        member.level_deg += degrees
        member.recent_deg = member.level_deg
        member.since = member.differences.end
        member.open_entry = None
        if abs(member.rotation_deg) < (member.detectable_deg or self._settings.min_offset_deg):
            self._faults.close(sensor, member, "rotated", _occasion(member, max(time, member.rotated_at)))
        else:
            self._faults.open(sensor, member, "rotated", _occasion(member, time))

    def close_conditions(self, sensor: str, time: int) -> None:
        """Ends a member's open faults as of this time."""
        self._faults.close_all(sensor, self._members[sensor], time)

    def _excuse_neighbours(self, member: Member) -> None:
        if len(self._members) <= ENOUGH_WITNESSES:
            self._blame.excuse_neighbours(member)


def _occasion(member: Member, time: int) -> Occasion:
    """Places the event for an entry of the log. The entry may be backdated, but the event never precedes the last."""
    return Occasion(member.since, time, confirmed_at=max(time, member.reported_at or time))


def _last_new_time(times: list[int], until: int, done_until: int | None) -> int | None:
    """Returns the last of these times up to `until`, unless there is none after `done_until`."""
    time = max((time for time in times if time <= until), default=None)
    is_done = time is not None and done_until is not None and time <= done_until
    return None if is_done else time
