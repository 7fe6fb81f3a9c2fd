"""The work on one partition: records in, commits out. Talks to no broker."""

import logging
import time
from collections import Counter, deque
from collections.abc import Iterable
from itertools import islice

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.daemon.commit import Commit, Confirmed, DeadLetter, note_dead_letters
from pcid_monitor.daemon.intake import CopyIntake, InputIntake
from pcid_monitor.daemon.partition.status_board import StatusBoard
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.daemon.state.decoding import Restored
from pcid_monitor.daemon.state.format import StoredKey
from pcid_monitor.inputs.messages.outcome import NotYet, Rejection
from pcid_monitor.monitor.events import GroupEvent
from pcid_monitor.monitor.health.groups.group import GroupState
from pcid_monitor.monitor.sample import Sample, SeriesKey, group_key

log = logging.getLogger(__name__)

_MOST_WAITING_OUTPUTS = 2000
_MOST_WAITING_BYTES = 8 * 2**20
_RECORDS_AT_ONCE = 128
_DELAY_SECONDS = 0.5
_DEAF_SECONDS = 5.0  # This long without having read everything, and a pause may be ours and not the sensor's.


class PartitionWork:
    def __init__(self, number: int, prefix: bytes, restored: Restored, process: Process) -> None:
        settings = process.settings
        self.number = number
        self.position = restored.progress.resume
        self.engine = settings.new_engine(settings.segment_use)
        context, metrics = self.engine.context, process.metrics
        context.time_run, context.time_pass = metrics.run_duration.time, metrics.pass_duration.time
        self._process, self._settings, self._held = process, settings, process.held
        self._intake = CopyIntake() if settings.input.repartition else InputIntake(settings)
        self._checkpointer = Checkpointer(settings.state, prefix, restored)
        self._backlog: deque[InputRecord] = deque()
        self._heard: set[SeriesKey] = set()
        self._listening_since = self._caught_up_at = self._resume_at = 0.0
        self._events: list[Confirmed] = []
        self._dead_letters: list[DeadLetter] = []
        self._dead_bytes = 0
        self.parked: set[SeriesKey] = set()
        """Stored series for which the instance has no room. Their state is left as it is."""
        self._restore(restored)
        self._board = StatusBoard(self.engine, bool(settings.topics.status))
        self._held.add_partition(number, self.engine, len(self.parked))

    def _restore(self, restored: Restored) -> None:
        restored.series.sort(key=lambda stored: not stored.head.is_group)  # Groups are taken last.
        while restored.series:
            stored = restored.series.pop()  # One at a time, so that the packed and the unpacked are not both kept.
            if isinstance(state := stored.state, GroupState):
                if not self.engine.restore_group(state):
                    self._checkpointer.erase(stored.key)
            elif self._held.admit(key := (state.sensor, state.channel)):
                self.engine.restore(state, stored.unpack())
            else:
                self.parked.add(key)

    @property
    def _is_congested(self) -> bool:
        """True while output waits for Kafka; taking no input then keeps memory bounded."""
        waiting = len(self._events) + len(self._dead_letters) + len(self.engine.context.segments)
        return waiting > _MOST_WAITING_OUTPUTS or self._dead_bytes > _MOST_WAITING_BYTES

    @property
    def can_work(self) -> bool:
        return bool(self._backlog) and not self._is_congested and time.monotonic() >= self._resume_at

    @property
    def wants_records(self) -> bool:
        return not self._backlog and not self._is_congested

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
        backlog, reported = self._backlog, self._checkpointer.progress.reported
        while self.can_work and time.monotonic() < deadline:
            records = list(islice(backlog, _RECORDS_AT_ONCE))
            is_usual = records[0].offset >= reported and not self._settings.groups
            if is_usual and (samples := self._intake.read_plain(records)):
                self._take_plain(records, samples)
            else:
                records = self._take_each(records, reported, deadline)
            for _ in records:
                backlog.popleft()
            self.position = records[-1].offset + 1 if records else self.position
            self._checkpointer.earn(sum([len(record.value or b"") for record in records]))
        self._note_arrivals()

    def _take_plain(self, records: list[InputRecord], samples: list[Sample]) -> None:
        """The usual batch, with the least work for each sample."""
        context, all_series, note_heard = self.engine.context, self.engine.series, self._heard.add
        accepted = 0
        for record, sample in zip(records, samples, strict=True):
            series = all_series.get((sample.sensor, sample.channel))
            if series is None or sample.degrees is None:
                self._take(record, [sample], None)
                continue
            accepted += series.add(sample.time, sample.degrees)
            note_heard(series.key)
            if context.events:
                self._collect_events(record.timestamp / 1000)
        context.tally.update(message=len(records), accepted=accepted)

    def _take_each(self, records: list[InputRecord], reported: int, deadline: float) -> list[InputRecord]:
        """Returns those that there was time for."""
        context = self.engine.context
        tally = context.tally
        for count, record in enumerate(records, 1):
            is_replay = record.offset < reported
            if is_replay:
                context.tally = Counter()  # Counted the first time round.
            try:
                reading = self._intake.read(record, context.tally)
                self._take(record, reading.samples, reading.rejection, is_replay)
            except NotYet as delay:
                self._process.note_input_delay(delay)
                self._resume_at = time.monotonic() + _DELAY_SECONDS
                return records[: count - 1]
            finally:
                context.tally = tally
            if time.monotonic() >= deadline:
                return records[:count]
        return records

    def _take(
        self, record: InputRecord, samples: list[Sample], rejection: Rejection | None, is_replay: bool = False
    ) -> None:
        engine, is_owed = self.engine, not is_replay
        for sample in samples:
            key = (sample.sensor, sample.channel)
            if is_replay and self._checkpointer.has_stored(key, record.offset):
                pass
            elif key in engine.series or sample.degrees is None or (key not in self.parked and self._held.admit(key)):
                engine.examine(sample)
                self._heard.add(key)
            else:
                limit = self._settings.series.max_count
                rejection = Rejection("too_many_series", f"this instance holds series.max_count ({limit}) series")
                is_owed = is_owed or key in self.parked  # The last owner took it, but did not save it.
            if key in engine.series and (group := self._settings.group_of(sample)):
                self._compare(sample, group[0], record.offset)
        if rejection and is_owed:
            self._dead_letters.append(DeadLetter(self._settings.examined_topic, self.number, record, rejection))
            self._dead_bytes += len(record.value or b"")
        if engine.context.events:
            self._collect_events(record.timestamp / 1000)

    def _compare(self, sample: Sample, name: str, offset: int) -> None:
        if not self._checkpointer.has_stored(key := group_key(name, sample.channel), offset):
            self.engine.compare(sample)
            self._checkpointer.note_changed([key])

    def _note_arrivals(self) -> None:
        now, series = time.time(), self.engine.series
        listening_since = self._listening_since if now - self._caught_up_at < _DEAF_SECONDS else now
        heard, self._heard = [key for key in self._heard if key in series], set()
        for key in heard:
            series[key].hear(now, listening_since)
        self._checkpointer.note_changed(heard)
        self._board.check(heard)
        self._settle(now)

    def _settle(self, now: float) -> None:
        self._process.metrics.count(self.engine.context.tally)
        self.engine.context.tally.clear()
        self._collect_events(now)

    def _collect_events(self, message_time: float) -> None:
        self._events += [Confirmed(event, message_time) for event in self.engine.take_events()]

    def note_caught_up(self, moment: float, is_settled: bool) -> None:
        """Everything that had reached this partition by `moment` has been taken.

        Quiet series are judged only once the connection `is_settled`: after an outage, senders need time to return.
        """
        moment = min(moment, self._intake.complete_until)
        if moment - self._caught_up_at > _DEAF_SECONDS:
            self._listening_since = moment
        self._caught_up_at = moment
        if is_settled:
            self._judge_idleness(moment)

    def _judge_idleness(self, now: float) -> None:
        retire_before = now - self._settings.series.retire_after
        flush_before = now - self._settings.input.max_lateness
        for key, series in list(self.engine.series.items()):
            last_heard = series.state.presence.last_heard
            if series.state.waiting and last_heard < flush_before:
                self.engine.flush(key)
                self._board.check([key])
                self._checkpointer.note_changed([key])
            if last_heard >= retire_before:
                series.check_silence(now)
            elif not self._checkpointer.is_behind_resume(key):
                self._checkpointer.request_pass()  # Or a restart would read its last samples again, and revive it.
            elif not self._events:
                log.info("retired %r %r, which has long been idle", *key)
                for group in self.engine.retire(key):
                    self._checkpointer.note_changed([group])
                    if group not in self.engine.groups:
                        self._checkpointer.erase(group)
                self._checkpointer.erase(key)
                self._board.retire(key)
                self._held.release(key)
                self._process.metrics.retired.inc()
        self._settle(now)

    def next_commit(self) -> Commit | None:
        has_checkpoint = self._checkpointer.has_work(self.position, self._held.series_count)
        self._board.check((event.sensor, event.channel) for event, _ in self._events)
        statuses = self._board.take(is_replaying=self.position < self._checkpointer.progress.reported)
        segments = self.engine.take_segments()
        if not (self._events or self._dead_letters or has_checkpoint or segments or statuses):
            return None
        with_events: set[StoredKey] = {
            group_key(event.group, event.channel) if isinstance(event, GroupEvent) else (event.sensor, event.channel)
            for event, _ in self._events
        }
        with_events.update((segment.sensor, segment.channel) for segment in segments)
        state = self._checkpointer.changes(self.engine, with_events, self.position)
        commit = Commit(self._events, self._dead_letters, state, segments, statuses)
        self._events, self._dead_letters, self._dead_bytes = [], [], 0
        return commit

    def note_committed(self, commit: Commit, state_bytes: int, at: float) -> None:
        metrics = self._process.metrics
        self._checkpointer.spend(state_bytes, len(commit.state.snapshots))
        metrics.checkpoint_bytes.inc(state_bytes)
        metrics.segments.inc(len(commit.segments))
        for event, message_time in commit.events:
            metrics.count_event(event, at - message_time)
            self._held.recent_events.append(event)
        note_dead_letters(self._process, commit.dead_letters)
