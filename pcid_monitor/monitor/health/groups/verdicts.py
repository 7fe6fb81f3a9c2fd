"""What a group concludes about a member, and how that becomes an event."""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import GroupEvent, GroupHealthType
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.reports import common_fields
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift

_MOST_NEIGHBOURS_NAMED = 50


class Verdict(NamedTuple):
    """The conclusion that a member's fault has begun, changed or ended."""

    kind: GroupHealthType
    start: int
    """The index of the first entry that shows it."""
    duration: int | None = None
    """How long the fault lasted, if this ends one."""


class VerdictPublisher:
    """Puts the verdicts of one group in the context, as events."""

    def __init__(self, context: Context, group: str, channel: str) -> None:
        self._context = context
        self._group = group
        self._channel = channel

    def publish(
        self, sensor: str, member: Member, verdict: Verdict, time: int, confirmed_at: int, witnesses: Iterable[str] = ()
    ) -> None:
        """Publishes a verdict that holds from `time` on."""
        if verdict.kind in ("rotated", "adrift"):
            member.excused_until = 0
        elif member.reported_at is not None:  # The clocks may have gone back, or the log's entry may be backdated.
            confirmed_at = max(confirmed_at, member.reported_at)
        member.reported_at = confirmed_at
        duration = confirmed_at - time if verdict.duration is None else verdict.duration
        is_about_rotation = verdict.kind in ("rotated", "rotated_recovered")
        event = GroupEvent(
            **common_fields(verdict.kind, (sensor, self._channel), verdict.start, time, confirmed_at),
            duration_seconds=max(duration, 0) / SECOND,
            angle_deg=rounded_bearing(member.last_deg),
            group=self._group,
            offset_deg=rounded_shift(member.rotation_deg) if is_about_rotation else None,
            neighbours=heapq.nsmallest(_MOST_NEIGHBOURS_NAMED, set(witnesses) - {sensor}),
        )
        self._context.events.append(event)
