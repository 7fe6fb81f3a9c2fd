"""The group consumer: which partitions are ours, and their records."""

import time
from collections.abc import Collection
from typing import Any

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition, errors

from pcid_monitor.broker.clients import POLL_INTERVAL_SECONDS, Clients
from pcid_monitor.broker.records import InputRecord
from pcid_monitor.broker.workarounds.fetcher import free_exhausted_fetch

_TIMEOUT_MS = 10_000


class GroupMember(ConsumerRebalanceListener):  # type: ignore[misc]
    """The listener's methods run on the client's I/O thread, so they only take notes for the loop."""

    def __init__(self, clients: Clients, topic: str) -> None:
        self._topic = topic
        self._consumer = clients.group_member()
        self._joining_since: float | None = time.monotonic()
        self._news: set[int] | None = None
        self._lost = False
        self._announced: dict[tuple[str, int], int] = {}
        self._consumer.subscribe([topic], listener=self)

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        self._joining_since = time.monotonic()

    def on_partitions_lost(self, lost: Collection[Any]) -> None:
        self._joining_since, self._lost = time.monotonic(), True

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        for source in assigned:  # Nothing may be read before the loop has said from where.
            self._consumer.seek(source, 0)
            self._consumer.pause(source)
        self._joining_since, self._news = None, {source.partition for source in assigned}

    @property
    def is_joining(self) -> bool:
        return self._joining_since is not None

    @property
    def known_partitions(self) -> int:
        """The client learns of added ones every half minute, and the group then shares them out."""
        return len(self._consumer.partitions_for_topic(self._topic))

    def take_assignment(self) -> tuple[set[int], bool] | None:
        """A new assignment, once; and whether we were out of the group since the last."""
        if self._news is None or self.is_joining:
            return None
        news, lost, self._news, self._lost = self._news, self._lost, None, False
        self._announced = {}
        return news, lost

    def poll(self, timeout_ms: int) -> dict[int, list[InputRecord]]:
        if self._joining_since and time.monotonic() - self._joining_since > POLL_INTERVAL_SECONDS * 1.5:
            raise errors.KafkaTimeoutError("joining the group takes too long")
        free_exhausted_fetch(self._consumer)
        return {source.partition: records for source, records in self._consumer.poll(timeout_ms).items()}

    def seek(self, number: int, offset: int) -> None:
        self._consumer.seek(self._source(number), offset)

    def set_reading(self, number: int, reading: bool) -> None:
        (self._consumer.resume if reading else self._consumer.pause)(self._source(number))

    def position(self, number: int) -> int:
        """Also past transaction markers and aborted records, which are never handed out."""
        return int(self._consumer.position(self._source(number), 0) or 0)

    def first_offset(self, number: int) -> int:
        source = self._source(number)
        return int(self._consumer.beginning_offsets([source], _TIMEOUT_MS)[source])

    def announce(self, offsets: dict[tuple[str, int], int], wait: bool = False) -> None:
        """Commits group offsets for lag monitors to read. The daemon itself never reads them."""
        if offsets == self._announced and not wait:
            return
        committed = {TopicPartition(*source): OffsetAndMetadata(offset, "", -1) for source, offset in offsets.items()}
        if committed and not self.is_joining and self._consumer.group_metadata().generation_id >= 0:
            self._announced = offsets
            if wait:
                self._consumer.commit(committed, timeout_ms=2000)
            else:
                self._consumer.commit_async(committed, self._note_announced)

    def _note_announced(self, _offsets: object, outcome: object) -> None:
        if isinstance(outcome, Exception):
            self._announced = {}

    def _source(self, number: int) -> Any:
        return TopicPartition(self._topic, number)

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=2000)
