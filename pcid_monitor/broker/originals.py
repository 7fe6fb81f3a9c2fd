"""Fetches single records of the input again, for the dead letters of samples from the repartition topic."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from kafka import TopicPartition, errors

from pcid_monitor.broker.records import InputRecord

_TIMEOUT_SECONDS = 10
_POLL_MS = 500


def fetch_records(consumer: Any, topic: str, places: Iterable[tuple[int, int]]) -> dict[tuple[int, int], InputRecord]:
    """Returns the records at `places`, by partition and offset, without those that are gone or do not come in time."""
    wanted: dict[int, set[int]] = defaultdict(set)
    for partition, offset in places:
        wanted[partition].add(offset)
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    fetched: dict[tuple[int, int], InputRecord] = {}
    for partition, offsets in wanted.items():
        for record in _records_at(consumer, TopicPartition(topic, partition), offsets, deadline):
            fetched[partition, record.offset] = record
    return fetched


def _records_at(consumer: Any, source: Any, offsets: set[int], deadline: float) -> Iterator[InputRecord]:
    """Yields one partition's records at `offsets`, and seeks past the gaps between them."""
    consumer.assign([source])
    with suppress(errors.KafkaTimeoutError):
        oldest = consumer.beginning_offsets([source], _TIMEOUT_SECONDS * 1000)[source]
        offsets = {offset for offset in offsets if offset >= oldest}
    position = None
    while offsets and time.monotonic() < deadline:
        next_wanted = min(offsets)
        if position != next_wanted:
            consumer.seek(source, next_wanted)
        try:
            records = consumer.poll(_POLL_MS).get(source, [])
        except errors.OffsetOutOfRangeError:
            return
        yield from [record for record in records if record.offset in offsets]
        position = records[-1].offset + 1 if records else next_wanted
        offsets = {offset for offset in offsets if offset >= position}
