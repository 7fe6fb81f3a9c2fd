"""One channel of sensors that see the same weather."""

import heapq
from collections.abc import Iterator
from functools import partial

from msgspec import Struct, field

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import GroupEvent, GroupHealthType
from pcid_monitor.monitor.health.groups.circular import median_deg
from pcid_monitor.monitor.health.groups.consensus import Consensus
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.groups.slots import MOST_LEARNED_SLOTS, OpenSlots, Slots
from pcid_monitor.monitor.health.groups.tuning import (
    AGREEMENT_DEG,
    ENOUGH_WITNESSES,
    JUDGED_EVERY,
    LONGEST_CARRY,
    PATIENCE_SLOTS,
    SHORT_SPAN,
    SLOTS_PER_COMPARISON,
)
from pcid_monitor.monitor.health.groups.verdicts import Judge, Verdict, clearness
from pcid_monitor.monitor.reports import common_fields
from pcid_monitor.monitor.sample import SECOND, GroupKey, group_key
from pcid_monitor.monitor.settings import GroupSettings
from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift

MOST_MEMBERS = 2000
_MOST_NAMED = 50


class GroupState(Struct, array_like=True):
    """Stored in checkpoints: new fields go last and need a default."""

    name: str
    channel: str
    rule: str
    """The label of the settings that made it."""
    members: dict[str, Member] = {}
    open_slots: OpenSlots = field(default_factory=OpenSlots)
    examined: tuple[int, int] | None = None
    """The first and the last slot."""
    late_in_a_row: int = 0


