"""Two faults of kafka-python's fetcher: its record reader, and a resumed partition that stays silent."""

from collections.abc import Iterator
from typing import Any

from kafka.consumer.fetcher import Fetcher

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.broker.workarounds.record_batches import (
    FORMAT_POSITION,
    FORMAT_VERSION,
    AbortedTransaction,
    RecordBatches,
)

_NO_TIMESTAMP = -1


class FetchedRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    """One partition's part of a fetch, read by `RecordBatches` instead of the client's reader."""

    def _unpack_records(self, source: Any, records: Any, *deserializers: None) -> Iterator[InputRecord]:
        fetched = bytes(records._buffer)
        if records.has_next() and fetched[FORMAT_POSITION] < FORMAT_VERSION:  # Written by Kafka 0.10 or earlier.
            for record in super()._unpack_records(source, records, *deserializers):
                timestamp = record.timestamp or _NO_TIMESTAMP
                yield InputRecord(record.offset, timestamp, record.key, record.value, record.headers)
            return
        aborted = [
            AbortedTransaction(transaction.first_offset, transaction.producer_id)
            for transaction in self.aborted_transactions
        ]
        reader = RecordBatches(fetched, self.fetch_offset, aborted)
        self.bytes_read = len(fetched)
        for record in reader:
            self.next_fetch_offset = reader.next_offset
            self.leader_epoch = reader.leader_epoch
            yield record
        # Markers and aborted records may follow the last record.
        self.next_fetch_offset = reader.next_offset
        self.leader_epoch = reader.leader_epoch
        self.drain()


def replace_record_reader(consumer: Any) -> None:
    """Makes the consumer's `poll` give InputRecords. record_batches.py names the faults of the client's own reader."""
    consumer._fetcher.PartitionRecords = FetchedRecords


def free_exhausted_fetch(consumer: Any) -> None:
    """Clears the slot of the current fetch if that is exhausted. Call it before each poll of a consumer that pauses.

    The client returns to a resumed partition's half-read fetch only if this slot is None, and leaves an
    exhausted fetch in it. The partition would fall silent for good.
    """
    fetcher = consumer._fetcher
    fetcher._next_partition_records = fetcher._next_partition_records or None  # An exhausted fetch is false.
