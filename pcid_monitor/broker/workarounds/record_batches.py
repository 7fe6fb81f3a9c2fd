"""Reads the input topic's record batches: https://kafka.apache.org/documentation/#recordbatch.

kafka-python's own reader stops for good at a header name that is not UTF-8, unpacks a batch of any size, and
takes more than twice as long.
"""

import gzip
import io
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import lz4.frame
import zstandard
from kafka import codec, errors
from kafka.record.util import calc_crc32c, decode_varint

from pcid_monitor.broker.records import InputRecord

MOST_UNPACKED_BYTES = 64 * 2**20
FORMAT_POSITION, FORMAT = 16, 2

_HEADER = struct.Struct(">qiibIhiqqq6xi")
_UNCOUNTED_BYTES = 12  # A batch's length leaves out its offset and itself.
_UNCHECKED_BYTES = 21  # The checksum covers what follows it.
_CODEC, _APPEND_TIME, _TRANSACTIONAL, _MARKER = 0x07, 0x08, 0x10, 0x20

_UNPACKERS: dict[int, Callable[[bytes], Any]] = {
    1: lambda packed: gzip.open(io.BytesIO(packed)),  # noqa: SIM115
    2: lambda packed: io.BytesIO(codec.snappy_decode(packed)),  # Its format grows at most 22-fold.
    3: lambda packed: lz4.frame.open(io.BytesIO(packed)),
    4: lambda packed: zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True),
}


class Batches:
    """The committed records in one partition's part of a fetch. `aborted` holds (first offset, producer id)."""

    def __init__(self, fetched: bytes, offset: int, aborted: Iterable[tuple[int, int]]) -> None:
        self.next_offset, self.leader_epoch = offset, -1
        self._fetched, self._aborted = fetched, sorted(aborted, reverse=True)

    def __iter__(self) -> Iterator[InputRecord]:
        fetched, aborted, wanted = self._fetched, self._aborted, self.next_offset
        aborting: set[int] = set()
        end = unpacked_bytes = 0
        # Whatever is left unread, such as a last batch that the broker cut short, is fetched again.
        while end + _HEADER.size <= len(fetched) and unpacked_bytes < MOST_UNPACKED_BYTES:
            start, header = end, _HEADER.unpack_from(fetched, end)
            first, length, epoch, version, checksum, flags, span, first_time, last_time, producer, count = header
            end += _UNCOUNTED_BYTES + length
            if end > len(fetched) or version != FORMAT:
                return
            if calc_crc32c(fetched[start + _UNCHECKED_BYTES : end]) != checksum:
                raise errors.CorruptRecordError(f"the batch at offset {first} fails its checksum")
            self.leader_epoch, last = epoch, first + span
            while aborted and aborted[-1][0] <= last:
                aborting.add(aborted.pop()[1])
            if flags & _MARKER:
                aborting.discard(producer)
            elif not (flags & _TRANSACTIONAL and producer in aborting):
                try:
                    body = fetched[start + _HEADER.size : end]
                    if flags & _CODEC:
                        body = _unpack(body, flags & _CODEC)
                    unpacked_bytes += len(body)
                    for record in _records(body, count, range(first, last + 1), first_time):
                        if record.offset >= wanted:
                            if flags & _APPEND_TIME:
                                record.timestamp = last_time
                            self.next_offset = record.offset + 1
                            yield record
                except (ValueError, IndexError) as error:
                    self.next_offset = last + 1
                    fault = f"the batch of offsets {first} to {last} cannot be read: {error}"
                    yield InputRecord(last, last_time, None, fetched[start:end], fault=fault)
                    return  # It may have taken the whole allowance to find that out.
            self.next_offset = max(last + 1, wanted)


def _unpack(packed: bytes, codec_number: int) -> bytes:
    try:
        with _UNPACKERS[codec_number](packed) as stream:
            body: bytes = stream.read(MOST_UNPACKED_BYTES + 1)
    except MemoryError:
        raise
    except Exception as error:  # Each codec has errors of its own.
        raise ValueError(f"it does not unpack with codec {codec_number} ({error!r})") from None
    if len(body) > MOST_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to over {MOST_UNPACKED_BYTES >> 20} MiB")
    return body


def _records(body: bytes, count: int, offsets: range, first_time: int) -> Iterator[InputRecord]:
    at = 0
    for _ in range(count):
        length, at = decode_varint(body, at)
        end = at + length
        time_step, at = decode_varint(body, at + 1)  # Past an unused byte of flags.
        offset_step, at = decode_varint(body, at)
        key, at = _sized(body, at)
        value, at = _sized(body, at)
        header_count, at = decode_varint(body, at)
        record = InputRecord(offsets[offset_step], first_time + time_step, key, value)
        if header_count:
            headers: list[tuple[str, bytes | None]] = []
            for _ in range(header_count):
                name, at = _sized(body, at)
                content, at = _sized(body, at)
                headers.append(((name or b"").decode(errors="replace"), content))
            record.headers = headers
        if at != end or end > len(body):
            raise ValueError("a record is not as long as it says")
        yield record


def _sized(body: bytes, at: int) -> tuple[bytes | None, int]:
    size, at = decode_varint(body, at)
    return (None, at) if size < 0 else (body[at : at + size], at + size)
