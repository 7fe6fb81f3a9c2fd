"""The records of the state topic. docs/operations.md#the-stored-formats describes them.

Whatever a released version wrote must stay readable: add fields last with a default, or raise VERSION and
convert older records in `unseal`. A group is stored just like a series, but has no samples.
"""

import hashlib
import math
import struct
import zlib
from collections.abc import Iterator
from typing import TypeVar

import msgspec
from msgspec import Struct

from pcid_monitor.monitor.buffer import BLOCK, Buffer
from pcid_monitor.monitor.health.groups.group import Group
from pcid_monitor.monitor.health.groups.state import GroupState
from pcid_monitor.monitor.sample import GroupKey, SeriesKey, group_key
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.monitor.series.state import SeriesState, decode_state, encode_state

VERSION = 3
"""A record is marked with the first format that holds all of it, so older releases refuse no more than they must."""

# What the keys of records end in.
OFFSETS = b"progress"
CLAIM = b"claim"
HEAD = b"head"

REPARTITIONER = -1
"""What stands in place of a partition's number, in the keys of the repartitioner's state."""

_MAGIC = b"PCID"
_HEADER = struct.Struct(">4sBI")  # Magic, version, CRC-32 of key and payload.
_PART_BYTES = 12_000  # With a tail of samples, under what any broker takes.
_FORMAT_WITH_PARTS = 2

Record = tuple[bytes, bytes | None]
"""A key and a value. A value of None deletes the key."""
StoredKey = SeriesKey | GroupKey
Payload = TypeVar("Payload")


class UnreadableRecord(Exception):
    """A record of the state topic is missing, damaged, or from a newer release."""


class Offsets(Struct, array_like=True):
    """How far one partition has got in its input."""

    resume: int
    """Every series is saved up to here, so a restart reads from here."""
    reported: int
    """All output is published up to here. What lies between the two is reread after a restart."""
    topic_id: str
    epoch: int = 0
    """It rises whenever older offsets stop meaning anything."""
    first_partitions: int = 0
    """How many partitions the topic had when this one was first read."""
    matched_patterns: list[int] | None = None
    """The patterns of the maintenance log that have ever matched a series here. Version 0.3.0 stored none."""

    def rewound(self, offset: int, topic_id: str) -> "Offsets":
        """Returns the offsets of a new epoch, which starts at this offset."""
        return msgspec.structs.replace(self, resume=offset, reported=offset, topic_id=topic_id, epoch=self.epoch + 1)


class RepartitionOffsets(Struct, array_like=True):
    """The next offset to repartition, for each input partition."""

    offsets: dict[int, int]
    topic_id: str
    has_homes: bool = False


class Head(Struct, array_like=True):
    """A series' main record: the series as it was before the input's `offset`.

    Its samples are those of the blocks from `first_block` up to `end_block`, and then `tail`. A large `state` is nil
    here, and is cut into `parts` records instead.
    """

    epoch: int
    offset: int
    first_block: int
    end_block: int
    state: msgspec.Raw
    tail: bytes
    parts: int = 0
    is_group: bool = False


class StoredExtent(Struct, frozen=True):
    """Which records the state topic has of a series, and up to which offset of the input they go."""

    offset: int = 0
    blocks: range = range(0)
    parts: int = 0
    revision: int = 0
    """The revision of the buffer that the blocks are of."""


def input_prefix(group: str, topic: str) -> bytes:
    """Returns what all the keys of the state for one input topic start with. `group` is the consumer group."""
    return b"%08x/" % zlib.crc32(f"{group}\n{topic}".encode())


def key_prefix(group: str, topic: str, partition: int) -> bytes:
    """Returns what all the keys of one partition's state start with."""
    return b"%s%d/" % (input_prefix(group, topic), partition)


def series_prefix(prefix: bytes, key: tuple[str, ...]) -> bytes:
    """Returns what all the keys of one series start with, given the `prefix` of its partition."""
    return prefix + hashlib.sha256(msgspec.json.encode(key)).hexdigest()[:20].encode() + b"/"


def _block_key(prefix: bytes, block: int) -> bytes:
    return b"%s%d" % (prefix, block)


def _part_key(prefix: bytes, part: int) -> bytes:
    return b"%spart%d" % (prefix, part)


def _checksum(key: bytes, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(key))


def seal(key: bytes, content: object, version: int = 1) -> Record:
    """Encodes `content` as a record, behind a header with its format and its checksum."""
    payload = msgspec.msgpack.encode(content)
    return key, _HEADER.pack(_MAGIC, version, _checksum(key, payload)) + payload


def unseal(key: bytes, value: bytes | None, kind: type[Payload]) -> Payload:
    """Checks and decodes a record that `seal` made, or raises UnreadableRecord."""
    if value is None:
        raise UnreadableRecord(f"the record {key!r} is missing")
    if len(value) < _HEADER.size or not value.startswith(_MAGIC):
        raise UnreadableRecord(f"the record {key!r} is not a checkpoint")
    _, version, checksum = _HEADER.unpack_from(value)
    if not 1 <= version <= VERSION:
        raise UnreadableRecord(
            f"the record {key!r} has format {version}, from a newer release; this one reads up to {VERSION}"
        )
    payload = value[_HEADER.size :]
    if checksum != _checksum(key, payload):
        raise UnreadableRecord(f"the record {key!r} fails its checksum")
    try:
        return msgspec.msgpack.decode(payload, type=kind)
    except msgspec.DecodeError as error:
        raise UnreadableRecord(f"the record {key!r} cannot be decoded: {error}") from None


