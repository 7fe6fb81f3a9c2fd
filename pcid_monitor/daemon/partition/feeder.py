"""Gives the samples of some messages to the engine as one batch, and dead-letters those that it may not have."""

import time

from pcid_monitor.daemon.intake import Message
from pcid_monitor.daemon.partition.outbox import Outbox
from pcid_monitor.daemon.partition.screening import Screened, Screening
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.repartition.records import FaultReport, MemberReport
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.monitor.engine import BatchResult, Engine, SampleFailed
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.sample import SeriesKey, group_key


class NeedsRecovery(Exception):
    """A sample met a bug, perhaps half-way through its series. The partition must be recovered from its checkpoint."""


class Feeder:
    """Takes messages through the screening and the engine, and their results to the outbox."""

    def __init__(
        self, process: Process, engine: Engine, checkpointer: Checkpointer, outbox: Outbox, parked: set[SeriesKey]
    ) -> None:
        self._bugs = process.bugs
        self._engine = engine
        self._checkpointer = checkpointer
        self._outbox = outbox
        self._screening = Screening(process, engine, checkpointer, parked)
        self._heard: set[SeriesKey] = set()

    def feed(self, messages: list[Message], is_reread: bool) -> None:
        """Examines the messages' samples. It raises NeedsRecovery if one of them meets a bug."""
        screened = self._screening.screen(messages, is_reread)
        self._heard |= screened.heard
        for message, rejection in screened.rejected:
            self._outbox.add_dead_letter(message.dead_letter(rejection))

        self._outbox.collect_events(time.time())  # Those so far have no message, and so no place in this batch.
        result = self._give_to_engine(screened)
        message_times = [screened.messages[place].record.timestamp / 1000 for place in result.event_places]
        self._outbox.collect_confirmed_events(message_times)
        if result.members:
            self._note_members(screened, result.members)

    def _give_to_engine(self, screened: Screened) -> BatchResult:
        try:
            return self._engine.take(screened.for_series, screened.for_groups)
        except SampleFailed as failure:
            sample = screened.for_series[failure.place] or screened.for_groups[failure.place]
            assert sample is not None
            message = screened.messages[failure.place]
            self._bugs.blame(message.identity, (sample.sensor, sample.channel), failure.error)
            raise NeedsRecovery from None

    def _note_members(self, screened: Screened, members: list[Member | None]) -> None:
        """Has the groups that took a sample saved, and their members on other partitions kept informed."""
        changed_groups = {
            (member.group, sample.channel)
            for member, sample in zip(members, screened.for_groups, strict=True)
            if member and sample
        }
        self._checkpointer.note_changed(group_key(name, channel) for name, channel in changed_groups)
        for place, partition in screened.series_partitions.items():
            member = members[place]
            sample = screened.for_groups[place]
            if member and sample:
                member.series_partition = partition
                self._outbox.remote_members.note_member((sample.sensor, sample.channel), member)

    def take_heard(self) -> set[SeriesKey]:
        """Returns the series that have shown a sign of life since the last call."""
        heard = self._heard
        self._heard = set()
        return heard

    def take_member_report(self, report: MemberReport, offset: int) -> None:
        """Gives a series what its group, on another partition, says of it in the record at this offset."""
        key = (report.sensor, report.channel)
        series = self._engine.series.get(key)
        if series and not self._checkpointer.has_stored(key, offset):
            series.state.remote_member_status = report.status
            self._outbox.note_changed([key])
            self._outbox.remote_members.note_series(key)

    def take_fault_report(self, report: FaultReport, offset: int) -> None:
        """Gives a group what a member's series, on another partition, says of itself in the record at this offset."""
        key = group_key(report.group, report.channel)
        group = self._engine.groups.get(key)
        if group and report.sensor in group.state.members and not self._checkpointer.has_stored(key, offset):
            group.note_series_fault(report.sensor, report.fault)
            self._checkpointer.note_changed([key])
            self._outbox.remote_members.note_member((report.sensor, report.channel), group.state.members[report.sensor])
