"""Finds one partition's state in the state topic, and where to go on reading."""

import logging
import threading
import time
from collections import defaultdict
from contextlib import closing, suppress

from kafka import TopicPartition, errors
from msgspec import structs

from pcid_monitor.broker.clients import TRANSACTION_SECONDS, Clients
from pcid_monitor.broker.end_offsets import ask_ends
from pcid_monitor.broker.topics import Layout
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.decoding import Restored, decode_state
from pcid_monitor.daemon.state.format import PROGRESS, Progress, Unreadable, key_prefix, unseal
from pcid_monitor.daemon.transactions import TransactionWriter

log = logging.getLogger(__name__)


class StateReader:
    def __init__(self, clients: Clients, topic: str, cancelled: threading.Event) -> None:
        self._topic, self._cancelled = topic, cancelled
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
        self._first_progress = key_prefix(self._settings.kafka.group_id, self._settings.examined_topic, 0) + PROGRESS

    def run(self, writer: TransactionWriter, home: int, claim: int) -> Restored:
        settings, topic, number = self._settings, self._layout.examined, self._number
        with closing(StateReader(self._clients, settings.state_topic, self._cancelled)) as reader:
            prefixes = (writer.prefix, self._first_progress)
            found = reader.read({home: claim + 1}, prefixes)
            restored = self._decode(found[home], writer.prefix)
            if restored is None and (ends := self._other_homes(home)):
                found |= reader.read(ends, prefixes)
                restored = self._adopt(found, writer)
            if restored is not None and restored.progress.topic_id in ("", topic.id):
                restored.progress.topic_id = topic.id
                return restored
            from_end = restored is None and self._starts_at_end(found[0].get(self._first_progress))
            start = reader.start_of(settings.examined_topic, number, from_end)
        if restored is None:
            return Restored(Progress(start, start, topic.id, first_partitions=topic.partitions))
        log.warning(
            "%s was deleted and made anew, so partition %d is read from its start", settings.examined_topic, number
        )
        epoch = restored.progress.epoch + 1
        restored.progress = structs.replace(
            restored.progress, resume=start, reported=start, topic_id=topic.id, epoch=epoch
        )
        return restored

    def _decode(self, records: dict[bytes, bytes], prefix: bytes) -> Restored | None:
        own = {key: value for key, value in records.items() if key.startswith(prefix)}
        return decode_state(own, prefix, self._settings, self._process.metrics)

    def _other_homes(self, home: int) -> dict[int, int]:
        """The ends of the state partitions that were this one's while the state topic had fewer."""
        homes = {self._number % fewer for fewer in range(1, self._layout.state.partitions)} - {home}
        if not homes:
            return {}
        with closing(self._clients.admin()) as admin:
            for _ in range(TRANSACTION_SECONDS):
                if ends := ask_ends(admin, self._settings.state_topic, homes):
                    return ends.written
                self._cancelled.wait(1)
        raise errors.KafkaTimeoutError(f"{self._settings.state_topic} has a partition without a leader")

    def _adopt(self, found: dict[int, dict[bytes, bytes]], writer: TransactionWriter) -> Restored | None:
        """State stays in the partition where it is found."""
        states = {home: state for home, records in found.items() if (state := self._decode(records, writer.prefix))}
        if not states:
            return None
        home = max(states, key=lambda one: (states[one].progress.epoch, states[one].progress.reported))
        writer.keep_state_in(home)
        return states[home]

    def _starts_at_end(self, first_progress: bytes | None) -> bool:
        """`latest` is for the partitions that there were at the first start. One added since holds only news."""
        if self._settings.kafka.start_from != "latest" or self._settings.input.repartition:
            return False
        with suppress(Unreadable):
            return self._number < unseal(self._first_progress, first_progress, Progress).first_partitions
        return True
