"""One partition's records in, and its commits out."""

import math
import time
from collections import Counter, deque
from collections.abc import Iterable
from itertools import islice

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.daemon.commit import Commit, note_dead_letters
from pcid_monitor.daemon.intake import InputIntake, Message, read_copy
from pcid_monitor.daemon.partition.feeder import Feeder, NeedsRecovery, held_by
from pcid_monitor.daemon.partition.idleness import Idleness
from pcid_monitor.daemon.partition.outbox import Outbox
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.daemon.state.decoding import Restored
from pcid_monitor.inputs.messages.outcome import NotYet
from pcid_monitor.monitor.health.groups.group import GroupState
from pcid_monitor.monitor.sample import SeriesKey

_RECORDS_AT_ONCE, _SAMPLES_AT_ONCE = 128, 1000
_DELAY_SECONDS = 0.5


class PartitionWork:
    def __init__(self, number: int, prefix: bytes, restored: Restored, process: Process) -> None:
        settings, metrics = process.settings, process.metrics
        self.number, self.position = number, restored.offsets.resume
        self.is_sound = True
        """Once false, it commits nothing more, and must be recovered."""
        self.engine = engine = settings.new_engine(settings.segment_use)
        engine.context.time_run, engine.context.time_pass = metrics.run_duration.time, metrics.pass_duration.time
        engine.context.note_search = metrics.count_search
        self._process, self._settings = process, settings
        self._intake = None if settings.input.repartition else InputIntake(settings, process.faults)
        self._complete_until = math.inf if self._intake else 0.0
        self._backlog: deque[InputRecord] = deque()
        self._resume_at = 0.0
        self._checkpointer = Checkpointer(settings.state, prefix, restored)
        parked = self._restore(restored)
        self._outbox = Outbox(engine, self._checkpointer, bool(settings.topics.status))
        self._feeder = Feeder(process, engine, self._checkpointer, self._outbox, parked)
        self._idleness = Idleness(process, engine, self._checkpointer, self._outbox)
        self.parked = parked
        self._held_samples = sum(series.ordering.pending_count for series in engine.series.values())
        metrics.inherited.inc(self._held_samples)
        if settings.maintenance:
            self._checkpointer.note_changed(engine.catch_up_with_log())
            for series in engine.series.values():
                self._idleness.follow_log(series, time.time())
            self._outbox.collect_events(time.time())
        process.held.add_partition(number, engine, len(parked))

    def _restore(self, restored: Restored) -> set[SeriesKey]:
        """Returns the series that there is no room for."""
        parked = set()
        restored.series.sort(key=lambda stored: not stored.head.is_group)  # Groups are taken last.
        while restored.series:
            stored = restored.series.pop()  # One at a time, so that the packed and the unpacked are not both kept.
            if isinstance(state := stored.state, GroupState):
                if not self.engine.restore_group(state):
                    self._checkpointer.dissolve(stored.key)
            elif self._process.held.admit(key := (state.sensor, state.channel)):
                self.engine.restore(state, stored.unpack())
            else:
                parked.add(key)
        return parked

    def release(self) -> None:
        self._process.metrics.inherited.dec(self._held_samples)
        self._process.held.remove_partition(self.number)

    @property
    def can_work(self) -> bool:
        is_free = self.is_sound and not self._outbox.is_congested
        return bool(self._backlog) and is_free and time.monotonic() >= self._resume_at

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

    def request_checkpoint(self) -> None:
        self._checkpointer.request_pass()

    def pass_over(self, offset: int) -> None:
        """Moves past offsets that hold no record, such as transaction markers."""
        if not self._backlog:
            self.position = max(self.position, offset)

    def restart_at(self, offset: int, topic_id: str) -> None:
        """Goes on from the topic's first offset, because the next one to read is gone."""
        if offset > self.position:
            self._checkpointer.request_pass()
        else:
            self._checkpointer.rewind(offset, topic_id)
        self.position = offset

    def work(self, deadline: float) -> None:
        """Takes records from the backlog until the monotonic clock reaches `deadline`."""
        try:
            while self.can_work and time.monotonic() < deadline:
                records = self._take(list(islice(self._backlog, _RECORDS_AT_ONCE)), deadline)
                for _ in records:
                    self._backlog.popleft()
                self.position = records[-1].offset + 1 if records else self.position
                self._checkpointer.earn(sum([len(record.value or b"") for record in records]))
        except NeedsRecovery:
            self.is_sound = False
            return
        heard, self._feeder.heard = self._feeder.heard, set()
        self._idleness.note_heard(heard, now := time.time())
        self._settle(now)

    def _take(self, records: list[InputRecord], deadline: float) -> list[InputRecord]:
        """Returns those that there was time for."""
        context, reported = self.engine.context, self._checkpointer.offsets.reported
        tally = context.tally
        if is_replay := records[0].offset < reported:
            records, context.tally = [one for one in records if one.offset < reported], Counter()  # Counted before.
        try:
            messages = self._read(self._intake, records, deadline) if self._intake else self._read_copy(records[0])
            self._feeder.take(messages, is_replay)
        finally:
            if is_replay and (more := held_by(context.tally)):
                self._held_samples += more
                self._process.metrics.inherited.inc(more)
            context.tally = tally
        return records[: len(messages) if self._intake else 1]

    def _read(self, intake: InputIntake, records: list[InputRecord], deadline: float) -> list[Message]:
        """One for each record, as far as there is time."""
        topic, number, tally = self._settings.topics.input, self.number, self.engine.context.tally
        if samples := intake.read_plain(records):
            tally["message"] += len(records)
            return [
                Message(topic, number, one, one.offset, [sample]) for one, sample in zip(records, samples, strict=True)
            ]
        messages, count = [], 0
        for record in records:
            try:
                reading = intake.read(record, tally)
            except NotYet as delay:
                self._process.note_input_delay(delay)
                self._resume_at = time.monotonic() + _DELAY_SECONDS
                break
            messages.append(Message(topic, number, record, record.offset, reading.samples, reading.rejection))
            if (count := count + len(reading.samples)) >= _SAMPLES_AT_ONCE or time.monotonic() >= deadline:
                break
        return messages

    def _read_copy(self, record: InputRecord) -> list[Message]:
        copy, messages = read_copy(record, self.number, self._settings)
        self._complete_until = max(self._complete_until, copy.complete_until)
        if copy.starts_afresh:
            self._start_afresh(record.offset + 1)
        for sensor, channel, standing in copy.standings:
            self._feeder.take_standing((sensor, channel), standing, record.offset)
        return messages

    def _start_afresh(self, offset: int) -> None:
        for key in list(self.engine.series):
            self._idleness.retire(key)
        self.engine.groups.clear()
        self.parked.clear()
        self._process.held.parked[self.number] = 0
        self._checkpointer.erase_all_before(offset)

    def note_caught_up(self, moment: float, is_settled: bool) -> None:
        """Everything that had reached this partition by `moment` has been taken.

        Quiet series are judged only once the connection `is_settled`: after an outage, senders need time to return.
        """
        if self.is_sound:
            self._idleness.note_caught_up(moment := min(moment, self._complete_until), is_settled)
            self._settle(moment)

    def note_conditions_changed(self, keys: Iterable[SeriesKey]) -> None:
        self._outbox.board.check(keys)

    def _settle(self, now: float) -> None:
        tally = self.engine.context.tally
        self._held_samples += held_by(tally)
        self._process.metrics.count(tally)
        tally.clear()
        self._outbox.collect_events(now)

    def next_commit(self) -> Commit | None:
        return self._outbox.next_commit(self.position, self._process.held.series_count) if self.is_sound else None

    def note_committed(self, commit: Commit, state_bytes: int, at: float) -> None:
        metrics = self._process.metrics
        self._checkpointer.spend(state_bytes, len(commit.state.snapshots))
        metrics.checkpoint_bytes.inc(state_bytes)
        metrics.segments.inc(len(commit.segments))
        for event, message_time in commit.events:
            metrics.count_event(event, at - message_time)
            self._process.held.recent_events.append(event)
            if event.type != "change_point":
                self._process.held.recent_faults.append(event)
        note_dead_letters(self._process, commit.dead_letters)
