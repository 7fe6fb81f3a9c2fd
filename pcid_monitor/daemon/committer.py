"""The steps of one partition's commits, in their order."""

import logging
import time
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

import msgspec
from kafka import errors

from pcid_monitor.broker.background import in_background
from pcid_monitor.broker.clients import TRANSACTION_SECONDS
from pcid_monitor.daemon.commit import Commit
from pcid_monitor.daemon.partition.work import PartitionWork
from pcid_monitor.daemon.state.format import Offsets
from pcid_monitor.daemon.transactions import ProducerExpired, TransactionWriter
from pcid_monitor.monitor.events import ChangePointEvent
from pcid_monitor.monitor.status import status_key
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)


class _Receipt(NamedTuple):
    state_bytes: int
    committed_at: float


class _InFlight(NamedTuple):
    commit: Commit
    receipt: Future[_Receipt]
    started_at: float


class Committer:
    """Keeps one commit of a partition in flight at a time. Each commit goes through three steps:

    1. Gather, on the loop's thread: the output so far, with a snapshot of each series that gave any of it.
    2. Write, on a thread of its own: the output and the state, in one Kafka transaction.
    3. Acknowledge, on the loop's thread: only now is the output counted, and the next commit may start.

    An event and the state that remembers it are thus stored together or not at all. That is why a restart can neither
    lose nor repeat one. If a step fails, the loop ends, and the next recovers its partitions from the state topic.
    """

    def __init__(self, work: PartitionWork, writer: TransactionWriter, settings: Settings) -> None:
        self.committed: Offsets | None = None
        """The offsets of the last commit that Kafka has confirmed."""
        self._work = work
        self._writer = writer
        self._settings = settings
        self._in_flight: _InFlight | None = None

    @property
    def is_committing(self) -> bool:
        return self._in_flight is not None

    def advance(self) -> None:
        """Takes the next steps, as far as it can without waiting. It raises what has failed in the background."""
        if self._in_flight is not None:
            if not self._in_flight.receipt.done():
                self._check_deadline(self._in_flight.started_at)
                return
            try:
                self._acknowledge(self._in_flight.commit, self._in_flight.receipt.result())
            except ProducerExpired:
                self._ask_for_recovery()
            self._in_flight = None

        commit = self._work.gather_commit()
        if commit is not None:
            receipt = in_background(partial(_write, commit, self._writer, self._settings))
            self._in_flight = _InFlight(commit, receipt, time.monotonic())

    def _acknowledge(self, commit: Commit, receipt: _Receipt) -> None:
        self._work.note_committed(commit, receipt.state_bytes, receipt.committed_at)
        self.committed = commit.state.offsets

    def _ask_for_recovery(self) -> None:
        """Has this partition alone claimed and recovered anew.

        To renew only the producer would not be safe: the partition may have had another owner meanwhile.
        """
        log.info(
            "partition %d: Kafka has forgotten its idle producer, so its state must be loaded again", self._work.number
        )
        self._work.needs_recovery = True

    def _check_deadline(self, started_at: float) -> None:
        if time.monotonic() - started_at > TRANSACTION_SECONDS:
            raise errors.KafkaTimeoutError(f"committing for partition {self._work.number} takes too long")


def _write(commit: Commit, writer: TransactionWriter, settings: Settings) -> _Receipt:
    """Writes a commit in one transaction.

    It is no method of `Committer`: a thread that hangs here must not keep the partition's engine in memory.
    """
    # Whatever is slow is done first, since readers of every topic wait while a transaction is open.
    state_records = commit.state.records(writer.prefix)
    dead_letters = writer.with_originals(commit.dead_letters)
    with writer.transaction():
        _send_events(commit, writer, settings)
        _send_segments(commit, writer, settings)
        _send_statuses(commit, writer, settings)
        _send_reports(commit, writer, settings)
        writer.send_dead_letters(dead_letters)
        writer.send_state(state_records)
    state_bytes = sum(len(key) + len(value or b"") for key, value in state_records)
    return _Receipt(state_bytes, time.time())


def _send_events(commit: Commit, writer: TransactionWriter, settings: Settings) -> None:
    for event, _ in commit.events:
        is_change = isinstance(event, ChangePointEvent)
        topic = settings.topics.events if is_change else settings.health_topic
        writer.send(topic, event.to_json(), event.sensor.encode())


def _send_segments(commit: Commit, writer: TransactionWriter, settings: Settings) -> None:
    topic = settings.topics.segments
    if topic:
        for segment in commit.segments:
            writer.send(topic, segment.to_json(), segment.sensor.encode())


def _send_statuses(commit: Commit, writer: TransactionWriter, settings: Settings) -> None:
    topic = settings.topics.status
    if topic:
        for key, status in commit.statuses:
            writer.send(topic, status.to_json() if status else None, status_key(key))


def _send_reports(commit: Commit, writer: TransactionWriter, settings: Settings) -> None:
    for partition, report in commit.reports:
        writer.send(settings.examined_topic, msgspec.json.encode(report), None, partition=partition)
