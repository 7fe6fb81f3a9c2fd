"""Reads what a topic holds, in no consumer group and with no permission but Read."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from kafka import TopicPartition, errors

from pcid_monitor.broker.clients import TRANSACTION_SECONDS, Clients
from pcid_monitor.broker.permanent_faults import raise_if_permanent
from pcid_monitor.broker.records import InputRecord
from pcid_monitor.broker.topics import describe_topic
from pcid_monitor.broker.workarounds.fetcher import free_exhausted_fetch
from pcid_monitor.errors import ServiceError
from pcid_monitor.settings.tree import KafkaSettings

_TIMEOUT_MS = 15_000


class TopicScan:
    """The committed records that were there when it was opened."""

    def __init__(self, consumer: Any, sources: list[Any]) -> None:
        self._consumer = consumer
        consumer.assign(sources)
        self._positions: dict[Any, int] = consumer.beginning_offsets(sources, _TIMEOUT_MS)
        self._ends: dict[Any, int] = consumer.end_offsets(sources, _TIMEOUT_MS)
        for source, offset in self._positions.items():
            consumer.seek(source, offset)
        self.partitions = [source.partition for source in sources]
        self._last_news = time.monotonic()

    @property
    def remaining(self) -> int:
        return sum(max(end - self._positions[source], 0) for source, end in self._ends.items())

    @property
    def finished(self) -> set[int]:
        """Of a single topic's partitions."""
        return {source.partition for source, end in self._ends.items() if self._positions[source] >= end}

    def poll(self, waiting: Sequence[int] = ()) -> list[tuple[int, InputRecord]]:
        """More records, with their partitions; none of the partitions that are `waiting`."""
        consumer = self._consumer
        wanted = [one for one, end in self._ends.items() if self._positions[one] < end and one.partition not in waiting]
        consumer.pause(*self._ends)
        consumer.resume(*wanted)
        free_exhausted_fetch(consumer)
        fetched = consumer.poll(100 if wanted else 0).items()
        positions = {source: min(consumer.position(source, 0) or 0, end) for source, end in self._ends.items()}
        if not wanted or positions != self._positions:
            self._positions, self._last_news = positions, time.monotonic()
        elif time.monotonic() - self._last_news > TRANSACTION_SECONDS:
            raise errors.KafkaTimeoutError("no more records arrive")
        return [(source.partition, one) for source, part in fetched for one in part if one.offset < self._ends[source]]

    def records(self) -> Iterator[InputRecord]:
        while self.remaining:
            yield from (record for _, record in self.poll())

    def follow(self) -> Iterator[InputRecord]:
        """Those that come after, without end."""
        for source, end in self._ends.items():
            self._consumer.seek(source, end)
        self._consumer.resume(*self._ends)
        while True:
            free_exhausted_fetch(self._consumer)
            for records in self._consumer.poll(500).values():
                yield from records


@contextmanager
def scan_topics(settings: KafkaSettings, *topics: str) -> Iterator[TopicScan]:
    clients, sources = Clients(settings), []
    try:
        with closing(clients.admin()) as admin:
            for topic in topics:
                if not (facts := describe_topic(admin, topic)):
                    raise ServiceError(f"the topic {topic} does not exist; the daemon creates it when it starts")
                sources += [TopicPartition(topic, number) for number in range(facts.partitions)]
        # Retention may overtake a long read.
        with closing(clients.reader(auto_offset_reset="earliest", max_poll_records=5000)) as consumer:
            yield TopicScan(consumer, sources)
    except BrokenPipeError:  # Of the output, as under `head`.
        raise
    except (errors.KafkaError, OSError) as error:
        raise_if_permanent(error, clients)
        raise ServiceError(f"reading from the broker at {', '.join(settings.servers)} failed: {error}") from error
