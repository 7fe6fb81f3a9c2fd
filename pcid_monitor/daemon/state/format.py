"""The records of the state topic. docs/guarantees.md describes the format.

Whatever a released version wrote must stay readable: add fields last with a default, or raise VERSION and
convert older records in `unseal`.
"""

import hashlib
import struct
import zlib
from collections.abc import Iterator
from typing import TypeVar

import msgspec
from msgspec import Struct

from pcid_monitor.monitor.buffer import BLOCK, Buffer
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.series import Series
from pcid_monitor.monitor.series_state import SeriesState, decode_state, encode_state

VERSION = 1
PROGRESS, CLAIM, HEAD = b"progress", b"claim", b"head"

_MAGIC = b"PCID"
_HEADER = struct.Struct(">4sBI")  # Magic, version, CRC-32 of key and payload.

Record = tuple[bytes, bytes | None]
Payload = TypeVar("Payload")


class Unreadable(Exception):
    pass


class Progress(Struct, array_like=True):
    """Offsets in the input partition. `epoch` rises whenever older offsets stop meaning anything."""

    resume: int
    reported: int
    topic_id: str
    epoch: int = 0


class Head(Struct, array_like=True):
    """A series as it was before input `offset`. Its samples are blocks `first` to `end`, then `tail`."""

    epoch: int
    offset: int
    first: int
    end: int
    state: msgspec.Raw
    tail: bytes


class Stored(Struct, frozen=True):
    """What the state topic holds of a series."""

    offset: int = 0
    blocks: range = range(0)


def key_prefix(group: str, topic: str, partition: int) -> bytes:
    return b"%08x/%d/" % (zlib.crc32(f"{group}\n{topic}".encode()), partition)


def series_prefix(prefix: bytes, key: SeriesKey) -> bytes:
    return prefix + hashlib.sha256(msgspec.json.encode(key)).hexdigest()[:20].encode() + b"/"


def seal(key: bytes, content: object) -> Record:
    payload = msgspec.msgpack.encode(content)
    return key, _HEADER.pack(_MAGIC, VERSION, zlib.crc32(payload, zlib.crc32(key))) + payload


def unseal(key: bytes, value: bytes | None, kind: type[Payload]) -> Payload:
    if value is None:
        raise Unreadable(f"the record {key!r} is missing")
    if len(value) < _HEADER.size or not value.startswith(_MAGIC):
        raise Unreadable(f"the record {key!r} is not a checkpoint")
    _, version, checksum = _HEADER.unpack_from(value)
    if version != VERSION:
        raise Unreadable(f"the record {key!r} has format {version}, from a newer release; this one reads {VERSION}")
    if checksum != zlib.crc32(value[_HEADER.size :], zlib.crc32(key)):
        raise Unreadable(f"the record {key!r} fails its checksum")
    try:
        return msgspec.msgpack.decode(value[_HEADER.size :], type=kind)
    except msgspec.DecodeError as error:
        raise Unreadable(f"the record {key!r} cannot be decoded: {error}") from None


class Snapshot:
    """A quick copy of what a series has not yet stored, to be encoded on another thread."""

    def __init__(self, series: Series, before: Stored, epoch: int, offset: int) -> None:
        buffer = series.buffer
        self.stored = Stored(offset, range(buffer.first // BLOCK, buffer.end // BLOCK))
        self._key = (series.state.sensor, series.state.channel)
        self._epoch, self._before = epoch, before
        self._state = msgspec.Raw(encode_state(series.state))
        start = max(before.blocks.stop * BLOCK, buffer.first)
        self._new = buffer.copy_from(start)

    def records(self, prefix: bytes) -> Iterator[Record]:
        prefix, blocks, new = series_prefix(prefix, self._key), self.stored.blocks, self._new
        for block in range(new.first // BLOCK, blocks.stop):
            yield seal(b"%s%d" % (prefix, block), new.packed(block * BLOCK, (block + 1) * BLOCK))
        tail = new.packed(blocks.stop * BLOCK, new.end)
        yield seal(prefix + HEAD, Head(self._epoch, self.stored.offset, blocks.start, blocks.stop, self._state, tail))
        yield from ((b"%s%d" % (prefix, block), None) for block in self._before.blocks if block < blocks.start)


def erasures(prefix: bytes, key: SeriesKey, stored: Stored) -> list[Record]:
    prefix = series_prefix(prefix, key)
    return [(prefix + HEAD, None), *((b"%s%d" % (prefix, block), None) for block in stored.blocks)]


def read_series(prefix: bytes, records: dict[bytes, bytes]) -> tuple[Head, SeriesState, Buffer]:
    """`prefix` is the series' own."""
    head = unseal(prefix + HEAD, records.get(prefix + HEAD), Head)
    keys = [b"%s%d" % (prefix, block) for block in range(head.first, head.end)]
    buffer = Buffer(head.first * BLOCK)
    try:
        for packed in [*(unseal(key, records.get(key), bytes) for key in keys), head.tail]:
            buffer.extend_packed(packed)
        return head, decode_state(head.state, SeriesState), buffer
    except (zlib.error, ValueError, msgspec.DecodeError) as error:
        raise Unreadable(f"the series at {prefix!r} cannot be decoded: {error}") from None
