"""Keeps a group and a member's series informed of each other, where the two are on different partitions."""

from collections.abc import Iterable, Iterator

from msgspec import structs

from pcid_monitor.daemon.repartition.records import FaultReport, MemberReport, RepartitionRecord
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import Event, GroupEvent
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.sample import SeriesKey, group_key

Report = tuple[int, RepartitionRecord]
"""A partition of the repartition topic, and the record to send to it."""


class RemoteMembers:
    """Finds what one partition's groups and series have to tell those on other partitions."""

    def __init__(self, engine: Engine, partition: int) -> None:
        self._engine = engine
        self._partition = partition
        self._members: dict[SeriesKey, Member] = {}
        self._series = set(filter(self._has_doubtful_fault, engine.series))

    def note_member(self, key: SeriesKey, member: Member) -> None:
        """Notes a member whose status may have changed, and whose series is on another partition."""
        self._members[key] = member

    def note_series(self, key: SeriesKey) -> None:
        """Notes a series whose fault may differ from the one that its group knows of. If so, the group is told."""
        self._series.add(key)

    def take_reports(self, events: Iterable[Event]) -> list[Report]:
        """Returns the reports to commit with these events."""
        for event in events:
            key = (event.sensor, event.channel)
            if not isinstance(event, GroupEvent):
                self.note_series(key)
                continue
            # Another member's sample may have brought this one's event.
            group = self._engine.groups.get(group_key(event.group, event.channel))
            if group and event.sensor in group.state.members:
                self.note_member(key, group.state.members[event.sensor])
        reports = [*self._reports_of_groups(), *self._reports_of_series()]
        self._members = {}
        self._series = set(filter(self._has_doubtful_fault, self._series))  # These are looked at until that is over.
        return reports

    def _has_doubtful_fault(self, key: SeriesKey) -> bool:
        """Whether a series has a fault that may be one of an old history, and not of the live sensor."""
        series = self._engine.series.get(key)
        return series is not None and series.health.fault is not None and bool(series.eras.set_aside)

    def _reports_of_groups(self) -> Iterator[Report]:
        for (sensor, channel), member in self._members.items():
            status = structs.replace(member.status(), group_partition=self._partition)
            if member.series_partition is not None and status != member.reported_status:
                member.reported_status = status
                yield member.series_partition, RepartitionRecord(member_reports=[MemberReport(sensor, channel, status)])

    def _reports_of_series(self) -> Iterator[Report]:
        for key in self._series:
            series = self._engine.series.get(key)
            status = series.state.remote_member_status if series else None
            if series is None or status is None or status.group_partition is None:
                continue
            fault = series.health.fault
            if fault != status.series_fault and not self._has_doubtful_fault(key):
                report = FaultReport(status.group, *key, fault)
                yield status.group_partition, RepartitionRecord(fault_reports=[report])
