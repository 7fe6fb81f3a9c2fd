"""Finds one partition's state in the state topic, and where to go on reading."""

import threading
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import closing
from functools import partial

from kafka import TopicPartition, errors

from pcid_monitor.broker.clients import TRANSACTION_SECONDS, Clients
from pcid_monitor.broker.end_offsets import ask_ends
from pcid_monitor.broker.topics import Layout
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.decoding import Restored, decode_state
from pcid_monitor.daemon.state.resumption import Resumption
from pcid_monitor.daemon.transactions import TransactionWriter


class StateReader:
    def __init__(self, clients: Clients, topic: str, cancelled: threading.Event) -> None:
        self._clients, self._topic, self._cancelled = clients, topic, cancelled
        self._consumer = clients.reader(max_partition_fetch_bytes=4 * 2**20)

    def read(self, ends: dict[int, int], prefixes: tuple[bytes, ...]) -> dict[int, dict[bytes, bytes]]:
        """By partition, the latest value of each key with one of these prefixes, up to the partition's end.

        It goes by the consumer's position, because the last offset may be a marker, which is never handed out.
        """
        consumer, unread = self._consumer, {TopicPartition(self._topic, number) for number in ends}
        consumer.assign(list(unread))
        consumer.seek_to_beginning(*unread)
        latest: dict[int, dict[bytes, bytes]] = defaultdict(dict)
        last_news = time.monotonic()
        while unread:
            # Another partition's open transaction can hold the reader up, but only until it times out.
            if self._cancelled.is_set() or time.monotonic() - last_news > 2 * TRANSACTION_SECONDS:
                raise errors.KafkaTimeoutError(f"reading {self._topic} stalled or was cancelled")
            for source, records in consumer.poll(timeout_ms=100).items():
                last_news, values = time.monotonic(), latest[source.partition]
                for record in records:
                    if record.key and record.key.startswith(prefixes):
                        if record.value is None:
                            values.pop(record.key, None)
                        else:
                            values[record.key] = record.value
            unread = {source for source in unread if (consumer.position(source, 0) or 0) < ends[source.partition]}
        return latest

    def ends_of(self, partitions: Collection[int]) -> dict[int, int]:
        with closing(self._clients.admin()) as admin:
            for _ in range(TRANSACTION_SECONDS):
                if ends := ask_ends(admin, self._topic, partitions):
                    return ends.written
                self._cancelled.wait(1)
        raise errors.KafkaTimeoutError(f"{self._topic} has a partition without a leader")

    def start_of(self, topic: str, number: int, from_end: bool) -> int:
        source, consumer = TopicPartition(topic, number), self._consumer
        return int((consumer.end_offsets if from_end else consumer.beginning_offsets)([source])[source])

    def close(self) -> None:
        self._consumer.close()


class Recovery:
    def __init__(
        self, clients: Clients, process: Process, layout: Layout, number: int, cancelled: threading.Event
    ) -> None:
        self._clients, self._process, self._settings = clients, process, process.settings
        self._layout, self._number, self._cancelled = layout, number, cancelled

    def run(self, writer: TransactionWriter, home: int, claim: int) -> Restored:
        settings, resumption = self._settings, Resumption(self._settings, self._number, self._layout.examined)
        with closing(StateReader(self._clients, settings.state_topic, self._cancelled)) as reader:
            prefixes = (writer.prefix, *resumption.shared_keys)
            found = reader.read({home: claim + 1}, prefixes)
            restored = self._decode(found[home], writer.prefix)
            # State stays where it was while the state topic had fewer partitions.
            others = set() if restored else {self._number % fewer for fewer in range(1, self._layout.state.partitions)}
            if others := (others | ({0} if resumption.shared_keys else set())) - {home}:
                found |= reader.read(reader.ends_of(others), prefixes)
                restored = restored or self._adopt(found, writer)
            return resumption.decide(
                restored, found[0], partial(reader.start_of, settings.examined_topic, self._number)
            )

    def _decode(self, records: dict[bytes, bytes], prefix: bytes) -> Restored | None:
        return decode_state(records, prefix, self._settings, self._process.metrics)

    def _adopt(self, found: dict[int, dict[bytes, bytes]], writer: TransactionWriter) -> Restored | None:
        states = {home: state for home, records in found.items() if (state := self._decode(records, writer.prefix))}
        if not states:
            return None
        home = max(states, key=lambda one: (states[one].offsets.epoch, states[one].offsets.reported))
        writer.keep_state_in(home)
        return states[home]
