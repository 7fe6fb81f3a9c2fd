"""What a group remembers. Like a series, it keeps apart its eras on either side of a jump back in time."""

import copy
from collections.abc import Callable

from msgspec import Struct, field

from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.groups.slots import OpenSlots
from pcid_monitor.monitor.series.eras import MOST_SET_ASIDE


class ExaminedSlots(Struct, array_like=True, gc=False):
    """The first and the last slot that a group has examined. Stored in checkpoints."""

    first: int
    last: int


class GroupEra(Struct, array_like=True):
    """What a group knew when its time went back. Stored in checkpoints: new fields go last and need a default."""

    members: dict[str, Member]
    open_slots: OpenSlots
    examined: ExaminedSlots
    resumes_at: int
    """A reading in a slot from this time on belongs to this era."""


class GroupState(Struct, array_like=True):
    """All that a group remembers. Stored in checkpoints: new fields go last and need a default."""

    name: str
    channel: str
    rule: str
    """The label of the settings that made it."""
    members: dict[str, Member] = {}
    open_slots: OpenSlots = field(default_factory=OpenSlots)
    examined: ExaminedSlots | None = None
    late_in_a_row: int = 0
    """Counts the last readings, of any members, that all came too late for their slots."""
    set_aside: list[GroupEra] = []
    """The eras that the group may come back to, the latest in sample time first."""
    has_doubted_last_stamp: bool = False
    """Whether the last reading would have resumed one of those eras, but was too far ahead to be believed alone."""

    def remove(self, sensor: str) -> None:
        """Forgets a member and its readings in the open slots, with no event."""
        self.members.pop(sensor, None)
        self.open_slots.forget(sensor)

    def go_back(self, slot: int) -> None:
        """Sets aside all that the group knows, and starts it afresh in this earlier slot."""
        examined = self.examined
        assert examined is not None
        # A history that runs into the examined slots must not have them examined again.
        resumes_at = examined.first if slot < examined.first else examined.last + 1
        self.set_aside.append(GroupEra(dict(self.members), self.open_slots, examined, resumes_at))
        if len(self.set_aside) > MOST_SET_ASIDE:
            del self.set_aside[1]
        for sensor, member in self.members.items():
            self.members[sensor] = _successor_of(member)
        self.examined = None
        self.open_slots = OpenSlots()

    def resume(self, era: GroupEra, slot: int, close_conditions: Callable[[str, int], None]) -> None:
        """Goes on with an era that was set aside, from a reading in this slot. The eras begun since then end.

        `close_conditions` publishes the end of a sensor's open faults, as of a time.
        """
        del self.set_aside[self.set_aside.index(era) :]
        for sensor, present in self.members.items():
            resumed = era.members.get(sensor) or Member(group=self.name, offsets=present.offsets)
            if present.open_faults != resumed.open_faults:
                # Events have gone out meanwhile. None stays open, and a fault that is still there is found again.
                close_conditions(sensor, slot)
                resumed.forget_faults()
            resumed.series_partition = present.series_partition
            resumed.reported_status = present.reported_status
            self.members[sensor] = resumed
        self.examined = era.examined
        self.open_slots = era.open_slots
        for sensor in era.members.keys() - self.members.keys():
            self.open_slots.forget(sensor)


def _successor_of(member: Member) -> Member:
    """Returns a new member for the same sensor. One with an open fault goes on as it is, so that the fault can end."""
    if member.open_faults:
        return copy.deepcopy(member)
    return Member(
        level_deg=member.level_deg,  # Without it, the others would line up with a faulty member.
        group=member.group,
        series_partition=member.series_partition,
        reported_status=member.reported_status,
        offsets=member.offsets,
    )
