"""One partition's records in, and its commits out."""

import math
import time
from collections import deque
from collections.abc import Iterable
from itertools import islice

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.daemon.commit import Commit, count_commit
from pcid_monitor.daemon.intake import InputIntake, Message, read_repartitioned
from pcid_monitor.daemon.partition.feeder import Feeder, NeedsRecovery
from pcid_monitor.daemon.partition.idleness import Idleness
from pcid_monitor.daemon.partition.ledger import Ledger
from pcid_monitor.daemon.partition.outbox import Outbox
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.daemon.state.decoding import Restored
from pcid_monitor.daemon.state.matched_entries import matched_patterns_in
from pcid_monitor.inputs.messages.outcome import TryAgain
from pcid_monitor.monitor.health.groups.state import GroupState
from pcid_monitor.monitor.sample import SeriesKey

_RECORDS_AT_ONCE = 128
_SAMPLES_AT_ONCE = 1000
_RETRY_SECONDS = 0.5


class PartitionWork:
    """Examines one partition, with an engine of its own. It talks to no broker.

    The loop gives it records with `receive`, has it examine them with `take_backlog`, and tells it when it has caught
    up. The `Committer` then calls `gather_commit`, and `note_committed` once Kafka has that commit.
    """

    def __init__(self, number: int, prefix: bytes, restored: Restored, process: Process) -> None:
        settings = process.settings
        self.number = number
        self.position = restored.offsets.resume
        """The offset of the next record to examine."""
        self.needs_recovery = False
        """Set when a sample has met a bug, or a commit was lost. It then commits nothing more, and must be replaced."""
        self.parked: set[SeriesKey] = set()
        """The stored series for which the instance has no room. Their state is left as it is."""
        self._process = process
        self._backlog: deque[InputRecord] = deque()
        self._retry_at = 0.0
        self._intake: InputIntake | None = None
        if not settings.input.repartition:
            self._intake = InputIntake(settings, process.bugs, process.problems.empty_messages)
        self._complete_until = 0.0 if settings.input.repartition else math.inf
        """Up to this time on the wall clock, all the input has reached this partition."""

        self.engine = settings.new_engine(settings.segment_use)
        self.engine.context.time_run = process.metrics.run_duration.time
        self.engine.context.time_pass = process.metrics.pass_duration.time
        self.engine.context.note_search = process.metrics.count_search
        self.engine.context.give_notice = process.notices.log
        self._checkpointer = Checkpointer(settings.state, prefix, restored)
        self._restore(restored)

        self._ledger = Ledger(self.engine, process.metrics)
        self._outbox = Outbox(self.engine, self._checkpointer, number, has_status_topic=bool(settings.topics.status))
        self._feeder = Feeder(process, self.engine, self._checkpointer, self._outbox, self.parked)
        self._idleness = Idleness(process, self.engine, self._checkpointer, self._outbox)
        self._catch_up_with_log()
        process.view.add_partition(number, self.engine, len(self.parked))

    def _restore(self, restored: Restored) -> None:
        """Gives the engine the stored series that there is room for, and then the groups."""
        room = self._process.room_for_series
        restored.series.sort(key=lambda stored: not stored.head.is_group)  # It is taken from the end.
        while restored.series:
            stored = restored.series.pop()  # One at a time, so that the packed and the unpacked are not both kept.
            state = stored.state
            if isinstance(state, GroupState):
                group = self.engine.restore_group(state)
                if group.key not in self.engine.groups:
                    self._checkpointer.dissolve_group(group)
            elif len(self.engine.series) < room:
                self.engine.restore(state, stored.unpack())
            else:
                self.parked.add((state.sensor, state.channel))

    def _catch_up_with_log(self) -> None:
        """Carries out the maintenance log's entries that were written, or taken back, after their time."""
        log = self.engine.context.maintenance_log
        log.matched_patterns |= matched_patterns_in(self._checkpointer.offsets, log.entries)
        self._checkpointer.note_changed(self.engine.catch_up_with_log())
        for series in self.engine.series.values():
            if series.maintenance.follows_log:
                series.maintenance.note_start(time.time())
        self._outbox.collect_events(time.time())

    def release(self) -> None:
        """Takes the partition out of the instance's metrics and page."""
        self._ledger.close()
        self._process.view.remove_partition(self.number)

    # Receiving records

    @property
    def wants_records(self) -> bool:
        return not self._backlog and not self._outbox.is_congested

    @property
    def has_backlog(self) -> bool:
        return bool(self._backlog)

    def receive(self, records: Iterable[InputRecord]) -> None:
        self._backlog.extend(record for record in records if record.offset >= self.position)

    def drop_backlog(self) -> None:
        self._backlog.clear()

    def skip_to(self, consumer_position: int) -> None:
        """Moves past offsets that have no record, such as transaction markers, once the backlog is empty."""
        if not self._backlog:
            self.position = max(self.position, consumer_position)

    def restart_at(self, offset: int, topic_id: str) -> None:
        """Goes on from the topic's first offset, because the next one to read is gone."""
        if offset > self.position:
            self._checkpointer.request_round()
        else:
            self._checkpointer.rewind(offset, topic_id)
        self.position = offset

    # Examining them

    @property
    def can_work(self) -> bool:
        if not self._backlog or self.needs_recovery or self._outbox.is_congested:
            return False
        return time.monotonic() >= self._retry_at

    def take_backlog(self, deadline: float) -> None:
        """Examines records from the backlog until the monotonic clock reaches `deadline`."""
        try:
            while self.can_work and time.monotonic() < deadline:
                self._take_some(deadline)
        except NeedsRecovery:
            self.needs_recovery = True
            return
        now = time.time()
        self._idleness.note_heard(self._feeder.take_heard(), now)
        self._ledger.count_new_input()
        self._outbox.collect_events(now)

    def _take_some(self, deadline: float) -> None:
        """Examines the backlog's first records as one batch. They are all new, or all reread."""
        records = list(islice(self._backlog, _RECORDS_AT_ONCE))
        reported = self._checkpointer.offsets.reported
        is_reread = records[0].offset < reported
        if is_reread:
            records = [record for record in records if record.offset < reported]

        if self._intake:
            messages = self._read_input(self._intake, records, deadline)
            records = records[: len(messages)]
        else:
            messages = self._read_repartitioned(records[0])
            records = records[:1]
        self._feeder.feed(messages, is_reread)
        if is_reread:  # Rereads come first, and restoring counts nothing, so the tally has only them in it.
            self._ledger.discount_reread()

        for _ in records:
            self._backlog.popleft()
        if records:
            self.position = records[-1].offset + 1
        self._checkpointer.earn_credit(sum([len(record.value or b"") for record in records]))

    def _read_input(self, intake: InputIntake, records: list[InputRecord], deadline: float) -> list[Message]:
        """Returns one message for each record, as far as there is time and each can be read now."""
        topic = self._process.settings.topics.input
        tally = self.engine.context.tally
        plain_samples = intake.read_plain(records)
        if plain_samples:
            tally["message"] += len(records)
            return [
                Message(topic, self.number, record, record.offset, [sample])
                for record, sample in zip(records, plain_samples, strict=True)
            ]

        messages = []
        sample_count = 0
        for record in records:
            try:
                parsed = intake.read(record, tally)
            except TryAgain as delay:
                self._process.note_input_delay(delay)
                self._retry_at = time.monotonic() + _RETRY_SECONDS
                break
            messages.append(Message(topic, self.number, record, record.offset, parsed.samples, parsed.rejection))
            sample_count += len(parsed.samples)
            if sample_count >= _SAMPLES_AT_ONCE or time.monotonic() >= deadline:
                break
        return messages

    def _read_repartitioned(self, record: InputRecord) -> list[Message]:
        """Acts on what a record of the repartition topic announces, and returns the messages in it."""
        content, messages = read_repartitioned(record, self.number, self._process.settings)
        self._complete_until = max(self._complete_until, content.complete_until)
        if content.starts_afresh:
            self._forget_all_before(record.offset + 1)
        for report in content.member_reports:
            self._feeder.take_member_report(report, record.offset)
        for fault_report in content.fault_reports:
            self._feeder.take_fault_report(fault_report, record.offset)
        return messages

    def _forget_all_before(self, offset: int) -> None:
        for key in list(self.engine.series):
            self._idleness.forget(key)
        for group in self.engine.groups.values():
            group.close_all_faults()
        self.engine.groups.clear()
        self.parked.clear()
        self._process.view.parked[self.number] = 0
        self._checkpointer.erase_all_before(offset)

    def note_caught_up(self, moment: float, is_settled: bool) -> None:
        """Judges the quiet series, given that everything that had reached this partition by `moment` has been taken.

        That waits until the connection `is_settled`: after an outage, senders need time to return.
        """
        if self.needs_recovery:
            return
        moment = min(moment, self._complete_until)
        self._idleness.note_caught_up(moment, is_settled)
        self._ledger.count_new_input()
        self._outbox.collect_events(moment)

    def note_conditions_changed(self, keys: Iterable[SeriesKey]) -> None:
        self._outbox.board.check(keys)

    # Committing

    def request_checkpoint(self) -> None:
        self._checkpointer.request_round()

    def gather_commit(self) -> Commit | None:
        """Returns the next commit, or None if there is nothing to commit."""
        if self.needs_recovery:
            return None
        if self._checkpointer.is_round_due(self.position, lambda: self._process.view.series_count):
            self._checkpointer.request_round()
        return self._outbox.gather(self.position)

    def note_committed(self, commit: Commit, state_bytes: int, committed_at: float) -> None:
        """Accounts for a commit that Kafka has confirmed."""
        self._checkpointer.spend_credit(state_bytes, len(commit.state.snapshots))
        count_commit(self._process, commit, state_bytes, committed_at)
