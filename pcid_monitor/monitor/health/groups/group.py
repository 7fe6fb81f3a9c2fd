"""One channel of sensors that see the same weather."""

import heapq

from msgspec import Struct, field

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.noise import threshold_for
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import GroupEvent
from pcid_monitor.monitor.health.groups.consensus import Consensus
from pcid_monitor.monitor.health.groups.member import PATIENCE_SLOTS, Member
from pcid_monitor.monitor.health.groups.slots import MOST_LEARNED_SLOTS, OpenSlots, Slots
from pcid_monitor.monitor.health.groups.verdicts import DIFFERENCES_KEPT, FOLLOWING_WINDOW, JUDGED_EVERY, Judge, Verdict
from pcid_monitor.monitor.reports import heading
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, SECOND, GroupKey, group_key
from pcid_monitor.monitor.settings import GroupSettings
from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift

FEWEST_MEMBERS, MOST_MEMBERS = 3, 2000
_ENOUGH_REFERENCES = 4  # Each of them then has three others, whose median one fault cannot move.
_LONGEST_CARRY = 3 * 3600 * SECOND
_MOST_NAMED = 50
_SLOTS_PER_COMPARISON = 3  # A member that is compared in fewer than a third of its slots is left out.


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
        self.state, self._context = state, context
        self.key: GroupKey = group_key(state.name, state.channel)
        self.buffer = Buffer()
        """Always empty: a group is stored like a series, but all of it is in its state."""
        self._width = round(settings.interval * SECOND)
        self._wait = round((settings.wait_seconds + context.max_lateness) * SECOND)
        self._learns_wait = settings.wait is None
        self._slots = Slots(state.open_slots, self._width, self._wait, self._learns_wait)
        threshold = threshold_for(context.settings.confirmation.false_alarms_per_100k)
        self._judge = Judge(settings.min_offset_deg, threshold, context.settings.detection)

    def add(self, sensor: str, time: int, degrees: float) -> Member:
        """A sensor that there is no room for gets a Member that is not kept."""
        state, slot = self.state, time - time % self._width
        if not (member := state.members.get(sensor)):
            if len(state.members) >= MOST_MEMBERS:
                self._context.tally["group_full"] += 1
                return Member(uncompared=PATIENCE_SLOTS + 1)
            member = state.members[sensor] = Member(uncompared=-self._slots.wait // self._width)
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
        for closed, directions in self._slots.take_closed():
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
            not times or slot < times[0] or any(t - _LONGEST_CARRY < slot <= t for t in times)
        ):
            state.late_in_a_row = 0
            return False
        state.examined, state.open_slots = None, OpenSlots(reached={sensor: slot})
        self._slots = Slots(state.open_slots, self._width, self._wait, self._learns_wait)
        return True

    def remove(self, sensor: str) -> None:
        self.state.members.pop(sensor, None)
        self._slots.forget(sensor)

    def _examine(self, slot: int, directions: dict[str, float]) -> None:
        members = self.state.members
        if slot // self._width % PATIENCE_SLOTS == 0:
            self._forget_the_departed(slot)
        for sensor, degrees in directions.items():
            members[sensor].note_reading(slot, degrees)
        references = self._references(slot)
        if len(references) < FEWEST_MEMBERS - 1 and not self._begin(slot):
            return
        references = references or self._references(slot)
        self.state.examined = ((self.state.examined or (slot,))[0], slot)
        consensus = Consensus(references)
        for sensor in sorted(directions):
            if (agreed := consensus.without(sensor)) is not None:
                self._compare(sensor, slot, directions[sensor] - agreed, references)

    def _forget_the_departed(self, slot: int) -> None:
        """Their series may be on another partition, or in another group by now, so that none retires them here."""
        longest = max(self._context.settings.series.retire_after * SECOND, 2 * MOST_LEARNED_SLOTS * self._width)
        for sensor, member in list(self.state.members.items()):
            if member.offered_until is not None and slot - member.offered_until > longest:
                self.remove(sensor)

    def _present(self, slot: int) -> dict[str, Member]:
        """With a reading in this slot; or a slower one, whose next is not yet due."""
        return {
            sensor: member
            for sensor, member in self.state.members.items()
            if member.gaps[1] and 0 <= slot - member.last_slot < max(min(*member.gaps, _LONGEST_CARRY), 1)
        }

    def _begin(self, slot: int) -> bool:
        """Where too few offsets are known, takes those present to agree for now. Learning corrects that."""
        present = {sensor: one for sensor, one in self._present(slot).items() if one.adrift_at is None}
        if len(present) < FEWEST_MEMBERS:
            return False
        anchor = present[min(present, key=lambda sensor: (present[sensor].level_deg is None, sensor))]
        direction = anchor.last_deg - (anchor.level_deg or 0.0)
        for member in present.values():
            if member.level_deg is None:
                member.level_deg = member.last_deg - direction
        return True

    def _references(self, slot: int) -> dict[str, float]:
        """The corrected directions of the best members present: healthy, settled and fresh, as far as there are any."""
        tiers: list[dict[str, float]] = [{}, {}, {}]
        for sensor, member in self._present(slot).items():
            if member.adrift_at is None and member.level_deg is not None:
                is_doubtful = member.rotated_at is not None or member.usual_deg is None
                tiers[2 if member.last_slot != slot else is_doubtful][sensor] = member.last_deg - member.level_deg
        references = tiers[0]
        for tier in tiers[1:]:
            if len(references) < _ENOUGH_REFERENCES:
                references |= tier
        return references

    def _compare(self, sensor: str, slot: int, difference: float, references: dict[str, float]) -> None:
        member = self.state.members[sensor]
        member.uncompared = max(member.uncompared - _SLOTS_PER_COMPARISON, -self._slots.wait // self._width)
        member.differences.append(slot, round(difference * DEGREE) % FULL_TURN)
        member.own.append(slot, round(member.last_deg * DEGREE) % FULL_TURN)
        if member.level_deg is None:
            member.level_deg = difference
        self._context.note_difference((sensor, self.state.channel), slot, difference)
        if member.differences.end % JUDGED_EVERY == 0:
            member.differences.keep_last(DIFFERENCES_KEPT, block=1)
            member.own.keep_last(2 * FOLLOWING_WINDOW, block=1)
            if verdict := self._judge.judge(member):
                self._report(sensor, member, verdict, slot, references)

    def _report(self, sensor: str, member: Member, verdict: Verdict, slot: int, references: dict[str, float]) -> None:
        time, now = member.differences.time_at(verdict.start), slot + self._width + self._slots.wait
        offset = None
        if verdict.kind.startswith("rotated") and member.level_deg is not None and member.usual_deg is not None:
            offset = rounded_shift(member.level_deg - member.usual_deg)
        self._context.events.append(
            GroupEvent(
                *heading(verdict.kind, (sensor, self.state.channel), verdict.start, time, now),
                duration_seconds=max(now - time if verdict.duration is None else verdict.duration, 0) / SECOND,
                angle_deg=rounded_bearing(member.last_deg),
                group=self.state.name,
                offset_deg=offset,
                neighbours=heapq.nsmallest(_MOST_NAMED, references.keys() - {sensor}),
            )
        )
