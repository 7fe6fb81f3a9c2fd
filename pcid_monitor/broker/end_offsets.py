"""Asks the broker for the input's end offsets, from a thread of its own so that the loop never waits."""

import threading
import time
from collections.abc import Iterable
from contextlib import closing
from typing import NamedTuple

from kafka import TopicPartition, errors

from pcid_monitor.broker.background import in_background
from pcid_monitor.broker.clients import Clients

_EVERY_SECONDS = 1.0
_TIMEOUT_MS = 3000
_STALE_SECONDS = 6.0


class Ends(NamedTuple):
    """Everything that had arrived by `asked_at`, on the wall clock, lies before these offsets."""

    asked_at: float
    offsets: dict[int, int]


class EndOffsets:
    def __init__(self, clients: Clients, topic: str) -> None:
        self._partitions: tuple[int, ...] = ()
        self.ends = Ends(0.0, {})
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
        with closing(clients.reader()) as reader:
            while not self._closed.is_set():
                asked_at = time.time()
                try:
                    offsets = reader.end_offsets(
                        [TopicPartition(topic, n) for n in self._partitions or (0,)], _TIMEOUT_MS
                    )
                except errors.KafkaTimeoutError:
                    continue
                if self.answering_for is None:
                    self._answering_since = time.monotonic()
                self._last_answer = time.monotonic()
                self.ends = Ends(asked_at, {source.partition: offset for source, offset in offsets.items()})
                self._closed.wait(_EVERY_SECONDS)

    def close(self) -> None:
        self._closed.set()
