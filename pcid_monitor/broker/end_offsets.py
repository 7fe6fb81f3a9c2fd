"""Asks the brokers where a topic's partitions end."""

import threading
import time
from collections.abc import Iterable
from contextlib import closing
from typing import Any, NamedTuple

from kafka import IsolationLevel, OffsetSpec, TopicPartition, errors

from pcid_monitor.broker.background import in_background
from pcid_monitor.broker.clients import Clients

_EVERY_SECONDS = 1.0
_TIMEOUT_MS = 3000
_STALE_SECONDS = 6.0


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

    def __init__(self, clients: Clients, topic: str) -> None:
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

    def _ask_until_closed(self, clients: Clients, topic: str) -> None:
        with closing(clients.admin()) as admin:
            while not self._closed.is_set():
                if ends := ask_ends(admin, topic, self._partitions or (0,)):
                    if self.answering_for is None:
                        self._answering_since = time.monotonic()
                    self._last_answer, self.ends = time.monotonic(), ends
                self._closed.wait(_EVERY_SECONDS)

    def close(self) -> None:
        self._closed.set()
