"""What a group concludes about a member, and how that opens and closes the member's faults."""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import GroupEvent
from pcid_monitor.monitor.health.diagnosis import Fault, faults_replaced
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.reports import common_fields
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift

_MOST_NEIGHBOURS_NAMED = 50


class Verdict(NamedTuple):
    """The conclusion that a member's fault has begun, or has ended."""

    fault: Fault
    has_begun: bool
    start: int
    """The index of the first entry that shows it."""


class Occasion(NamedTuple):
    """Where and when an event about a member takes place."""

    entry: int
    """The index of the member's entry that it is about."""
    time: int
    confirmed_at: int
    witnesses: Iterable[str] = ()


class MemberFaults:
    """Opens and closes the faults of one group's members, each with one event. A member has at most one at a time."""

    def __init__(self, context: Context, group: str, channel: str) -> None:
        self._context = context
        self._group = group
        self._channel = channel

    def open(self, sensor: str, member: Member, fault: Fault, occasion: Occasion) -> None:
        """Opens a fault, after closing any that it replaces. A further rotation only updates the one that is open."""
        self.close_replaced(sensor, member, fault, occasion)
        if fault not in member.open_faults:
            member.set_open(fault, occasion.time)
        member.excused_until = 0
        self._publish(sensor, member, fault, occasion, duration=occasion.confirmed_at - occasion.time)

    def close_replaced(self, sensor: str, member: Member, new: Fault, occasion: Occasion) -> None:
        """Closes the faults that a new one replaces."""
        for fault in faults_replaced(new, member.open_faults):
            if fault == "rotated":  # If it is still rotated afterwards, that is found again.
                member.level_deg = member.usual_deg
            self.close(sensor, member, fault, occasion, successor=new)

    def close(
        self, sensor: str, member: Member, fault: Fault, occasion: Occasion, successor: Fault | None = None
    ) -> None:
        """Closes an open fault."""
        duration = occasion.time - member.open_faults[fault]
        member.set_open(fault, None)
        if member.reported_at is not None:  # The clocks may have gone back, or the log's entry may be backdated.
            occasion = occasion._replace(confirmed_at=max(occasion.confirmed_at, member.reported_at))
        self._publish(sensor, member, f"{fault}_recovered", occasion, duration, successor)

    def close_all(self, sensor: str, member: Member, time: int) -> None:
        """Closes a member's faults as of this time, or as of their own start if that is later."""
        for fault, began in member.open_faults.items():
            ended = max(time, began)
            self.close(sensor, member, fault, Occasion(member.differences.end, ended, confirmed_at=ended))

    def _publish(
        self, sensor: str, member: Member, kind: str, occasion: Occasion, duration: int, successor: Fault | None = None
    ) -> None:
        member.reported_at = occasion.confirmed_at
        key = (sensor, self._channel)
        event = GroupEvent(
            **common_fields(kind, key, occasion.entry, occasion.time, occasion.confirmed_at),
            duration_seconds=max(duration, 0) / SECOND,
            angle_deg=rounded_bearing(member.last_deg),
            group=self._group,
            offset_deg=rounded_shift(member.rotation_deg) if kind.startswith("rotated") else None,
            neighbours=heapq.nsmallest(_MOST_NEIGHBOURS_NAMED, set(occasion.witnesses) - {sensor}),
            replaced_by=successor,
        )
        self._context.events.append(event)