def _oldest_format_for(state: SeriesState | GroupState, has_parts: bool) -> int:
    if isinstance(state, GroupState) or state.segments or state.remote_member_status or state.maintenance:
        return 3
    if state.averaging or state.waiting or has_parts:
        return 2
    return 1


def _revision_of(state: SeriesState | GroupState) -> int:
    return 0 if isinstance(state, GroupState) else state.revision


class Snapshot:
    """A quick copy of what a series has not yet stored, to be turned into records on another thread."""

    def __init__(self, series: Series | Group, before: StoredExtent, epoch: int, offset: int) -> None:
        buffer = series.buffer
        self._key = series.key
        self._is_group = isinstance(series, Group)
        self._epoch = epoch
        self._before = before
        self._state = encode_state(series.state)
        revision = _revision_of(series.state)
        stored_until = before.blocks.stop * BLOCK if revision == before.revision else 0
        self._new_samples = buffer.copy_from(max(stored_until, buffer.first))
        parts = math.ceil(len(self._state) / _PART_BYTES) if len(self._state) > _PART_BYTES else 0
        self._version = _oldest_format_for(series.state, has_parts=parts > 0)
        self.extent = StoredExtent(offset, range(buffer.first // BLOCK, buffer.end // BLOCK), parts, revision)
        """What will be stored of the series once its records are."""

    def records(self, partition_prefix: bytes) -> Iterator[Record]:
        """Yields the new blocks, the state's parts and the head, and then deletes the records that are left over."""
        prefix = series_prefix(partition_prefix, self._key)
        extent = self.extent
        for block in range(self._new_samples.first // BLOCK, extent.blocks.stop):
            yield seal(_block_key(prefix, block), self._new_samples.packed(block * BLOCK, (block + 1) * BLOCK))
        for part in range(extent.parts):
            content = self._state[part * _PART_BYTES : (part + 1) * _PART_BYTES]
            yield seal(_part_key(prefix, part), content, _FORMAT_WITH_PARTS)
        yield seal(prefix + HEAD, self._head(), self._version)

        for block in self._before.blocks:
            if block not in extent.blocks:
                yield _block_key(prefix, block), None
        for part in range(extent.parts, self._before.parts):
            yield _part_key(prefix, part), None

    def _head(self) -> Head:
        extent = self.extent
        return Head(
            epoch=self._epoch,
            offset=extent.offset,
            first_block=extent.blocks.start,
            end_block=extent.blocks.stop,
            state=msgspec.Raw(encode_state(None) if extent.parts else self._state),
            tail=self._new_samples.packed(extent.blocks.stop * BLOCK, self._new_samples.end),
            parts=extent.parts,
            is_group=self._is_group,
        )


def erasures(partition_prefix: bytes, key: StoredKey, extent: StoredExtent) -> list[Record]:
    """Returns the records that delete a stored series."""
    prefix = series_prefix(partition_prefix, key)
    record_keys = [prefix + HEAD]
    record_keys += [_block_key(prefix, block) for block in extent.blocks]
    record_keys += [_part_key(prefix, part) for part in range(extent.parts)]
    return [(record_key, None) for record_key in record_keys]


class StoredSeries:
    """A series that has been read and checked. Its samples are still packed, as there may be no room for them."""

    def __init__(self, prefix: bytes, records: dict[bytes, bytes]) -> None:
        """Reads the series whose own prefix this is, or raises UnreadableRecord."""

        def content_of(key: bytes) -> bytes:
            return unseal(key, records.get(key), bytes)

        head = unseal(prefix + HEAD, records.get(prefix + HEAD), Head)
        self.head = head
        self._packed = [content_of(_block_key(prefix, block)) for block in range(head.first_block, head.end_block)]
        self._packed.append(head.tail)
        encoded = b"".join(content_of(_part_key(prefix, part)) for part in range(head.parts)) or head.state
        try:
            self.state = decode_state(encoded, GroupState) if head.is_group else decode_state(encoded, SeriesState)
        except (zlib.error, ValueError, msgspec.DecodeError) as error:
            raise UnreadableRecord(f"the series at {prefix!r} cannot be decoded: {error}") from None

    @property
    def key(self) -> StoredKey:
        if isinstance(self.state, GroupState):
            return group_key(self.state.name, self.state.channel)
        return self.state.sensor, self.state.channel

    def extent(self, epoch: int) -> StoredExtent:
        """Returns which records it has. Its offset counts as 0 unless it is of this epoch."""
        head = self.head
        offset = head.offset if head.epoch == epoch else 0
        return StoredExtent(offset, range(head.first_block, head.end_block), head.parts, _revision_of(self.state))

    def unpack(self) -> Buffer:
        buffer = Buffer(self.head.first_block * BLOCK)
        for packed in self._packed:
            buffer.extend_packed(packed)
            buffer.compress_old_times()
        return buffer
