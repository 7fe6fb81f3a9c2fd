"""The records of the state topic. docs/state.md describes the format.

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
from pcid_monitor.monitor.health.groups.group import Group, GroupState
from pcid_monitor.monitor.sample import GroupKey, SeriesKey, group_key
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.monitor.series.state import SeriesState, decode_state, encode_state

VERSION = 3
"""A record is marked with the first format that holds all of it, so older releases refuse no more than they must."""

OFFSETS, CLAIM, HEAD = b"progress", b"claim", b"head"
REPARTITIONER = -1
"""In place of a partition's number, for the state of the repartitioning."""

_MAGIC = b"PCID"
_HEADER = struct.Struct(">4sBI")  # Magic, version, CRC-32 of key and payload.
_PART_BYTES = 12_000  # With a tail of samples, under what any broker takes.

Record = tuple[bytes, bytes | None]
StoredKey = SeriesKey | GroupKey
Payload = TypeVar("Payload")


class Unreadable(Exception):
    pass


class Offsets(Struct, array_like=True):
    """Offsets in the input partition. `epoch` rises whenever older offsets stop meaning anything."""

    resume: int
    reported: int
    topic_id: str
    epoch: int = 0
    first_partitions: int = 0
    """How many partitions the topic had when this one was first read."""


class RepartitionOffsets(Struct, array_like=True):
    """The next offset to copy from each input partition."""

    offsets: dict[int, int]
    topic_id: str
    has_homes: bool = False


class Head(Struct, array_like=True):
    """A series as it was before input `offset`. Its samples are blocks `first` to `end`, then `tail`.

    A large `state` is nil here, and is cut into `parts` records instead. A group is stored in the same way.
    """

    epoch: int
    offset: int
    first: int
    end: int
    state: msgspec.Raw
    tail: bytes
    parts: int = 0
    is_group: bool = False


class Stored(Struct, frozen=True):
    """What the state topic holds of a series."""

    offset: int = 0
    blocks: range = range(0)
    parts: int = 0


def key_prefix(group: str, topic: str, partition: int) -> bytes:
    return b"%08x/%d/" % (zlib.crc32(f"{group}\n{topic}".encode()), partition)


def series_prefix(prefix: bytes, key: tuple[str, ...]) -> bytes:
    return prefix + hashlib.sha256(msgspec.json.encode(key)).hexdigest()[:20].encode() + b"/"


def _block_key(prefix: bytes, block: int) -> bytes:
    return b"%s%d" % (prefix, block)


def _part_key(prefix: bytes, part: int) -> bytes:
    return b"%spart%d" % (prefix, part)


def seal(key: bytes, content: object, version: int = 1) -> Record:
    payload = msgspec.msgpack.encode(content)
    return key, _HEADER.pack(_MAGIC, version, zlib.crc32(payload, zlib.crc32(key))) + payload


def unseal(key: bytes, value: bytes | None, kind: type[Payload]) -> Payload:
    if value is None:
        raise Unreadable(f"the record {key!r} is missing")
    if len(value) < _HEADER.size or not value.startswith(_MAGIC):
        raise Unreadable(f"the record {key!r} is not a checkpoint")
    _, version, checksum = _HEADER.unpack_from(value)
    if not 1 <= version <= VERSION:
        raise Unreadable(
            f"the record {key!r} has format {version}, from a newer release; this one reads up to {VERSION}"
        )
    if checksum != zlib.crc32(value[_HEADER.size :], zlib.crc32(key)):
        raise Unreadable(f"the record {key!r} fails its checksum")
    try:
        return msgspec.msgpack.decode(value[_HEADER.size :], type=kind)
    except msgspec.DecodeError as error:
        raise Unreadable(f"the record {key!r} cannot be decoded: {error}") from None


def _format_of(state: SeriesState | GroupState) -> int:
    if isinstance(state, GroupState):
        return 3
    return (
        3
        if state.segmenting or state.remote_member_status or state.maintenance
        else 2
        if state.averaging or state.waiting
        else 1
    )


class Snapshot:
    """A quick copy of what a series has not yet stored, to be encoded on another thread."""

    def __init__(self, series: Series | Group, before: Stored, epoch: int, offset: int) -> None:
        buffer = series.buffer
        self._key, self._epoch, self._before = series.key, epoch, before
        self._state = encode_state(series.state)
        parts = -(-len(self._state) // _PART_BYTES) if len(self._state) > _PART_BYTES else 0
        self._is_group = isinstance(series, Group)
        self._version = max(_format_of(series.state), 2 if parts else 1)
        self._new = buffer.copy_from(max(before.blocks.stop * BLOCK, buffer.first))
        self.stored = Stored(offset, range(buffer.first // BLOCK, buffer.end // BLOCK), parts)

    def records(self, prefix: bytes) -> Iterator[Record]:
        prefix, new, before = series_prefix(prefix, self._key), self._new, self._before
        offset, blocks, parts = self.stored.offset, self.stored.blocks, self.stored.parts
        for block in range(new.first // BLOCK, blocks.stop):
            yield seal(_block_key(prefix, block), new.packed(block * BLOCK, (block + 1) * BLOCK))
        for part in range(parts):
            yield seal(_part_key(prefix, part), self._state[part * _PART_BYTES : (part + 1) * _PART_BYTES], 2)
        state = msgspec.Raw(encode_state(None) if parts else self._state)
        head = Head(
            self._epoch,
            offset,
            blocks.start,
            blocks.stop,
            state,
            new.packed(blocks.stop * BLOCK, new.end),
            parts,
            self._is_group,
        )
        yield seal(prefix + HEAD, head, self._version)
        yield from ((_block_key(prefix, block), None) for block in before.blocks if block < blocks.start)
        yield from ((_part_key(prefix, part), None) for part in range(parts, before.parts))


def erasures(prefix: bytes, key: StoredKey, stored: Stored) -> list[Record]:
    prefix = series_prefix(prefix, key)
    keys = [*(_block_key(prefix, n) for n in stored.blocks), *(_part_key(prefix, n) for n in range(stored.parts))]
    return [(one, None) for one in (prefix + HEAD, *keys)]


class StoredSeries:
    """Checked, but with its samples still packed: the instance may have no room for them."""

    def __init__(self, prefix: bytes, records: dict[bytes, bytes]) -> None:
        """`prefix` is the series' own."""

        def payload(key: bytes) -> bytes:
            return unseal(key, records.get(key), bytes)

        head = self.head = unseal(prefix + HEAD, records.get(prefix + HEAD), Head)
        self._packed = [*(payload(_block_key(prefix, block)) for block in range(head.first, head.end)), head.tail]
        encoded = b"".join(payload(_part_key(prefix, part)) for part in range(head.parts)) or head.state
        try:
            self.state = decode_state(encoded, GroupState) if head.is_group else decode_state(encoded, SeriesState)
        except (zlib.error, ValueError, msgspec.DecodeError) as error:
            raise Unreadable(f"the series at {prefix!r} cannot be decoded: {error}") from None
        state = self.state
        self.key: StoredKey = (
            group_key(state.name, state.channel) if isinstance(state, GroupState) else (state.sensor, state.channel)
        )

    def stored(self, epoch: int) -> Stored:
        head = self.head
        return Stored(head.offset if head.epoch == epoch else 0, range(head.first, head.end), head.parts)

    def unpack(self) -> Buffer:
        buffer = Buffer(self.head.first * BLOCK)
        for packed in self._packed:
            buffer.extend_packed(packed)
            buffer.compress_old_times()
        return buffer
