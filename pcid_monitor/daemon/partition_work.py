"""The work on one input partition: records in, commits out. Talks to no broker."""

import logging
import time
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.checkpoints import Checkpointer, StateChanges
from pcid_monitor.daemon.state.format import Progress, Record, Stored
from pcid_monitor.inputs.messages.reader import OWN_SHAPE_HEADER, MessageReader, Reading, Rejection
from pcid_monitor.inputs.settings import InputSettings
from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.series_state import SeriesState

log = logging.getLogger(__name__)

_MOST_WAITING_OUTPUTS = 2000
_MOST_WAITING_BYTES = 8 * 2**20


class DeadLetter(NamedTuple):
    record: InputRecord
    rejection: Rejection


class Confirmed(NamedTuple):
    event: Event
    message_time: float


@dataclass
class Commit:
    """What must reach Kafka together or not at all."""

    events: list[Confirmed]
    dead_letters: list[DeadLetter]
    state: StateChanges


@dataclass
class Restored:
    progress: Progress
    series: list[tuple[SeriesState, Buffer, Stored]] = field(default_factory=list)
    discarded: list[Record] = field(default_factory=list)


class PartitionWork:
    def __init__(self, number: int, prefix: bytes, restored: Restored, process: Process) -> None:
        settings, held, metrics = process.settings, process.held, process.metrics
        self.number = number
        self.position = restored.progress.resume
        self._backlog: deque[InputRecord] = deque()
        self.engine = settings.new_engine(metrics.run_duration.time)
        stored = {(state.sensor, state.channel): stored for state, _, stored in restored.series}
        self._checkpointer = Checkpointer(settings.state, prefix, restored.progress, stored)
        self._checkpointer.erasures += restored.discarded
        self._settings, self._held, self._metrics = settings, held, metrics
        self._reader, self._own_reader = MessageReader(settings.input), MessageReader(InputSettings())
        self._heard: set[SeriesKey] = set()
        self._events: list[Confirmed] = []
        self._dead_letters: list[DeadLetter] = []
        self._dead_bytes = 0
        for state, buffer, _ in restored.series:
            self.engine.restore(state, buffer)
        held.add_partition(number, self.engine)

    @property
    def is_congested(self) -> bool:
        """True while output waits for Kafka; taking no input then keeps memory bounded."""
        waiting = len(self._events) + len(self._dead_letters)
        return waiting > _MOST_WAITING_OUTPUTS or self._dead_bytes > _MOST_WAITING_BYTES

    @property
    def can_work(self) -> bool:
        return bool(self._backlog) and not self.is_congested

    @property
    def wants_records(self) -> bool:
        return not self._backlog and not self.is_congested

    @property
    def has_backlog(self) -> bool:
        return bool(self._backlog)

    def receive(self, records: Iterable[InputRecord]) -> None:
        self._backlog.extend(records)

    def drop_backlog(self) -> None:
        self._backlog.clear()

    def request_checkpoint(self) -> None:
        self._checkpointer.request_pass()

    def pass_over(self, offset: int) -> None:
        """Moves past offsets that hold no record, such as transaction markers."""
        if not self._backlog:
            self.position = max(self.position, offset)

    def restart_at(self, offset: int, topic_id: str) -> None:
        """Goes on from the input's first offset, because the next one to read is gone."""
        if offset > self.position:
            self._checkpointer.request_pass()
        else:
            self._checkpointer.rewind(offset, topic_id)
        self.position = offset

    def work(self, deadline: float) -> None:
        """Takes records from the backlog until the monotonic clock reaches `deadline`."""
        backlog, context, reported = self._backlog, self.engine.context, self._checkpointer.progress.reported
        tally = context.tally
        records = input_bytes = 0
        while backlog and time.monotonic() < deadline:
            record = backlog.popleft()
            if record.offset < self.position:
                continue
            if record.offset < reported:
                context.tally = Counter()  # Counted the first time round.
                self._take(record, is_replay=True)
                context.tally = tally
            else:
                self._take(record, is_replay=False)
                records += 1
            input_bytes += len(record.value or b"")
            self.position = record.offset + 1
            if context.events:
                self._collect_events(record.timestamp / 1000)
        self._checkpointer.earn(input_bytes)
        self._metrics.count(records, tally)
        tally.clear()
        self._note_arrivals()

    def _take(self, record: InputRecord, is_replay: bool) -> None:
        engine = self.engine
        if record.value is None:
            engine.context.tally["tombstone"] += 1
            return
        if record.fault:
            reading = Reading([], rejection=Rejection("bad_batch", record.fault))
        else:
            reader = self._own_reader if record.headers and OWN_SHAPE_HEADER in record.headers else self._reader
            reading = reader.read(record.value, record.key, record.timestamp)
        rejection = reading.rejection
        if reading.missing or reading.foreign:
            engine.context.tally.update(missing=reading.missing, foreign=reading.foreign)
        for sample in reading.samples:
            key = (sample.sensor, sample.channel)
            if is_replay and record.offset < self._checkpointer.stored.get(key, Stored()).offset:
                continue
            if key not in engine.series and sample.degrees is not None and not self._held.admit(key):
                limit = self._settings.series.max_count
                rejection = Rejection("too_many_series", f"this instance holds series.max_count ({limit}) series")
                continue
            engine.feed(sample)
            self._heard.add(key)
        if rejection and not is_replay:
            self._dead_letters.append(DeadLetter(record, rejection))
            self._dead_bytes += len(record.value)

    def _note_arrivals(self) -> None:
        now, series = time.time(), self.engine.series
        for key in self._heard:
            if key in series:
                series[key].hear(now)
                self._checkpointer.unsaved.add(key)
        self._heard = set()
        self._collect_events(now)

    def _collect_events(self, message_time: float) -> None:
        self._events += [Confirmed(event, message_time) for event in self.engine.take_events()]

    def judge_idleness(self, now: float) -> None:
        """`now` is a time by which everything that had arrived has been taken."""
        retire_before = now - self._settings.series.retire_after
        checkpointer = self._checkpointer
        flush_before = now - self._settings.input.max_lateness
        for key, series in list(self.engine.series.items()):
            if series.state.waiting and series.state.presence.last_heard < flush_before:
                self.engine.flush(key)
                checkpointer.unsaved.add(key)
            if series.state.presence.last_heard >= retire_before:
                series.check_silence(now)
            elif (
                checkpointer.stored.get(key, Stored()).offset > checkpointer.progress.resume
                or key in checkpointer.unsaved
            ):
                checkpointer.request_pass()  # Or a restart would read its last samples again, and revive it.
            elif not self._events:
                log.info("retired %r %r, which has long been idle", *key)
                del self.engine.series[key]
                checkpointer.erase(key)
                self._held.release(key)
                self._metrics.retired.inc()
        self._metrics.count(0, self.engine.context.tally)
        self.engine.context.tally.clear()
        self._collect_events(now)

    def next_commit(self) -> Commit | None:
        has_checkpoint = self._checkpointer.has_work(self.position, self._held.series_count)
        if not (self._events or self._dead_letters or has_checkpoint):
            return None
        with_events = {(event.sensor, event.channel) for event, _ in self._events}
        state = self._checkpointer.changes(self.engine.series, with_events, self.position)
        commit = Commit(self._events, self._dead_letters, state)
        self._events, self._dead_letters, self._dead_bytes = [], [], 0
        return commit

    def note_committed(self, commit: Commit, state_bytes: int, at: float) -> None:
        self._checkpointer.spend(state_bytes, len(commit.state.snapshots))
        self._metrics.checkpoint_bytes.inc(state_bytes)
        for event, message_time in commit.events:
            self._metrics.count_event(event, at - message_time)
        for record, rejection in commit.dead_letters:
            self._metrics.rejected.labels(rejection.reason).inc()
            if self._held.is_worth_logging(rejection.reason):
                log.warning(
                    "rejected offset %d of partition %d (%s): %s",
                    record.offset,
                    self.number,
                    rejection.reason,
                    rejection.detail,
                )
