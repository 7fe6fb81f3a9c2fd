"""The one writer of an input partition's events and state.

Its transactional id belongs to the partition, not to the process. Opening it makes the broker finish or
abort the previous owner's transaction and refuse that owner from then on, whatever the group believes.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kafka import errors

from pcid_monitor.broker.clients import TRANSACTION_SECONDS, Clients
from pcid_monitor.daemon.partition_work import Commit, DeadLetter
from pcid_monitor.daemon.state.format import CLAIM, key_prefix, seal
from pcid_monitor.monitor.events import ChangePointEvent
from pcid_monitor.settings.tree import Settings

_MOST_DEAD_VALUE_BYTES = 900_000  # With the key and headers, under the broker's default limit of 1 MiB.
_MOST_DEAD_KEY_BYTES = 4096


class TransactionWriter:
    def __init__(self, clients: Clients, settings: Settings, number: int, state_partitions: int) -> None:
        group, topic = settings.kafka.group_id, settings.topics.input
        self.prefix = key_prefix(group, topic, number)
        self.state_partition = number % state_partitions
        self._settings, self.number = settings, number
        self._producer = clients.producer(f"{group}.{topic}.{number}")

    def claim(self) -> int:
        """Fences earlier owners. Returns an offset of the state partition that all their commits lie before."""
        self._producer.init_transactions()
        with self._transaction() as sent:
            sent.append(self._send_state(*seal(self.prefix + CLAIM, None)))
        return int(sent[0].value.offset)

    def commit(self, commit: Commit) -> int:
        """Returns the bytes written to the state topic."""
        records = commit.state.records(self.prefix)
        with self._transaction() as sent:
            for event, _ in commit.events:
                is_change = isinstance(event, ChangePointEvent)
                topic = self._settings.topics.events if is_change else self._settings.health_topic
                sent.append(self._producer.send(topic, event.to_json(), event.sensor.encode()))
            sent += map(self._send_dead_letter, commit.dead_letters)
            sent += (self._send_state(key, value) for key, value in records)
        return sum(len(key) + len(value or b"") for key, value in records)

    @contextmanager
    def _transaction(self) -> Iterator[list[Any]]:
        self._producer.begin_transaction()
        sent: list[Any] = []
        yield sent
        self._producer.flush(TRANSACTION_SECONDS)
        for future in sent:  # The client would commit a transaction some of whose records had expired.
            future.get(TRANSACTION_SECONDS)
        self._producer.commit_transaction()

    def _send_state(self, key: bytes, value: bytes | None) -> Any:
        return self._producer.send(self._settings.state_topic, value, key, partition=self.state_partition)

    def _send_dead_letter(self, letter: DeadLetter) -> Any:
        record, value = letter.record, letter.record.value or b""
        facts = {
            "reason": letter.rejection.reason,
            "error": letter.rejection.detail[:1000],
            "topic": self._settings.topics.input,
            "partition": self.number,
            "offset": record.offset,
            "timestamp": record.timestamp,
            "size": len(value),
        }
        headers = [(f"pcid-{name}", str(fact).encode(errors="replace")) for name, fact in facts.items()]
        key = record.key and record.key[:_MOST_DEAD_KEY_BYTES]
        return self._producer.send(self._settings.dead_letter_topic, value[:_MOST_DEAD_VALUE_BYTES], key, headers)

    def close(self) -> None:
        with suppress(errors.KafkaError):
            self._producer.close(timeout=0)
