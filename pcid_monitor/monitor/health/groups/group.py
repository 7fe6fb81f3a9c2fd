"""One channel of sensors that see the same weather."""

from functools import partial

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.health.diagnosis import SeriesFault
from pcid_monitor.monitor.health.groups.blame import Blame
from pcid_monitor.monitor.health.groups.consensus import Consensus
from pcid_monitor.monitor.health.groups.judge import Judge
from pcid_monitor.monitor.health.groups.maintenance import GroupMaintenance
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.groups.slots import MOST_LEARNED_SLOTS, Slots
from pcid_monitor.monitor.health.groups.state import ExaminedSlots, GroupState
from pcid_monitor.monitor.health.groups.tuning import (
    ENOUGH_WITNESSES,
    JUDGED_EVERY,
    LONGEST_CARRY,
    PATIENCE_SLOTS,
    SLOTS_PER_COMPARISON,
)
from pcid_monitor.monitor.health.groups.unlearning import drop_entries, unlearn
from pcid_monitor.monitor.health.groups.verdicts import MemberFaults, Occasion
from pcid_monitor.monitor.health.groups.witnesses import Witnesses, choose_witnesses
from pcid_monitor.monitor.health.plan import PlannedEntry
from pcid_monitor.monitor.sample import SECOND, GroupKey, group_key
from pcid_monitor.monitor.settings import GroupSettings

MOST_MEMBERS = 2000

_MOST_UNCOMPARED = 2 * PATIENCE_SLOTS  # So that a member recovers soon, however long it was not compared.
_LONGEST_PAUSE_SLOTS = 2 * MOST_LEARNED_SLOTS  # No lag between members explains a longer one.


