"""Batches are written by kafka-python here, and by librdkafka and the broker in test_end_to_end.py."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka import TopicPartition
from kafka.errors import CorruptRecordError
from kafka.record.memory_records import MemoryRecords, MemoryRecordsBuilder

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.broker.workarounds import record_batches as batches
from pcid_monitor.broker.workarounds.fetcher import FetchedRecords
from pcid_monitor.broker.workarounds.record_batches import AbortedTransaction, RecordBatches
from tests.broker.workarounds.batch_builder import APPEND_TIME, MARKER, batch, plain, sealed

CODECS = range(5)

blobs = st.none() | st.binary(max_size=20) | st.integers(60, 20_000).map(bytes)
contents = st.tuples(st.integers(0, 2**45), blobs, blobs, st.lists(st.tuples(st.text(max_size=5), blobs), max_size=3))


def offsets_in(reader):
    return [record.offset for record in reader]


@given(st.lists(st.tuples(st.sampled_from(CODECS), st.lists(contents, min_size=1, max_size=4)), max_size=4), st.data())
def test_records_come_back_from_any_offset_and_up_to_any_cut(plans, data):
    fetched, written = b"", []
    for codec, rows in plans:
        offset = written[-1][0].offset + 1 if written else 0
        records = [InputRecord(offset + 70 * n, *row[:3], row[3] or ()) for n, row in enumerate(rows)]  # As compacted.
        fetched += batch(records, codec)
        written += [(record, len(fetched)) for record in records]
    wanted, cut = data.draw(st.integers(0, 150)), len(fetched) - data.draw(st.integers(0, min(len(fetched), 90)))

    reader = RecordBatches(fetched[:cut], wanted, [])
    expected = [record for record, end in written if end <= cut and record.offset >= wanted]
    assert list(reader) == expected
    assert reader.next_offset == (expected[-1].offset + 1 if expected else wanted)


def test_aborted_records_and_markers_are_passed_over():
    parts = [
        batch(plain(0), producer=7),
        batch(plain(1), producer=7, flags=MARKER),
        batch(plain(2, 3), producer=7),
        batch(plain(4), producer=8),
        batch(plain(5)),
        batch(plain(6), producer=7),
        batch(plain(7), producer=7, flags=MARKER),
        batch(plain(8), producer=7),
        batch(plain(9), producer=9),
        batch(plain(10), producer=9, flags=MARKER),
    ]
    reader = RecordBatches(b"".join(parts), 0, [AbortedTransaction(9, 9), AbortedTransaction(2, 7)])
    assert offsets_in(reader) == [0, 4, 5, 8]
    assert reader.next_offset == 11
    aborted = [AbortedTransaction(2, 7), AbortedTransaction(9, 9)]
    assert offsets_in(RecordBatches(b"".join(parts[5:]), 6, aborted)) == [8]


def test_the_brokers_time_replaces_the_senders_where_the_topic_says_so():
    assert [record.timestamp for record in RecordBatches(batch(plain(0, 1, 2), flags=APPEND_TIME), 0, [])] == [1002] * 3


def test_a_damaged_batch_is_an_error_so_that_it_is_fetched_again():
    with pytest.raises(CorruptRecordError, match="offset 5 fails its checksum"):
        list(RecordBatches(batch(plain(5)).replace(b"vv", b"vw"), 5, []))


@given(st.sampled_from(CODECS), st.integers(0, 10**6), st.integers(1, 255))
def test_a_batch_that_was_written_wrong_is_never_an_error(codec, place, change):
    data = bytearray(batch(plain(0, 1, 2, value=b"v" * 30), codec))
    data[61 + place % (len(data) - 61)] ^= change
    reader = RecordBatches(sealed(data), 0, [])
    records = list(reader)
    assert reader.next_offset == 3
    assert all(0 <= record.offset <= 2 for record in records)
    assert all(record.value == sealed(data) for record in records if record.fault)


@pytest.mark.parametrize("codec", CODECS[1:])
def test_unpacking_is_bounded_for_a_batch_and_for_a_fetch(codec, monkeypatch):
    monkeypatch.setattr(batches, "MOST_UNPACKED_BYTES", 2**20)
    large, *medium = (batch(plain(n, value=bytes(size)), codec) for n, size in enumerate([2**20] + [2**19] * 3))

    (refused,) = RecordBatches(large, 0, [])
    assert (refused.value, refused.offset) == (large, 0)
    assert "unpacks to over 1 MiB" in refused.fault
    reader = RecordBatches(b"".join(medium), 1, [])
    assert (offsets_in(reader), reader.next_offset) == ([1, 2], 3)


@pytest.mark.parametrize(("version", "timestamp"), [(0, -1), (1, 1000)])
def test_the_formats_before_batches_are_left_to_the_client(version, timestamp):
    builder = MemoryRecordsBuilder(version, 0, 1000, offset=1)
    builder.append(1000, b"key", b"v" * 100, [])
    builder.close()
    old = builder.buffer()

    assert offsets_in(RecordBatches(batch(plain(0)) + old, 0, [])) == [0]
    source = TopicPartition("angles", 0)
    assert FetchedRecords(1, source, MemoryRecords(old)).take() == [InputRecord(1, timestamp, b"key", b"v" * 100, [])]
