"""What must reach Kafka together or not at all."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.checkpoints import StateChanges
from pcid_monitor.inputs.messages.outcome import Rejection
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.health.groups.member import MemberStatus
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.status import Status

log = logging.getLogger(__name__)


class DeadLetter(NamedTuple):
    topic: str
    partition: int
    record: InputRecord
    rejection: Rejection
    is_stand_in: bool = False
    """Its record was made from copied samples, so the original is still to be fetched."""


class Confirmed(NamedTuple):
    event: Event
    message_time: float


@dataclass
class Commit:
    events: list[Confirmed]
    dead_letters: list[DeadLetter]
    state: StateChanges
    segments: list[SegmentRecord]
    statuses: list[tuple[SeriesKey, Status | None]]
    standings: list[tuple[int, SeriesKey, MemberStatus]]
    """Each with the partition of the copy that is to be told."""


def note_dead_letters(process: Process, letters: list[DeadLetter]) -> None:
    """Once they are committed."""
    for _, partition, record, (reason, detail), _ in letters:
        process.metrics.rejected.labels(reason).inc()
        process.held.rejected += 1
        process.held.last_rejection = reason
        if process.held.is_worth_logging(reason):
            log.warning("rejected offset %d of partition %d (%s): %s", record.offset, partition, reason, detail)


def note_lost(process: Process, partition: int, wanted: int, first: int) -> None:
    """The offset `wanted` is not in the topic, which now starts at `first`."""
    if wanted < first:
        process.metrics.lost.inc(first - wanted)
        log.error(
            "partition %d: lost %d messages, deleted from the input topic before they were consumed (offsets %d to %d)",
            *(partition, first - wanted, wanted, first - 1),
        )
    else:
        log.error("partition %d now ends before offset %d, so it is read from its start", partition, wanted)