class Group:
    """Compares its members' directions slot by slot, and reports those that are rotated or adrift.

    `add` puts a reading in its slot. When a slot closes, witnesses are chosen, and each member's difference from their
    consensus goes into its entries. Every few entries, the member is judged.
    """

    def __init__(self, context: Context, settings: GroupSettings, state: GroupState) -> None:
        self.state = state
        self.settings = settings
        self.key: GroupKey = group_key(state.name, state.channel)
        self.buffer = Buffer()
        """Always empty: a group is stored like a series, but all of it is in its state."""
        self._context = context
        self._width = round(settings.interval * SECOND)
        self._period = PATIENCE_SLOTS * self._width
        """Once in this time, the group looks for members that have left."""
        self._slots = self._new_slots()
        self._judge = Judge(settings.min_offset_deg, self._width, context.settings.detection)
        self._blame = Blame(state.members, self._width, has_reference=bool(settings.reference))
        self._faults = MemberFaults(context, state.name, state.channel)
        self._maintenance = GroupMaintenance(state, settings, self._blame, self._faults)
        for member in state.members.values():
            member.group = state.name
            if member.open_faults and member.reported_at is None and state.examined:  # Version 0.3.0 did not store it.
                member.reported_at = self._closing_time(state.examined.last)

    def _new_slots(self) -> Slots:
        least_wait = round((self.settings.wait_seconds + self._context.max_lateness) * SECOND)
        return Slots(self.state.open_slots, self._width, least_wait, learns_wait=self.settings.wait is None)

    def _closing_time(self, slot: int) -> int:
        return slot + self._width + self._slots.wait

    @property
    def _least_uncompared(self) -> int:
        """The lowest `Member.uncompared`. It is below 0 by the number of slots that are too new to be compared."""
        return -self._slots.wait // self._width

    # Taking readings

    def add(self, sensor: str, time: int, degrees: float) -> Member:
        """Takes a reading, examines the slots that it closes, and returns the sensor's member.

        A sensor that there is no room for gets a member that is not kept, and counts as not compared.
        """
        state = self.state
        slot = time - time % self._width
        if state.set_aside:
            self._resume_if_due(slot)
        member = state.members.get(sensor)
        if member is None:
            if len(state.members) >= MOST_MEMBERS:
                self._context.tally["group_full"] += 1
                return Member(uncompared=PATIENCE_SLOTS + 1, group=state.name)
            member = Member(uncompared=self._least_uncompared, group=state.name, offsets=self._offsets_of(sensor))
            state.members[sensor] = member

        is_late = state.examined is not None and slot <= state.examined.last
        if is_late and self._shows_jump_back(member, slot):
            state.go_back(slot)
            self._slots = self._new_slots()
            member = state.members[sensor]
            is_late = False

        # A correction or a history tells nothing of the member's clock, nor of how long to wait for it.
        if is_late and slot <= member.last_slot:
            member.readings_behind = min(member.readings_behind + 1, _MOST_UNCOMPARED)
        else:
            member.readings_behind = 0
            if self._slots.hear(sensor, slot):
                self._note_new_slot(member, slot)
        if is_late:
            self._context.tally["late_for_group"] += 1
            return member
        state.late_in_a_row = 0

        given_up = 0 if member.series_fault else self._slots.add(sensor, slot, degrees)
        if given_up:
            self._context.tally["late_for_group"] += given_up
        if self._slots.may_have_closed:
            for closed_slot, directions in self._slots.take_closed():
                self._examine(closed_slot, directions)
        return member

    def _resume_if_due(self, slot: int) -> None:
        """Goes on with an era that was set aside, if a reading in this slot belongs to one.

        A reading that is stamped long after that era may be a stray, so the next reading must bear it out.
        """
        state = self.state
        era = next((era for era in state.set_aside if slot >= era.resumes_at), None)
        is_far_ahead = era is not None and slot - era.examined.last > _LONGEST_PAUSE_SLOTS * self._width
        may_be_stray = is_far_ahead and not state.has_doubted_last_stamp
        state.has_doubted_last_stamp = may_be_stray
        if era is None or may_be_stray:
            return
        state.resume(era, slot, self._maintenance.close_conditions)
        self._slots = self._new_slots()
        self._follow_offsets()

    def _note_new_slot(self, member: Member, slot: int) -> None:
        if member.series_fault is None:
            member.uncompared = min(member.uncompared + 1, _MOST_UNCOMPARED)
        # In whole periods, so that the member's status seldom changes.
        end_of_next_period = (slot // self._period + 2) * self._period
        member.offered_until = max(end_of_next_period, member.offered_until or slot)

    def _shows_jump_back(self, member: Member, slot: int) -> bool:
        """Counts a late reading, and returns whether the group's time has gone back.

        It has if only late readings have come for long, and the group has not had those before.
        """
        state = self.state
        state.late_in_a_row += 1
        if state.late_in_a_row < self._context.settings.series.clock_reset_samples * len(state.members):
            return False
        state.late_in_a_row = 0
        return not self._may_be_sent_again(member, slot)

    def _may_be_sent_again(self, member: Member, slot: int) -> bool:
        """Whether the member may have had readings in this past slot before, as far as its entries can tell."""
        assert self.state.examined is not None
        if slot < self.state.examined.first:
            return False
        times = member.differences.times
        if not times or slot < times[0]:
            return True
        return any(time - LONGEST_CARRY < slot <= time for time in times)

    # Examining a slot

    def _examine(self, slot: int, directions: dict[str, float]) -> None:
        """Compares each member's mean direction in a closed slot with the consensus of the witnesses."""
        state = self.state
        members = state.members
        if state.examined and slot // self._period != state.examined.last // self._period:
            self._remove_departed(slot)
        if self._context.maintenance_log.entries:
            self._follow_log(slot)
            directions = {sensor: degrees for sensor, degrees in directions.items() if sensor in members}
        for sensor, degrees in directions.items():
            members[sensor].note_direction(slot, degrees)
        if state.examined is None:
            state.examined = ExaminedSlots(first=slot, last=slot)
        else:
            state.examined.last = slot

        witnesses = choose_witnesses(members, slot, self.settings)
        consensus = Consensus(witnesses, is_trusted=bool(self.settings.reference))
        least_uncompared = self._least_uncompared
        for sensor in sorted(directions):
            member = members[sensor]
            if self.settings.is_reference(sensor):
                member.uncompared = least_uncompared
                continue
            agreed = consensus.without(sensor)
            if agreed is not None:
                member.uncompared = max(member.uncompared - SLOTS_PER_COMPARISON, least_uncompared)
                self._note_difference(sensor, slot, directions[sensor] - agreed, witnesses)

    def _note_difference(self, sensor: str, slot: int, difference: float, witnesses: Witnesses) -> None:
        """Adds a member's difference to its entries, and judges it if that is due."""
        member = self.state.members[sensor]
        if member.level_deg is None:
            member.level_deg = difference
        self._context.note_difference((sensor, self.state.channel), slot, difference)
        has_new_entry = member.note_difference(slot, self._width, difference)
        if has_new_entry and member.differences.end % JUDGED_EVERY == 0:
            self._judge_member(sensor, member, slot, witnesses)

    def _judge_member(self, sensor: str, member: Member, slot: int, witnesses: Witnesses) -> None:
        """Judges a member as this slot closes, and publishes the verdict if there is one."""
        verdict = self._judge.judge(member, partial(self._blame.is_likeliest, member, witnesses))
        if verdict is None:
            return
        time = member.differences.time_at(verdict.start)
        occasion = Occasion(verdict.start, time, self._closing_time(slot), witnesses)
        if verdict.has_begun:
            self._faults.open(sensor, member, verdict.fault, occasion)
        else:
            self._faults.close(sensor, member, verdict.fault, occasion)
        if verdict.fault == "adrift" and verdict.has_begun:
            for misled in (member, *self._blame.misled_by(member, is_reference=False).values()):
                unlearn(misled, fault_began=time)
        elif verdict.fault == "adrift":
            member.postpone_learning()
        if len(witnesses) <= ENOUGH_WITNESSES:
            self._blame.excuse_neighbours(member)

    # Following the members' own series

    def note_series_fault(self, sensor: str, fault: SeriesFault | None, time: int | None = None) -> None:
        """Notes the fault that a member's series has, or None, with its reading at this time. Call it before `add`.

        A fault in a history is ignored. A series on another partition holds such faults back, and gives no time.
        """
        member = self.state.members.get(sensor)
        if member is None or member.series_fault == fault:
            return
        examined = self.state.examined
        is_history = time is not None and examined is not None and time < examined.last + self._width
        if fault and is_history:
            return
        member.series_fault = fault
        if fault:
            self._leave_out(sensor, member, fault)
        else:
            member.postpone_learning()

    def _leave_out(self, sensor: str, member: Member, fault: SeriesFault) -> None:
        """Acts on a fault that a member's series has just shown.

        Closes the member's `adrift` or `rotated`, and forgets what the faulty readings have taught the group: about
        this member, and about the neighbours that were compared with it.
        """
        self.state.open_slots.drop_readings(sensor)
        has_been_examined = member.has_recent_direction
        member.forget_recent_direction()
        if member.open_faults:
            time = max(fault.since, *member.open_faults.values())
            occasion = Occasion(member.differences.end, time, confirmed_at=fault.confirmed_at or time)
            self._faults.close_replaced(sensor, member, fault.name, occasion)
            member.since = member.differences.end
        if not has_been_examined:
            return

        since = fault.since - fault.since % self._width
        is_reference = self.settings.is_reference(sensor)
        misled = self._blame.misled_by(member, is_reference)
        for neighbour_name, neighbour in misled.items():
            if is_reference and neighbour.open_faults and (neighbour.reported_at or 0) > since:
                self._faults.close_all(neighbour_name, neighbour, fault.confirmed_at or since)
                neighbour.forget_faults()
        for one in (member, *misled.values()):
            unlearn(one, since)
            drop_entries(one, since)

    # Following the maintenance log

    def catch_up_with_log(self) -> bool:
        """Carries out what the log says of the slots so far. Returns whether that changed anything."""
        has_changed = self._follow_offsets()
        if self.state.examined is not None and self._follow_log(self.state.examined.last):
            has_changed = True
        return has_changed

    def _follow_offsets(self) -> bool:
        """Allows for the `offset` entries that were edited since the members were stored. Returns whether any was."""
        has_changed = False
        for sensor in self.state.members:
            if self._maintenance.follow_offsets(sensor, self._offsets_of(sensor)):
                has_changed = True
        return has_changed

    def _offsets_of(self, sensor: str) -> list[PlannedEntry]:
        plan = self._context.maintenance_log.plan_for((sensor, self.state.channel))
        return plan.offsets if plan else []

    def _follow_log(self, slot: int) -> bool:
        """Carries out what the log says up to the end of this slot. Returns whether that changed anything."""
        has_changed = False
        for sensor in list(self.state.members):
            plan = self._context.maintenance_log.plan_for((sensor, self.state.channel))
            if plan and self._maintenance.follow(sensor, plan, until=slot + self._width - 1):
                has_changed = True
        return has_changed

    # Removing members

    def retire_member(self, sensor: str, time: int) -> None:
        """Closes a member's open conditions as of this time, and removes it."""
        self._maintenance.retire(sensor, time)

    def remove_member(self, sensor: str) -> None:
        """Closes a member's open conditions as of its last compared reading, and removes it."""
        self.retire_member(sensor, self.state.members[sensor].last_slot)

    def close_all_faults(self) -> None:
        """Closes every member's open conditions as of its last compared reading, for a group that ends here."""
        for sensor, member in self.state.members.items():
            self._faults.close_all(sensor, member, member.last_slot)

    def _remove_departed(self, slot: int) -> None:
        """Removes the members that have sent nothing for long before this slot.

        Their series may be on another partition, or in another group by now, so that none retires them here.
        """
        retire_after = self._context.settings.series.retire_after * SECOND
        longest_absence = max(retire_after, _LONGEST_PAUSE_SLOTS * self._width)
        for sensor, member in list(self.state.members.items()):
            is_absent = member.offered_until is not None and slot - member.offered_until > longest_absence
            if is_absent and not self._slots.is_sending(sensor):  # The others' clocks may have jumped ahead.
                self.remove_member(sensor)
