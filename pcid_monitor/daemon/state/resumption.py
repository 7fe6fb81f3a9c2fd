"""Decides where a partition goes on reading, from what the state topic holds. Talks to no broker."""

import logging
from collections.abc import Callable
from contextlib import suppress

from msgspec import structs

from pcid_monitor.broker.topics import TopicFacts
from pcid_monitor.daemon.state.decoding import Restored
from pcid_monitor.daemon.state.format import (
    OFFSETS,
    REPARTITIONER,
    Offsets,
    RepartitionOffsets,
    Unreadable,
    erasures,
    key_prefix,
    unseal,
)
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)


class Resumption:
    def __init__(self, settings: Settings, number: int, topic: TopicFacts) -> None:
        self._settings, self._number, self._topic = settings, number, topic
        group, name = settings.kafka.group_id, settings.examined_topic
        self._prefix = key_prefix(group, name, number)
        self._first_key, self._repartitioner_key = (key_prefix(group, name, n) + OFFSETS for n in (0, REPARTITIONER))

    @property
    def shared_keys(self) -> tuple[bytes, ...]:
        """What it needs of the state topic's first partition."""
        return () if self._settings.input.repartition else (self._first_key, self._repartitioner_key)

    def decide(
        self, restored: Restored | None, shared: dict[bytes, bytes], start_of: Callable[[bool], int]
    ) -> Restored:
        """`start_of` gives the partition's first offset, or with True its end."""
        topic, copied = self._topic, self._copied_until(shared)
        is_current = restored is not None and restored.offsets.topic_id in ("", topic.id)
        if copied is not None and copied > (restored.offsets.reported if restored and is_current else 0):
            return self._after_the_copy(restored, copied)
        if restored is None:
            start = start_of(copied is None and self._starts_at_end(shared))
            return Restored(Offsets(start, start, topic.id, first_partitions=topic.partitions))
        if is_current:
            restored.offsets.topic_id = topic.id
            return restored
        name, start, epoch = self._settings.examined_topic, start_of(False), restored.offsets.epoch + 1
        log.warning("%s was deleted and made anew, so partition %d is read from its start", name, self._number)
        restored.offsets = structs.replace(
            restored.offsets, resume=start, reported=start, topic_id=topic.id, epoch=epoch
        )
        return restored

    def _copied_until(self, shared: dict[bytes, bytes]) -> int | None:
        with suppress(Unreadable):
            copy = unseal(self._repartitioner_key, shared.get(self._repartitioner_key), RepartitionOffsets)
            return copy.offsets.get(self._number, 0) if copy.topic_id == self._topic.id else None
        return None

    def _after_the_copy(self, restored: Restored | None, offset: int) -> Restored:
        """The stored series have missed what the copy took, and would report its changes a second time."""
        log.warning(
            "input.repartition was turned off, so the series of partition %d start afresh at offset %d; "
            "what was copied but not yet examined is left out",
            *(self._number, offset),
        )
        fresh = Restored(Offsets(offset, offset, self._topic.id, first_partitions=self._topic.partitions))
        for series in restored.series if restored else ():
            fresh.discarded += erasures(self._prefix, series.key, series.stored(0))
        return fresh

    def _starts_at_end(self, shared: dict[bytes, bytes]) -> bool:
        """`latest` is for the partitions that there were at the first start. One added since holds only news."""
        if self._settings.kafka.start_from != "latest" or self._settings.input.repartition:
            return False
        with suppress(Unreadable):
            return self._number < unseal(self._first_key, shared.get(self._first_key), Offsets).first_partitions
        return self._number < self._topic.partitions  # Partition 0 has stored nothing yet, so this is that start.
