"""A plain subscriber of committed records, which says itself how far it has got."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors

from pcid_monitor.broker.clients import Clients
from pcid_monitor.broker.topics import describe_topic
from pcid_monitor.errors import ServiceError

log = logging.getLogger(__name__)

_LONGEST_WORK_MS = 3600 * 1000  # Heartbeats go on meanwhile, so a dead instance is still noticed soon.
_TIMEOUT_MS = 10_000
REFRESH_SECONDS = 30

Place = tuple[Any, int]
"""A partition and an offset."""


class Subscription:
    def __init__(self, clients: Clients, group: str, topics: list[str], since: float, model: str) -> None:
        """A new group starts where the group `model` is; failing that, at the time `since` on the wall clock."""
        self._clients, self._secrets, self._refreshed_at = clients, clients.secrets_version, time.monotonic()
        try:
            _pin_start(clients, group, topics, since, model)
        except errors.GroupAuthorizationFailedError as error:
            raise ServiceError(f"no permission to read as the group {group!r}") from error
        options = {"auto_offset_reset": "earliest", "max_poll_records": 500, "max_poll_interval_ms": _LONGEST_WORK_MS}
        self._consumer = clients.group_member(group_id=group, **options)
        self._consumer.subscribe(topics)

    def poll(self) -> Iterator[tuple[Place, bytes | None]]:
        self._refresh()
        for source, records in self._consumer.poll(1000).items():
            yield from (((source, record.offset), record.value) for record in records)

    def commit(self, places: Sequence[Place]) -> None:
        if places:
            self._consumer.commit({source: OffsetAndMetadata(at + 1, "", -1) for source, at in places}, _TIMEOUT_MS)

    def keep_alive(self) -> None:
        """While nothing more can be taken. The offsets of a group that has lost its member expire."""
        self._consumer.pause(*self._consumer.assignment())
        for source, records in self._consumer.poll(0).items():  # Of partitions that have just been assigned.
            self._consumer.seek(source, records[0].offset)
        self._consumer.resume(*self._consumer.assignment())
        self._refresh()

    def _refresh(self) -> None:
        """Commits the same offsets again, because some brokers count their age from the last commit."""
        if time.monotonic() - self._refreshed_at < REFRESH_SECONDS:
            return
        self._refreshed_at = time.monotonic()
        if self._clients.secrets_version != self._secrets:
            raise errors.KafkaConnectionError("the credentials have changed")
        offsets = {
            source: self._consumer.committed(source, timeout_ms=_TIMEOUT_MS) for source in self._consumer.assignment()
        }
        self.commit([(source, offset - 1) for source, offset in offsets.items() if offset is not None])

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=2000)


def _pin_start(clients: Clients, group: str, topics: list[str], since: float, model: str) -> None:
    """Commits a new group's starting offsets at once, or a crash before its first record would move them on."""
    sources = []
    with closing(clients.admin()) as admin:
        for topic in topics:
            if not (facts := describe_topic(admin, topic)):
                raise errors.UnknownTopicOrPartitionError(f"{topic} does not exist yet; the daemon creates it")
            sources += [TopicPartition(topic, number) for number in range(facts.partitions)]
        known, modelled = (admin.list_group_offsets(name)[name] for name in (group, model))
    if any(source in known for source in sources):
        return
    with closing(clients.reader(group_id=group)) as consumer:
        ends = consumer.end_offsets(sources, _TIMEOUT_MS)
        firsts = consumer.offsets_for_times(dict.fromkeys(sources, int(since * 1000)), _TIMEOUT_MS)
        starts = {source: firsts[source].offset if firsts.get(source) else ends[source] for source in sources}
        if inherited := {source: modelled[source].offset for source in sources if source in modelled}:
            starts |= inherited
        else:
            log.warning(
                "the group %s is new, or its offsets have expired, so it starts %s",
                *(group, "with what is published from now on" if since else "with the oldest event"),
            )
        with suppress(errors.CommitFailedError):  # Another instance has joined the group, and has done this.
            consumer.commit({source: OffsetAndMetadata(at, "", -1) for source, at in starts.items()}, _TIMEOUT_MS)
