"""Record batches, written by kafka-python."""

import struct

from kafka.record.default_records import DefaultRecordBatchBuilder
from kafka.record.util import calc_crc32c

from pcid_monitor.broker.records import InputRecord

APPEND_TIME, MARKER = 0x08, 0x20


def batch(records, codec=0, producer=-1, flags=0):
    first, sequence = records[0].offset, min(producer, 0)
    builder = DefaultRecordBatchBuilder(2, codec, producer >= 0, producer, sequence, sequence, 2**30)
    for one in records:
        builder.append(one.offset - first, one.timestamp, one.key, one.value, list(one.headers))
    data = builder.build()
    struct.pack_into(">q", data, 0, first)
    data[22] |= flags
    return sealed(data)


def sealed(data):
    struct.pack_into(">I", data, 17, calc_crc32c(data[21:]))
    return bytes(data)


def plain(*offsets, value=b"v" * 100):
    return [InputRecord(offset, 1000 + offset, None, value) for offset in offsets]
