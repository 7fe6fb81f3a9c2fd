"""Fetches single records of the input again, for the dead letters of samples that were copied."""

import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from kafka import TopicPartition, errors

from pcid_monitor.broker.records import InputRecord

_SECONDS = 10.0


def fetch_records(consumer: Any, topic: str, places: Iterable[tuple[int, int]]) -> dict[tuple[int, int], InputRecord]:
    """By partition and offset. Those that are gone, or do not come in time, are left out."""
    wanted: dict[int, set[int]] = defaultdict(set)
    found: dict[tuple[int, int], InputRecord] = {}
    for partition, offset in places:
        wanted[partition].add(offset)
    deadline = time.monotonic() + _SECONDS
    for partition, offsets in wanted.items():
        consumer.assign([source := TopicPartition(topic, partition)])
        with suppress(errors.KafkaTimeoutError):
            first = consumer.beginning_offsets([source], int(_SECONDS * 1000))[source]
            offsets = {offset for offset in offsets if offset >= first}
        position = None
        while offsets and time.monotonic() < deadline:
            if position != min(offsets):
                consumer.seek(source, position := min(offsets))
            try:
                records = consumer.poll(500).get(source, [])
            except errors.OffsetOutOfRangeError:
                break
            found |= {(partition, record.offset): record for record in records if record.offset in offsets}
            position = records[-1].offset + 1 if records else min(offsets)
            offsets = {offset for offset in offsets if offset >= position}
    return found
