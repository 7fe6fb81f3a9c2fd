"""Two faults of kafka-python's fetcher: its record reader, and a resumed partition that stays silent."""

from collections.abc import Iterator
from typing import Any

from kafka.consumer.fetcher import Fetcher

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.broker.workarounds.record_batches import FORMAT, FORMAT_POSITION, Batches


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


def replace_record_reader(consumer: Any) -> None:
    """`poll` then gives InputRecords. record_batches.py names the faults of the client's own reader."""
    consumer._fetcher.PartitionRecords = FetchedRecords


def free_exhausted_fetch(consumer: Any) -> None:
    """Call before each poll of a consumer that pauses partitions.

    The client returns to a resumed partition's half-read fetch only if this slot is None, and leaves an
    exhausted fetch in it. The partition would fall silent for good.
    """
    fetcher = consumer._fetcher
    fetcher._next_partition_records = fetcher._next_partition_records or None
