"""What must reach Kafka together or not at all. committer.py shows the steps that it goes through."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.repartition.records import RepartitionRecord
from pcid_monitor.daemon.state.checkpoints import StateChanges
from pcid_monitor.inputs.messages.outcome import Rejection
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.status import Status

log = logging.getLogger(__name__)


class DeadLetter(NamedTuple):
    """A message that could not be used, with where it was and why."""

    topic: str
    partition: int
    record: InputRecord
    rejection: Rejection
    is_stand_in: bool = False
    """Its record was made from repartitioned samples, so the original is still to be fetched."""


class ConfirmedEvent(NamedTuple):
    event: Event
    message_time: float
    """The timestamp of the message that confirmed it, in seconds. The delay of publishing counts from then."""


@dataclass
class Commit:
    """One transaction's output, and the state that has taken it into account."""

    events: list[ConfirmedEvent]
    segments: list[SegmentRecord]
    statuses: list[tuple[SeriesKey, Status | None]]
    """None removes a series from the status topic."""
    reports: list[tuple[int, RepartitionRecord]]
    """Each with the partition of the repartition topic that is to be told."""
    dead_letters: list[DeadLetter]
    state: StateChanges


def count_commit(process: Process, commit: Commit, state_bytes: int, committed_at: float) -> None:
    """Shows a commit that Kafka has confirmed in the metrics, on the page and in the log."""
    process.metrics.checkpoint_bytes.inc(state_bytes)
    process.metrics.segments.inc(len(commit.segments))
    for event, message_time in commit.events:
        process.metrics.count_event(event, committed_at - message_time)
        process.view.note_event(event)
    count_dead_letters(process, commit.dead_letters)


def count_dead_letters(process: Process, letters: list[DeadLetter]) -> None:
    """Shows dead letters that Kafka has confirmed in the metrics, on the page and in the log."""
    for letter in letters:
        reason = letter.rejection.reason
        process.metrics.rejected_messages.labels(reason).inc()
        process.view.note_rejection(reason)
        if process.log_throttle.take_turn(reason):
            log.warning(
                "rejected offset %d of partition %d (%s): %s",
                letter.record.offset,
                letter.partition,
                reason,
                letter.rejection.detail,
            )
