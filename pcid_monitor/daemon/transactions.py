"""The one writer of a partition's events and state, or of the repartitioned topic.

Its transactional id belongs to that work, not to the instance. Opening it makes the broker finish or
abort the previous owner's transaction and refuse that owner from then on, whatever the group believes.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import msgspec
from kafka import errors

from pcid_monitor.broker.clients import TRANSACTION_SECONDS, Clients
from pcid_monitor.broker.originals import fetch_records
from pcid_monitor.broker.topics import Layout
from pcid_monitor.daemon.commit import Commit, DeadLetter
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.repartition.records import RepartitionRecord
from pcid_monitor.daemon.state.format import CLAIM, Record, key_prefix, seal
from pcid_monitor.errors import ServiceError
from pcid_monitor.inputs.messages.envelope import Headers
from pcid_monitor.monitor.events import ChangePointEvent
from pcid_monitor.monitor.status import status_key

_MOST_DEAD_VALUE_BYTES = 900_000
_MOST_DEAD_KEY_BYTES = 4096
_MOST_DEAD_ERROR_BYTES = 1000
_DEAD_OVERHEAD_BYTES = 600  # The other headers, and the batch's own.
_HEADER_OVERHEAD_BYTES = 4


class TransactionWriter:
    def __init__(self, clients: Clients, process: Process, layout: Layout, topic: str, number: int) -> None:
        """`number` is that of the partition of `topic` whose state it writes."""
        self._settings = process.settings
        group = self._settings.kafka.group_id
        self.prefix = key_prefix(group, topic, number)
        self._state_partition = max(number, 0) % layout.state.partitions
        self._dead_limit = layout.dead_letter_limit or process.assumed_message_limit
        self._producer = clients.producer(f"{group}.{topic}.{number}", layout.smallest_message_limit)
        self._sent: list[Any] = []
        self._clients = clients
        self._input_reader: Any = None

    def claim(self) -> tuple[int, int]:
        """Fences earlier owners. Returns the state partition, and an offset that all their commits lie before."""
        try:
            self._producer.init_transactions()
        except errors.UnsupportedVersionError as error:
            raise ServiceError(f"this cluster does not offer transactions, which the daemon needs: {error}") from None
        with self.transaction():
            self.send_state([seal(self.prefix + CLAIM, None)])
        return self._state_partition, int(self._sent[0].value.offset)

    def keep_state_in(self, partition: int) -> None:
        self._state_partition = partition

    def commit(self, commit: Commit) -> int:
        """Returns the bytes written to the state topic."""
        records, dead_letters = commit.state.records(self.prefix), self._with_originals(commit.dead_letters)
        with self.transaction():
            for event, _ in commit.events:
                is_change = isinstance(event, ChangePointEvent)
                topic = self._settings.topics.events if is_change else self._settings.health_topic
                self.send(topic, event.to_json(), event.sensor.encode())
            if segments_topic := self._settings.topics.segments:
                for segment in commit.segments:
                    self.send(segments_topic, segment.to_json(), segment.sensor.encode())
            if status_topic := self._settings.topics.status:
                for key, status in commit.statuses:
                    self.send(status_topic, status.to_json() if status else None, status_key(key))
            for partition, key, standing in commit.standings:
                value = msgspec.json.encode(RepartitionRecord(standings=[(*key, standing)]))
                self.send(self._settings.examined_topic, value, None, partition=partition)
            self.send_dead_letters(dead_letters)
            self.send_state(records)
        return sum(len(key) + len(value or b"") for key, value in records)

    def _with_originals(self, letters: list[DeadLetter]) -> list[DeadLetter]:
        if not (places := [(one.partition, one.record.offset) for one in letters if one.is_stand_in]):
            return letters
        self._input_reader = self._input_reader or self._clients.reader()
        originals = fetch_records(self._input_reader, self._settings.topics.input, places)

        def restored(letter: DeadLetter) -> DeadLetter:
            original = originals.get((letter.partition, letter.record.offset))
            # The timestamp differs if the topic has been made anew.
            is_same = letter.is_stand_in and original is not None and original.timestamp == letter.record.timestamp
            return letter._replace(record=original) if original and is_same else letter

        return list(map(restored, letters))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._producer.begin_transaction()
        self._sent = []
        yield
        self._producer.flush(TRANSACTION_SECONDS)
        for future in self._sent:  # The client would commit a transaction some of whose records had expired.
            future.get(TRANSACTION_SECONDS)
        self._producer.commit_transaction()

    def send(self, topic: str, value: bytes | None, key: bytes | None, **options: Any) -> None:
        self._sent.append(self._producer.send(topic, value, key, **options))

    def send_state(self, records: Iterable[Record]) -> None:
        for key, value in records:
            self.send(self._settings.state_topic, value, key, partition=self._state_partition)

    def send_dead_letters(self, letters: Iterable[DeadLetter]) -> None:
        for topic, partition, record, rejection, _ in letters:
            value, share = record.value or b"", self._dead_limit // 4
            error = rejection.detail.encode(errors="replace")[: min(_MOST_DEAD_ERROR_BYTES, share)]
            facts = {
                "reason": rejection.reason,
                "error": error.decode(errors="ignore"),
                "topic": topic,
                "partition": partition,
                "offset": record.offset,
                "timestamp": record.timestamp,
                "size": len(value),
            }
            headers = [(f"pcid-{name}", str(fact).encode()) for name, fact in facts.items()]
            own, own_bytes = _kept_headers(record.headers, min(_MOST_DEAD_KEY_BYTES, share // 2))
            key = record.key and record.key[: min(_MOST_DEAD_KEY_BYTES, share)]
            room = max(self._dead_limit - own_bytes - len(error) - len(key or b"") - _DEAD_OVERHEAD_BYTES, 0)
            self.send(
                self._settings.dead_letter_topic, value[: min(room, _MOST_DEAD_VALUE_BYTES)], key, headers=own + headers
            )

    def close(self) -> None:
        with suppress(errors.KafkaError):
            self._producer.close(timeout=0)
            if self._input_reader:
                self._input_reader.close()


def _kept_headers(headers: Headers, room: int) -> tuple[list[tuple[str, bytes]], int]:
    """Those that fit, and their size. Without them, a message's schema or time may be lost."""
    kept, used = [], 0
    for name, value in headers:
        size = len(name.encode()) + len(value or b"") + _HEADER_OVERHEAD_BYTES
        if value is not None and not name.startswith("pcid-") and used + size <= room:
            kept.append((name, value))
            used += size
    return kept, used
