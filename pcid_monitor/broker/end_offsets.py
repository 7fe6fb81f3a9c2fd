"""Asks the brokers where a topic's partitions end, and whether it is still the same topic."""

import threading
import time
from collections.abc import Iterable
from contextlib import closing, suppress
from typing import Any, NamedTuple

from kafka import IsolationLevel, OffsetSpec, TopicPartition, errors

from pcid_monitor.broker.background import in_background
from pcid_monitor.broker.clients import Clients
from pcid_monitor.broker.topics import TopicFacts, describe_topic

_EVERY_SECONDS = 1.0
_TIMEOUT_MS = 3000
_STALE_SECONDS = 6.0
_TOO_SHORT_TO_REMAKE, _CONFIRM_SECONDS = 0.1, 0.5


class Ends(NamedTuple):
    """Everything that had arrived by `asked_at`, on the wall clock, lies before `written`.

    Only what lies before `readable` can be read yet: the rest waits behind some producer's open transaction.
    """

    asked_at: float
    written: dict[int, int]
    readable: dict[int, int]


def ask_ends(admin: Any, topic: str, partitions: Iterable[int]) -> Ends | None:
    """None while a partition has no leader that answers, as after a failure or just after it was added."""
    asked_at, wanted = time.time(), {TopicPartition(topic, number): OffsetSpec.LATEST for number in partitions}
    try:
        readable, written = (
            {
                source.partition: end.offset
                for source, end in admin.list_partition_offsets(wanted, level, _TIMEOUT_MS).items()
            }
            for level in (IsolationLevel.READ_COMMITTED, IsolationLevel.READ_UNCOMMITTED)
        )
    except errors.AuthorizationError:
        raise
    except errors.KafkaError:
        return None
    return Ends(asked_at, written, readable)


class EndOffsets:
    """Asks from a thread of its own, so that the loop never waits."""

    def __init__(self, clients: Clients, topic: str, facts: TopicFacts) -> None:
        self.partitions = facts.partitions
        self._topic, self._id, self._confirmed_at = topic, facts.id, 0.0
        self._admin: Any = None
        self._partitions: tuple[int, ...] = ()
        self.ends = Ends(0.0, {}, {})
        self._last_answer = self._answering_since = time.monotonic()
        self._closed = threading.Event()
        self._run = in_background(lambda: self._ask_until_closed(clients, topic))

    def watch(self, partitions: Iterable[int]) -> None:
        self._partitions = tuple(partitions)

    @property
    def answering_for(self) -> float | None:
        """For how many seconds the broker has been answering, or None if it is not."""
        if self._run.done():
            self._run.result()
        now = time.monotonic()
        return now - self._answering_since if now - self._last_answer < _STALE_SECONDS else None

    def confirm_topic(self) -> None:
        """Call after a fetch, which goes by name and offset, and so notices no topic that was made anew.

        A broker that is slow to answer does not hold the records up.
        """
        if self._admin and time.monotonic() - self._confirmed_at > _TOO_SHORT_TO_REMAKE:
            with suppress(TimeoutError):
                in_background(self._describe).result(_CONFIRM_SECONDS)
            self._confirmed_at = time.monotonic()

    def _describe(self) -> None:
        try:
            facts = describe_topic(self._admin, self._topic)
        except errors.AuthorizationError:
            raise
        except errors.KafkaError:
            return
        if facts is None or facts.id != self._id:
            raise errors.UnknownTopicOrPartitionError(f"{self._topic} was deleted")
        self.partitions = facts.partitions

    def _ask_until_closed(self, clients: Clients, topic: str) -> None:
        with closing(clients.admin()) as admin:
            self._admin = admin
            while not self._closed.is_set():
                self._describe()
                if ends := ask_ends(admin, topic, self._partitions or (0,)):
                    if self.answering_for is None:
                        self._answering_since = time.monotonic()
                    self._last_answer, self.ends = time.monotonic(), ends
                self._closed.wait(_EVERY_SECONDS)

    def close(self) -> None:
        self._closed.set()
