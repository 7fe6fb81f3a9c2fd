"""The group consumer: which partitions are ours, and their records."""

import time
from collections.abc import Collection
from typing import Any, NamedTuple

from kafka import ConsumerRebalanceListener, TopicPartition, errors

from pcid_monitor.broker.clients import CLOSE_TIMEOUT_MS, POLL_INTERVAL_SECONDS, Clients, offsets_to_commit
from pcid_monitor.broker.records import InputRecord
from pcid_monitor.broker.workarounds.fetcher import free_exhausted_fetch

_TIMEOUT_MS = 10_000
_COMMIT_TIMEOUT_MS = 2000
_LONGEST_JOIN_SECONDS = 1.5 * POLL_INTERVAL_SECONDS


class PartitionAssignment(NamedTuple):
    """The partitions that the consumer group has given this instance."""

    partitions: set[int]
    was_out: bool
    """Whether the instance was out of the group at some time since the assignment before."""


class GroupMember(ConsumerRebalanceListener):  # type: ignore[misc]
    """This instance's member of the daemon's consumer group.

    The `on_partitions_*` methods run on the client's I/O thread, so they only take notes for the loop.
    """

    def __init__(self, clients: Clients, topic: str) -> None:
        self._topic = topic
        self._consumer = clients.group_member()
        self._joining_since: float | None = time.monotonic()
        self._newly_assigned: set[int] | None = None
        self._was_out = False
        self._announced: dict[tuple[str, int], int] = {}
        self._consumer.subscribe([topic], listener=self)

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        self._joining_since = time.monotonic()

    def on_partitions_lost(self, lost: Collection[Any]) -> None:
        self._joining_since = time.monotonic()
        self._was_out = True

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        for source in assigned:  # Nothing may be read before the loop has said from where.
            self._consumer.seek(source, 0)
            self._consumer.pause(source)
        partitions = {source.partition for source in assigned}
        self._joining_since = None
        self._newly_assigned = partitions

    @property
    def is_joining(self) -> bool:
        return self._joining_since is not None

    @property
    def known_partitions(self) -> int:
        """How many partitions the client knows of.

        It learns of added ones every half minute, and the group then shares them out.
        """
        return len(self._consumer.partitions_for_topic(self._topic))

    def take_assignment(self) -> PartitionAssignment | None:
        """Returns each new assignment once, and None otherwise."""
        if self._newly_assigned is None or self.is_joining:
            return None
        partitions = self._newly_assigned
        was_out = self._was_out
        self._newly_assigned = None
        self._was_out = False
        self._announced = {}
        return PartitionAssignment(partitions, was_out)

    def poll(self, timeout_ms: int) -> dict[int, list[InputRecord]]:
        """Returns the next records, by partition."""
        if self._joining_since and time.monotonic() - self._joining_since > _LONGEST_JOIN_SECONDS:
            raise errors.KafkaTimeoutError("joining the group takes too long")
        free_exhausted_fetch(self._consumer)
        return {source.partition: records for source, records in self._consumer.poll(timeout_ms).items()}

    def seek(self, number: int, offset: int) -> None:
        self._consumer.seek(self._source(number), offset)

    def set_fetching(self, number: int, reading: bool) -> None:
        """Resumes or pauses the fetching of a partition."""
        if reading:
            self._consumer.resume(self._source(number))
        else:
            self._consumer.pause(self._source(number))

    def position(self, number: int) -> int:
        """Returns a partition's next offset. It also moves past markers and aborted records, which no poll returns."""
        return int(self._consumer.position(self._source(number), timeout_ms=0) or 0)

    def first_offset(self, number: int) -> int:
        """Asks the broker for the oldest offset that a partition still has."""
        source = self._source(number)
        return int(self._consumer.beginning_offsets([source], _TIMEOUT_MS)[source])

    def announce(self, offsets: dict[tuple[str, int], int], wait: bool = False) -> None:
        """Commits offsets, given by topic and partition, for lag monitors to read. The daemon never reads them."""
        if offsets == self._announced and not wait:
            return
        next_offsets = {TopicPartition(topic, number): offset for (topic, number), offset in offsets.items()}
        to_commit = offsets_to_commit(next_offsets)
        if not to_commit or not self._can_commit():
            return
        self._announced = offsets
        if wait:
            self._consumer.commit(to_commit, timeout_ms=_COMMIT_TIMEOUT_MS)
        else:
            self._consumer.commit_async(to_commit, self._forget_if_failed)

    def _can_commit(self) -> bool:
        return not self.is_joining and self._consumer.group_metadata().generation_id >= 0

    def _forget_if_failed(self, _offsets: object, outcome: object) -> None:
        """Forgets what was announced if its commit failed, so that it is announced again."""
        if isinstance(outcome, Exception):
            self._announced = {}

    def _source(self, number: int) -> Any:
        return TopicPartition(self._topic, number)

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=CLOSE_TIMEOUT_MS)
