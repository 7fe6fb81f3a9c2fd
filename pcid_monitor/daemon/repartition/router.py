"""The copier's work: records of the input in, one transaction's records out. Talks to no broker."""

import logging
from collections import defaultdict
from dataclasses import dataclass, field

import msgspec

from pcid_monitor.daemon.commit import DeadLetter
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.repartition.homes import HOME, Home, Homes
from pcid_monitor.daemon.repartition.merge import Pending
from pcid_monitor.daemon.repartition.records import Origin, RepartitionRecord, encode_route, encode_samples
from pcid_monitor.daemon.state.decoding import decode_state, read_record
from pcid_monitor.daemon.state.format import (
    OFFSETS,
    REPARTITIONER,
    Offsets,
    Payload,
    Record,
    RepartitionOffsets,
    key_prefix,
    seal,
)
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)


@dataclass
class RepartitionCommit:
    copies: list[tuple[int, bytes]] = field(default_factory=list)
    """With their partitions."""
    dead_letters: list[DeadLetter] = field(default_factory=list)
    state: list[Record] = field(default_factory=list)


def own_prefix(settings: Settings) -> bytes:
    return key_prefix(settings.kafka.group_id, settings.topics.input, REPARTITIONER)


def wanted_prefixes(settings: Settings, input_partitions: int) -> tuple[bytes, ...]:
    """Of the state topic's keys that `Router` starts from."""
    group, topic = settings.kafka.group_id, settings.topics.input
    return own_prefix(settings), *(key_prefix(group, topic, n) + OFFSETS for n in range(input_partitions))


class Router:
    def __init__(self, process: Process, records: dict[bytes, bytes], topic_id: str, sizes: tuple[int, int]) -> None:
        """`sizes` are the numbers of partitions of the input and of the copy."""
        self._process, self._settings, self._prefix = process, process.settings, own_prefix(process.settings)
        self._topic_id, self._partitions = topic_id, sizes[1]

        def read(key: bytes, kind: type[Payload]) -> Payload | None:
            return read_record(records, key, kind, self._settings, process.metrics)

        stored = read(self._prefix + OFFSETS, RepartitionOffsets)
        self.is_first_start, self.lacks_homes = stored is None, stored is not None and not stored.has_homes
        self.starts = dict(stored.offsets) if stored and stored.topic_id == topic_id else {}
        """Where to go on in each input partition that has been read before."""
        self._starts_afresh = False
        for number, key in enumerate(wanted_prefixes(self._settings, sizes[0])[1:]):
            if (direct := read(key, Offsets)) and direct.topic_id == topic_id:
                self.is_first_start = False
                self._starts_afresh |= direct.reported > self.starts.get(number, 0)
                self.starts[number] = max(direct.reported, self.starts.get(number, 0))
        if self._starts_afresh:
            log.warning("input.repartition was turned on, so every series starts afresh from the first unread message")
        homes = (read(key, Home) for key in records if key.startswith(self._prefix) and key.endswith(HOME))
        self._homes = Homes(self._settings, sizes[1], self._prefix, filter(None, homes))

    def copy_prefixes(self) -> tuple[bytes, ...]:
        group, topic = self._settings.kafka.group_id, self._settings.examined_topic
        return tuple(key_prefix(group, topic, number) for number in range(self._partitions))

    def find_homes(self, records: dict[bytes, bytes], now: float) -> None:
        """From the state under `copy_prefixes`, where it `lacks_homes`."""
        found = []
        for number, prefix in enumerate(self.copy_prefixes()):
            restored = decode_state(records, prefix, self._settings, self._process.metrics)
            found += [(number, series) for series in (restored.series if restored else ())]
        self._homes.adopt(found, now)

    def batch(
        self, taken: list[Pending], offsets: dict[int, int], now: float, complete_until: float | None
    ) -> RepartitionCommit:
        """`offsets` are the next to copy, after `taken`."""
        batch, routed = RepartitionCommit(), defaultdict[int, tuple[list[Sample], list[Origin]]](lambda: ([], []))
        if self._starts_afresh:
            self._starts_afresh, batch.copies = False, self._to_all(RepartitionRecord(starts_afresh=True))
        for pending in taken:
            for sample in pending.reading.samples:
                for partition, route in self._homes.destinations(sample, now):
                    samples, origins = routed[partition]
                    samples.append(sample)
                    origins.append(Origin(pending.partition, pending.offset, pending.timestamp, encode_route(route)))
            if rejection := pending.reading.rejection:
                topic = self._settings.topics.input
                batch.dead_letters.append(DeadLetter(topic, pending.partition, pending.record, rejection))
        batch.copies += [(number, value) for number, part in routed.items() for value in encode_samples(*part)]
        if complete_until is not None:
            batch.copies += self._to_all(RepartitionRecord(complete_until=complete_until))
        batch.state += self._homes.take_records(now, is_caught_up=complete_until is not None)
        batch.state.append(seal(self._prefix + OFFSETS, RepartitionOffsets(offsets, self._topic_id, has_homes=True)))
        return batch

    def _to_all(self, copy: RepartitionRecord) -> list[tuple[int, bytes]]:
        return [(number, msgspec.json.encode(copy)) for number in range(self._partitions)]