class Group:
    def __init__(self, context: Context, settings: GroupSettings, state: GroupState) -> None:
        self.state, self.settings, self._context = state, settings, context
        self.key: GroupKey = group_key(state.name, state.channel)
        self.buffer = Buffer()
        """Always empty: a group is stored like a series, but all of it is in its state."""
        self._width = round(settings.interval * SECOND)
        self._wait = round((settings.wait_seconds + context.max_lateness) * SECOND)
        self._learns_wait = settings.wait is None
        self._slots = Slots(state.open_slots, self._width, self._wait, self._learns_wait)
        for member in state.members.values():
            member.group = state.name
        self._judge = Judge(settings.min_offset_deg, self._width, context.settings.detection)

    def add(self, sensor: str, time: int, degrees: float) -> Member:
        """A sensor that there is no room for gets a Member that is not kept."""
        state, slot = self.state, time - time % self._width
        if not (member := state.members.get(sensor)):
            if len(state.members) >= MOST_MEMBERS:
                self._context.tally["group_full"] += 1
                return Member(uncompared=PATIENCE_SLOTS + 1, group=state.name)
            member = state.members[sensor] = Member(uncompared=-self._slots.wait // self._width, group=state.name)
        if self._slots.hear(sensor, slot):
            member.uncompared = min(member.uncompared + 1, 2 * PATIENCE_SLOTS)
            span = PATIENCE_SLOTS * self._width  # In whole spans, so that it seldom changes.
            member.offered_until = max((slot // span + 2) * span, member.offered_until or slot)
        if state.examined and slot <= state.examined[1] and not self._has_clock_gone_back(sensor, slot):
            self._context.tally["late_for_group"] += 1
            return member
        state.late_in_a_row = 0
        if given_up := self._slots.add(sensor, slot, degrees):
            self._context.tally["late_for_group"] += given_up
        for closed, directions in self._slots.take_closed() if self._slots.may_have_closed else ():
            self._examine(closed, directions)
        return member

    def _has_clock_gone_back(self, sensor: str, slot: int) -> bool:
        """Only late readings have come for long, and they are no history that is sent again."""
        state, times = self.state, self.state.members[sensor].differences.times
        assert state.examined is not None
        state.late_in_a_row += 1
        if state.late_in_a_row < self._context.settings.series.clock_reset_samples * len(state.members):
            return False
        if slot >= state.examined[0] and (
            not times or slot < times[0] or any(t - LONGEST_CARRY < slot <= t for t in times)
        ):
            state.late_in_a_row = 0
            return False
        state.examined, state.open_slots = None, OpenSlots(last_slots={sensor: slot})
        self._slots = Slots(state.open_slots, self._width, self._wait, self._learns_wait)
        return True

    def remove(self, sensor: str) -> None:
        self.state.members.pop(sensor, None)
        self._slots.forget(sensor)

    def _examine(self, slot: int, directions: dict[str, float]) -> None:
        members = self.state.members
        if slot // self._width % PATIENCE_SLOTS == 0:
            self._forget_the_departed(slot)
        if self._context.maintenance_log.entries:
            self._follow_log(slot + self._width - 1)
            directions = {sensor: degrees for sensor, degrees in directions.items() if sensor in members}
        for sensor, degrees in directions.items():
            members[sensor].note_direction(slot, degrees)
        witnesses = self._references(slot) if self.settings.reference else self._neighbours(slot)
        self.state.examined = ((self.state.examined or (slot,))[0], slot)
        consensus = Consensus(witnesses, is_trusted=bool(self.settings.reference))
        for sensor in sorted(directions):
            if self.settings.is_reference(sensor):
                members[sensor].uncompared = -self._slots.wait // self._width
            elif (agreed := consensus.without(sensor)) is not None:
                self._compare(sensor, slot, directions[sensor] - agreed, witnesses)

    def catch_up_with_log(self) -> bool:
        """True if that changed anything."""
        return self.state.examined is not None and self._follow_log(self.state.examined[1] + self._width - 1)

    def _follow_log(self, until: int) -> bool:
        has_changed = False
        for sensor, member in list(self.state.members.items()):
            if not (plan := self._context.maintenance_log.plan_for((sensor, self.state.channel))):
                continue
            time = max((time for time in plan.realigned if time <= until), default=None)
            if time is not None and (member.realigned_at is None or time > member.realigned_at):
                has_changed, member.realigned_at = True, time
                self._realign(sensor, member, time)
            if plan.retired is not None and plan.retires_by(until):
                has_changed = True
                self.retire_member(sensor, plan.retired)
        return has_changed

    def _realign(self, sensor: str, member: Member, time: int) -> None:
        """Its level is learned again from that time on, unless the entry is older than all that it could explain."""
        began, times = member.rotated_at, member.differences.times
        if not times or time + SHORT_SPAN * member.normal.pace(self._width) < (times[0] if began is None else began):
            return
        if len(self.state.members) <= ENOUGH_WITNESSES:
            self._clear_neighbours(member, time)
        member.since, member.open_entry = member.entry_at(time), None
        member.level_deg = member.usual_deg = member.recent_deg = member.rotated_at = member.detectable_deg = None
        if began is not None:
            self._publish(sensor, member, Verdict("rotated_recovered", member.since, time - began), time, time, {})

    def retire_member(self, sensor: str, time: int) -> None:
        """Closes its open conditions, and removes it."""
        member = self.state.members[sensor]
        kinds: tuple[GroupHealthType, ...] = ("rotated_recovered", "adrift_recovered")
        for kind, began in zip(kinds, (member.rotated_at, member.adrift_at), strict=True):
            if began is not None:
                self._publish(sensor, member, Verdict(kind, member.differences.end, time - began), time, time, {})
        member.rotated_at = member.adrift_at = None
        self.remove(sensor)

    def _forget_the_departed(self, slot: int) -> None:
        """Their series may be on another partition, or in another group by now, so that none retires them here."""
        longest = max(self._context.settings.series.retire_after * SECOND, 2 * MOST_LEARNED_SLOTS * self._width)
        for sensor, member in list(self.state.members.items()):
            is_old = member.offered_until is not None and slot - member.offered_until > longest
            if is_old and not self._slots.is_sending(sensor):  # The others' clocks may have jumped ahead.
                self.remove(sensor)

    def _present(self, slot: int) -> dict[str, Member]:
        """With a reading in this slot; or a slower one, whose next is not yet due."""
        return {
            sensor: member
            for sensor, member in self.state.members.items()
            if member.gaps.latest
            and 0 <= slot - member.last_slot < max(min(member.gaps.earlier, member.gaps.latest, LONGEST_CARRY), 1)
        }

    def _references(self, slot: int) -> dict[str, float]:
        return {name: one.last_deg for name, one in self._present(slot).items() if self.settings.is_reference(name)}

    def _neighbours(self, slot: int) -> dict[str, float]:
        """The corrected directions of the best members present: healthy, settled and fresh, as far as there are any."""
        present = {sensor: member for sensor, member in self._present(slot).items() if member.adrift_at is None}
        if sum(member.level_deg is not None for member in present.values()) < 2:
            _take_to_agree(present)
        tiers: list[dict[str, float]] = [{}, {}, {}, {}]
        for sensor, member in present.items():
            if member.level_deg is not None:
                is_doubtful = member.rotated_at is not None or member.usual_deg is None
                tier = 3 if member.is_hopeless else 2 if member.last_slot != slot else is_doubtful
                tiers[tier][sensor] = member.last_deg - member.level_deg
        best = tiers[0]
        for worse, enough in zip(tiers[1:], (ENOUGH_WITNESSES, ENOUGH_WITNESSES, 3), strict=True):
            if len(best) < enough:
                best |= worse
        return best

    def _compare(self, sensor: str, slot: int, difference: float, witnesses: dict[str, float]) -> None:
        member = self.state.members[sensor]
        member.uncompared = max(member.uncompared - SLOTS_PER_COMPARISON, -self._slots.wait // self._width)
        if member.level_deg is None:
            member.level_deg = difference
        self._context.note_difference((sensor, self.state.channel), slot, difference)
        is_due = member.note_difference(slot, self._width, difference) and member.differences.end % JUDGED_EVERY == 0
        if is_due and (verdict := self._judge.judge(member, partial(self._is_likeliest, member, witnesses))):
            time = member.differences.time_at(verdict.start)
            self._publish(sensor, member, verdict, time, slot + self._width + self._slots.wait, witnesses)
            if len(witnesses) <= ENOUGH_WITNESSES:
                self._clear_neighbours(member, time)

    def _others_since(self, member: Member, time: int) -> Iterator[tuple[Member, int]]:
        """Those that this member's direction has a say in, each with its first entry from that time on."""
        for other in () if self.settings.reference else self.state.members.values():
            if other is not member and other.usual_deg is not None and other.adrift_at is None:
                yield (
                    other,
                    max(other.entry_at(time), other.first_entry),
                )

    def _is_likeliest(self, member: Member, witnesses: dict[str, float], time: int, own_turn: float) -> bool:
        """A rotation also shifts the differences of the neighbours, the other way and by less."""
        if len(witnesses) < ENOUGH_WITNESSES and abs(own_turn) < AGREEMENT_DEG and not self.settings.reference:
            # Among so few, a turn this small may come from one that has not yet been heard.
            others = (self.state.members[sensor] for sensor in witnesses)
            if any(one.usual_deg is None or one.entry_at(time) == one.differences.end for one in others):
                return False
        for other, start in self._others_since(member, time):
            slowness = max(other.normal.pace(self._width) / member.normal.pace(self._width), 1)
            if (other.differences.end - start) * slowness >= SHORT_SPAN // 2 and not other.is_hopeless:
                turn = median_deg(other.entries(start, other.differences.end)[2])
                if clearness(other, turn) > clearness(member, own_turn):
                    return False
        return True

    def _clear_neighbours(self, member: Member, time: int) -> None:
        """Among so few, their entries since then tell more of this member than of themselves."""
        for other, _ in self._others_since(member, time):
            other.since = other.differences.end

    def _publish(
        self, sensor: str, member: Member, verdict: Verdict, time: int, now: int, witnesses: dict[str, float]
    ) -> None:
        offset = rounded_shift(member.rotation_deg) if verdict.kind.startswith("rotated") else None
        self._context.events.append(
            GroupEvent(
                **common_fields(verdict.kind, (sensor, self.state.channel), verdict.start, time, now),
                duration_seconds=max(now - time if verdict.duration is None else verdict.duration, 0) / SECOND,
                angle_deg=rounded_bearing(member.last_deg),
                group=self.state.name,
                offset_deg=offset,
                neighbours=heapq.nsmallest(_MOST_NAMED, witnesses.keys() - {sensor}),
            )
        )


def _take_to_agree(present: dict[str, Member]) -> None:
    """Where too few levels are known, takes those present to agree for now. Aligning corrects that."""
    if len(present) >= 3:
        anchor = present[min(present, key=lambda sensor: (present[sensor].level_deg is None, sensor))]
        direction = anchor.last_deg - (anchor.level_deg or 0.0)
        for member in present.values():
            if member.level_deg is None:
                member.level_deg = member.last_deg - direction
