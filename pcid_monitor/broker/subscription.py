"""A plain subscriber of committed records, which says itself how far it has got."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors

from pcid_monitor.broker.clients import Clients
from pcid_monitor.broker.topics import describe_topic
from pcid_monitor.errors import ServiceError

_LONGEST_WORK_MS = 3600 * 1000  # Heartbeats go on meanwhile, so a dead instance is still noticed soon.
_TIMEOUT_MS = 10_000

Place = tuple[Any, int]
"""A partition and an offset."""


class Subscription:
    def __init__(self, clients: Clients, group: str, topics: list[str], since: float) -> None:
        """A new group starts with what was published from `since` on, in seconds of wall clock."""
        try:
            _pin_start(clients, group, topics, since)
        except errors.GroupAuthorizationFailedError as error:
            raise ServiceError(f"no permission to read as the group {group!r}") from error
        options = {"auto_offset_reset": "earliest", "max_poll_records": 500, "max_poll_interval_ms": _LONGEST_WORK_MS}
        self._consumer = clients.group_member(group_id=group, **options)
        self._consumer.subscribe(topics)

    def poll(self) -> Iterator[tuple[Place, bytes | None]]:
        for source, records in self._consumer.poll(1000).items():
            yield from (((source, record.offset), record.value) for record in records)

    def commit(self, places: Sequence[Place]) -> None:
        if places:
            self._consumer.commit({source: OffsetAndMetadata(at + 1, "", -1) for source, at in places}, _TIMEOUT_MS)

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=2000)


def _pin_start(clients: Clients, group: str, topics: list[str], since: float) -> None:
    """Commits a new group's starting offsets at once, or a crash before its first record would move them on."""
    sources = []
    with closing(clients.admin()) as admin:
        for topic in topics:
            if not (facts := describe_topic(admin, topic)):
                raise errors.UnknownTopicOrPartitionError(f"{topic} does not exist yet; the daemon creates it")
            sources += [TopicPartition(topic, number) for number in range(facts.partitions)]
        known = admin.list_group_offsets(group)[group]
    if any(source in known for source in sources):
        return
    with closing(clients.reader(group_id=group)) as consumer:
        ends = consumer.end_offsets(sources, _TIMEOUT_MS)
        firsts = consumer.offsets_for_times(dict.fromkeys(sources, int(since * 1000)), _TIMEOUT_MS)
        starts = {source: firsts[source].offset if firsts.get(source) else ends[source] for source in sources}
        with suppress(errors.CommitFailedError):  # Another instance has joined the group, and has done this.
            consumer.commit({source: OffsetAndMetadata(at, "", -1) for source, at in starts.items()}, _TIMEOUT_MS)
