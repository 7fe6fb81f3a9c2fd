"""Decides where a partition goes on reading, from what the state topic holds. Talks to no broker."""

import logging
from collections.abc import Callable

from pcid_monitor.broker.topics.description import TopicFacts
from pcid_monitor.daemon.state.decoding import Restored
from pcid_monitor.daemon.state.format import (
    OFFSETS,
    REPARTITIONER,
    Offsets,
    RepartitionOffsets,
    UnreadableRecord,
    erasures,
    key_prefix,
    unseal,
)
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)


class Resumption:
    """Decides where a partition goes on: as stored, at a first start, in a topic made anew, or after repartitioning."""

    def __init__(self, settings: Settings, number: int, topic: TopicFacts) -> None:
        self._settings = settings
        self._number = number
        self._topic = topic
        group = settings.kafka.group_id
        name = settings.examined_topic
        self._prefix = key_prefix(group, name, number)
        self._first_partition_key = key_prefix(group, name, 0) + OFFSETS
        self._repartitioner_key = key_prefix(group, name, REPARTITIONER) + OFFSETS

    @property
    def shared_keys(self) -> tuple[bytes, ...]:
        """The keys of others' records that `decide` needs. They are in the state topic's first partition."""
        return () if self._settings.input.repartition else (self._first_partition_key, self._repartitioner_key)

    def decide(
        self, restored: Restored | None, shared: dict[bytes, bytes], start_of: Callable[[bool], int]
    ) -> Restored:
        """Returns the state to go on with. `start_of` gives the partition's first offset, or with True its end."""
        topic = self._topic
        is_same_topic = restored is not None and restored.offsets.topic_id in ("", topic.id)
        reported = restored.offsets.reported if restored and is_same_topic else 0
        repartitioned_until = self._repartitioned_until(shared)
        if repartitioned_until is not None and repartitioned_until > reported:
            return self._start_afresh(restored, repartitioned_until)
        if restored is None:
            from_end = repartitioned_until is None and self._starts_at_end(shared)
            return self._empty_state_at(start_of(from_end))
        if is_same_topic:
            restored.offsets.topic_id = topic.id
            return restored

        start = start_of(False)
        name = self._settings.examined_topic
        log.warning("%s was deleted and made anew, so partition %d is read from its start", name, self._number)
        restored.offsets = restored.offsets.rewound(start, topic.id)
        return restored

    def _empty_state_at(self, offset: int) -> Restored:
        topic = self._topic
        offsets = Offsets(
            resume=offset, reported=offset, topic_id=topic.id, first_partitions=topic.partitions, matched_patterns=[]
        )
        return Restored(offsets)

    def _repartitioned_until(self, shared: dict[bytes, bytes]) -> int | None:
        """Returns how far the repartitioner got in this partition, or None if it never read this topic."""
        try:
            stored = unseal(self._repartitioner_key, shared.get(self._repartitioner_key), RepartitionOffsets)
        except UnreadableRecord:
            return None
        return stored.offsets.get(self._number, 0) if stored.topic_id == self._topic.id else None

    def _start_afresh(self, restored: Restored | None, offset: int) -> Restored:
        """Drops the stored series. They have missed what was repartitioned, and would report its changes again."""
        log.warning(
            "input.repartition was turned off, so the series of partition %d start afresh at offset %d; "
            "what was copied but not yet examined is left out",
            self._number,
            offset,
        )
        fresh = self._empty_state_at(offset)
        if restored:
            for series in restored.series:
                fresh.discarded += erasures(self._prefix, series.key, series.extent(restored.offsets.epoch))
        return fresh

    def _starts_at_end(self, shared: dict[bytes, bytes]) -> bool:
        """Whether `start_from: latest` holds for this partition. One added since the first start has only news."""
        if self._settings.kafka.start_from != "latest" or self._settings.input.repartition:
            return False
        try:
            first_partition = unseal(self._first_partition_key, shared.get(self._first_partition_key), Offsets)
        except UnreadableRecord:  # Partition 0 has stored nothing yet, so this is the first start.
            return self._number < self._topic.partitions
        return self._number < first_partition.first_partitions
