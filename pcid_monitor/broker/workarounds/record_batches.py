"""Reads the input topic's record batches: https://kafka.apache.org/documentation/#recordbatch.

kafka-python's own reader stops for good at a header name that is not UTF-8, unpacks a record batch of any size,
and takes more than twice as long.
"""

import gzip
import io
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import lz4.frame
import zstandard
from kafka import codec, errors
from kafka.record.util import calc_crc32c, decode_varint

from pcid_monitor.broker.records import InputRecord

MOST_UNPACKED_BYTES = 64 * 2**20
FORMAT_VERSION = 2
FORMAT_POSITION = 16
"""The byte of a record batch that holds the version of its format."""

_HEADER = struct.Struct(">qiibIhiqqq6xi")
_UNCOUNTED_BYTES = 12  # A record batch's length leaves out its offset and itself.
_UNCHECKED_BYTES = 21  # The checksum covers what follows it.

# The bits of a record batch's flags.
_CODEC = 0x07
_APPEND_TIME = 0x08
_TRANSACTIONAL = 0x10
_MARKER = 0x20

_UNPACKER_BY_CODEC: dict[int, Callable[[bytes], Any]] = {
    1: lambda packed: gzip.open(io.BytesIO(packed)),  # noqa: SIM115
    2: lambda packed: io.BytesIO(codec.snappy_decode(packed)),  # Its format grows at most 22-fold.
    3: lambda packed: lz4.frame.open(io.BytesIO(packed)),
    4: lambda packed: zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True),
}


class AbortedTransaction(NamedTuple):
    """A transaction whose records are skipped: from `first_offset` up to its producer's next marker."""

    first_offset: int
    producer_id: int


class RecordBatches:
    """Yields the committed records, from `offset` on, in one partition's part of a fetch.

    Meanwhile `next_offset` says where the next fetch must start. Whatever is left unread, such as a last record batch
    that the broker cut short, is fetched again.
    """

    def __init__(self, fetched: bytes, offset: int, aborted: Iterable[AbortedTransaction]) -> None:
        self.next_offset = offset
        self.leader_epoch = -1
        self._fetched = fetched
        self._aborted = sorted(aborted, reverse=True)  # The earliest is popped first.

    def __iter__(self) -> Iterator[InputRecord]:
        # One loop on local variables, for speed: a record batch often holds a single record.
        fetched = self._fetched
        aborted = self._aborted
        first_wanted = self.next_offset
        aborted_producers: set[int] = set()
        unpacked_bytes = 0
        end = 0
        while end + _HEADER.size <= len(fetched) and unpacked_bytes < MOST_UNPACKED_BYTES:
            start = end
            (
                first_offset,
                length,
                leader_epoch,
                version,
                checksum,
                flags,
                last_offset_delta,
                first_time,
                last_time,
                producer_id,
                record_count,
            ) = _HEADER.unpack_from(fetched, start)
            end = start + _UNCOUNTED_BYTES + length
            if end > len(fetched) or version != FORMAT_VERSION:
                return
            if calc_crc32c(fetched[start + _UNCHECKED_BYTES : end]) != checksum:
                raise errors.CorruptRecordError(f"the batch at offset {first_offset} fails its checksum")
            self.leader_epoch = leader_epoch
            last_offset = first_offset + last_offset_delta

            while aborted and aborted[-1].first_offset <= last_offset:
                aborted_producers.add(aborted.pop().producer_id)
            is_aborted = flags & _TRANSACTIONAL and producer_id in aborted_producers

            if flags & _MARKER:  # It ends its producer's transaction.
                aborted_producers.discard(producer_id)
            elif not is_aborted:
                try:
                    body = fetched[start + _HEADER.size : end]
                    if flags & _CODEC:
                        body = _unpack(body, flags & _CODEC)
                    unpacked_bytes += len(body)
                    offsets = range(first_offset, last_offset + 1)
                    for record in _decode_records(body, record_count, offsets, first_time):
                        if record.offset >= first_wanted:
                            if flags & _APPEND_TIME:  # The broker's time replaces the sender's.
                                record.timestamp = last_time
                            self.next_offset = record.offset + 1
                            yield record
                except (ValueError, IndexError) as error:
                    self.next_offset = last_offset + 1
                    fault = f"the batch of offsets {first_offset} to {last_offset} cannot be read: {error}"
                    yield InputRecord(last_offset, last_time, key=None, value=fetched[start:end], fault=fault)
                    return  # Finding that out may have unpacked MOST_UNPACKED_BYTES already.
            self.next_offset = max(last_offset + 1, first_wanted)


def _unpack(packed: bytes, codec_number: int) -> bytes:
    """Decompresses a record batch's body. Raises a ValueError if it is damaged or too large."""
    try:
        with _UNPACKER_BY_CODEC[codec_number](packed) as stream:
            body: bytes = stream.read(MOST_UNPACKED_BYTES + 1)
    except MemoryError:
        raise
    except Exception as error:  # Each codec has errors of its own.
        raise ValueError(f"it does not unpack with codec {codec_number} ({error!r})") from None
    if len(body) > MOST_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to over {MOST_UNPACKED_BYTES // 2**20} MiB")
    return body


def _decode_records(body: bytes, count: int, offsets: range, first_time: int) -> Iterator[InputRecord]:
    """Yields the records in a record batch's body. Raises a ValueError or an IndexError at a malformed one."""
    position = 0
    for _ in range(count):
        length, position = decode_varint(body, position)
        end = position + length
        time_delta, position = decode_varint(body, position + 1)  # Past an unused byte of flags.
        offset_delta, position = decode_varint(body, position)
        key, position = _decode_bytes(body, position)
        value, position = _decode_bytes(body, position)
        header_count, position = decode_varint(body, position)
        record = InputRecord(offsets[offset_delta], first_time + time_delta, key, value)
        if header_count:
            headers: list[tuple[str, bytes | None]] = []
            for _ in range(header_count):
                raw_name, position = _decode_bytes(body, position)
                content, position = _decode_bytes(body, position)
                name = (raw_name or b"").decode(errors="replace")
                headers.append((name, content))
            record.headers = headers
        if position != end or end > len(body):
            raise ValueError("a record is not as long as it says")
        yield record


def _decode_bytes(body: bytes, position: int) -> tuple[bytes | None, int]:
    """Returns the field that starts with its size at `position`, or None if it is null, and the position after it."""
    size, start = decode_varint(body, position)
    if size < 0:
        return None, start
    end = start + size
    return body[start:end], end
