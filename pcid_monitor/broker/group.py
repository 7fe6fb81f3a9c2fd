"""The group consumer: which partitions are ours, and their records."""

import time
from collections.abc import Collection, Iterator
from typing import Any

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition, errors
from kafka.consumer.fetcher import Fetcher

from pcid_monitor.broker.clients import POLL_INTERVAL_SECONDS, Clients
from pcid_monitor.broker.record_batches import FORMAT, FORMAT_POSITION, Batches, InputRecord

_TIMEOUT_MS = 10_000


class FetchedRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    """Puts `Batches` in the place of the client's reader."""

    def _unpack_records(self, source: Any, records: Any, *deserializers: None) -> Iterator[InputRecord]:
        fetched = bytes(records._buffer)
        if records.has_next() and fetched[FORMAT_POSITION] < FORMAT:  # Written by Kafka 0.10 or earlier.
            for old in super()._unpack_records(source, records, *deserializers):
                yield InputRecord(old.offset, old.timestamp or -1, old.key, old.value, old.headers)
            return
        aborted = ((one.first_offset, one.producer_id) for one in self.aborted_transactions)
        batches, self.bytes_read = Batches(fetched, self.fetch_offset, aborted), len(fetched)
        for record in batches:
            self.next_fetch_offset, self.leader_epoch = batches.next_offset, batches.leader_epoch
            yield record
        self.next_fetch_offset, self.leader_epoch = batches.next_offset, batches.leader_epoch
        self.drain()


class GroupMember(ConsumerRebalanceListener):  # type: ignore[misc]
    """The listener's methods run on the client's I/O thread, so they only take notes for the loop."""

    def __init__(self, clients: Clients, topic: str) -> None:
        self._topic = topic
        self._consumer = clients.group_member()
        self._consumer._fetcher.PartitionRecords = FetchedRecords
        self._joining_since: float | None = time.monotonic()
        self._news: set[int] | None = None
        self._lost = False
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

    def take_assignment(self) -> tuple[set[int], bool] | None:
        """A new assignment, once; and whether we were out of the group since the last."""
        if self._news is None or self.is_joining:
            return None
        news, lost, self._news, self._lost = self._news, self._lost, None, False
        return news, lost

    def poll(self, timeout_ms: int) -> dict[int, list[InputRecord]]:
        if self._joining_since and time.monotonic() - self._joining_since > POLL_INTERVAL_SECONDS * 1.5:
            raise errors.KafkaTimeoutError("joining the group takes too long")
        # kafka-python 3.0 returns to a resumed partition's half-read fetch only if this is None, and leaves an
        # exhausted one in it. The partition would fall silent for good.
        fetcher = self._consumer._fetcher
        fetcher._next_partition_records = fetcher._next_partition_records or None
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

    def announce(self, offsets: dict[int, int], wait: bool = False) -> None:
        """Commits group offsets for lag monitors to read. The daemon itself never reads them."""
        committed = {self._source(n): OffsetAndMetadata(offset, "", -1) for n, offset in offsets.items()}
        if committed and not self.is_joining and self._consumer.group_metadata().generation_id >= 0:
            if wait:
                self._consumer.commit(committed, timeout_ms=2000)
            else:
                self._consumer.commit_async(committed)

    def _source(self, number: int) -> Any:
        return TopicPartition(self._topic, number)

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=2000)
