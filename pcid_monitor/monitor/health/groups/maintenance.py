"""Carries out what the maintenance log says of a group's members: that they were realigned, or are retired."""

from pcid_monitor.monitor.health.groups.blame import Blame
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.groups.tuning import ENOUGH_WITNESSES, SHORT_SPAN
from pcid_monitor.monitor.health.groups.verdicts import Verdict, VerdictPublisher
from pcid_monitor.monitor.health.maintenance import MaintenancePlan


class GroupMaintenance:
    """Realigns the members of one group, and closes the conditions of those that retire."""

    def __init__(self, members: dict[str, Member], width: int, blame: Blame, publisher: VerdictPublisher) -> None:
        self._members = members
        self._width = width
        self._blame = blame
        self._publisher = publisher

    def realign_if_due(self, sensor: str, plan: MaintenancePlan, until: int) -> bool:
        """Carries out the member's last `realigned` up to this time, if that is new. Returns whether it was."""
        member = self._members[sensor]
        time = max((time for time in plan.realigned if time <= until), default=None)
        if time is None or (member.realigned_at is not None and time <= member.realigned_at):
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
        if len(self._members) <= ENOUGH_WITNESSES:
            self._blame.excuse_neighbours(member)
        rotated_at = member.rotated_at
        member.start_again(time)
        if rotated_at is not None:
            verdict = Verdict("rotated_recovered", member.since, duration=time - rotated_at)
            self._publisher.publish(sensor, member, verdict, time, confirmed_at=time)

    def close_conditions(self, sensor: str, time: int) -> None:
        """Ends the open faults of a member that retires at this time."""
        member = self._members[sensor]
        end = member.differences.end
        if member.rotated_at is not None:
            verdict = Verdict("rotated_recovered", end, duration=time - member.rotated_at)
            self._publisher.publish(sensor, member, verdict, time, confirmed_at=time)
        if member.adrift_at is not None:
            verdict = Verdict("adrift_recovered", end, duration=time - member.adrift_at)
            self._publisher.publish(sensor, member, verdict, time, confirmed_at=time)
        member.rotated_at = None
        member.adrift_at = None
