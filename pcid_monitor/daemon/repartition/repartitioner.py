"""Copies the whole input, exactly once, on a thread of the instance that owns the copy's first partition.

Its offsets go to the state topic in the same transaction as the copies and the dead letters.
"""

import logging
import threading
import time
from collections import Counter
from concurrent.futures import wait
from contextlib import closing
from typing import Any

from kafka import TopicPartition, errors

from pcid_monitor.broker.background import in_background
from pcid_monitor.broker.clients import TRANSACTION_SECONDS, Clients
from pcid_monitor.broker.end_offsets import Ends, ask_ends
from pcid_monitor.broker.records import InputRecord
from pcid_monitor.broker.topics import Layout, describe_topic
from pcid_monitor.broker.workarounds.fetcher import free_exhausted_fetch
from pcid_monitor.daemon.commit import count_dead_letters
from pcid_monitor.daemon.intake import InputIntake
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.repartition.merge import Merge, Pending
from pcid_monitor.daemon.repartition.router import Router, wanted_prefixes
from pcid_monitor.daemon.state.format import REPARTITIONER
from pcid_monitor.daemon.state.recovery import StateReader
from pcid_monitor.daemon.transactions import TransactionWriter
from pcid_monitor.inputs.messages.outcome import NotYet, ParsedMessage

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.25  # Also how long a record waits for older ones on other partitions.
_WORD_SECONDS = 2.0
_MOST_PER_COMMIT = 20_000
_STALL_SECONDS = 20


class Repartitioner:
    def __init__(self, process: Process, clients: Clients, layout: Layout) -> None:
        self.saved_offsets: dict[int, int] = {}
        """Empty until it has taken up the work."""
        self._process, self._settings, self._clients, self._layout = process, process.settings, clients, layout
        self._topic, self._topic_id = self._settings.topics.input, ""
        self._intake, self._merge = InputIntake(self._settings, process.bugs), Merge()
        self._tally: Counter[str] = Counter()
        self._positions: dict[int, int] = {}
        self._earlier = self._ends = Ends(0.0, {}, {})
        self._last_word = 0.0
        self._deadline = time.monotonic() + 4 * TRANSACTION_SECONDS
        self._stall_at = float("inf")
        self._cancelled = threading.Event()
        self._run = in_background(self._copy_until_cancelled)

    def check(self) -> None:
        """Raises what has gone wrong on its thread."""
        if self._run.done():
            self._run.result()
        if time.monotonic() > self._deadline:
            raise errors.KafkaTimeoutError("copying the input takes too long")

    def close(self) -> None:
        self._cancelled.set()
        wait([self._run], timeout=3)  # A transaction left open would hold up the copy's readers.
        self._process.view.repartition_lag = {}

    def _copy_until_cancelled(self) -> None:
        clients = self._clients
        with (
            closing(TransactionWriter(clients, self._process, self._layout, self._topic, REPARTITIONER)) as writer,
            closing(clients.admin()) as admin,
            closing(clients.reader(metadata_max_age_ms=5000)) as consumer,
        ):
            router = self._recover(writer, admin, consumer)
            while not self._cancelled.is_set():
                self._deadline = time.monotonic() + TRANSACTION_SECONDS
                if time.time() - self._ends.asked_at > _LOOK_SECONDS:
                    self._look(admin, consumer)
                self._fetch(consumer)
                complete = {
                    n for n, position in self._positions.items() if position >= self._ends.readable.get(n, position + 1)
                }
                self._commit(writer, router, self._merge.take(complete, self._earlier.readable, _MOST_PER_COMMIT))

    def _recover(self, writer: TransactionWriter, admin: Any, consumer: Any) -> Router:
        writer.claim()
        if (facts := describe_topic(admin, self._topic)) is None:
            raise errors.UnknownTopicOrPartitionError(self._topic)
        self._topic_id = facts.id
        with closing(StateReader(self._clients, self._settings.state_topic, self._cancelled)) as reader:
            ends = reader.ends_of(range(self._layout.state.partitions))

            def stored(prefixes: tuple[bytes, ...]) -> dict[bytes, bytes]:
                return {key: value for part in reader.read(ends, prefixes).values() for key, value in part.items()}

            sizes = (facts.partitions, self._layout.examined.partitions)
            router = Router(self._process, stored(wanted_prefixes(self._settings, sizes[0])), facts.id, sizes)
            if router.lacks_homes:
                router.find_homes(stored(router.copy_prefixes()), time.time())
            from_end = router.is_first_start and self._settings.kafka.start_from == "latest"
            for number in range(facts.partitions):
                start = router.starts.get(number)
                self._follow(
                    consumer, number, reader.start_of(self._topic, number, from_end) if start is None else start
                )
        log.info("copying %s to %s", self._topic, self._settings.examined_topic)
        return router

    def _follow(self, consumer: Any, number: int, offset: int) -> None:
        self._merge.add_partition(number)
        self._positions[number] = offset
        consumer.assign([TopicPartition(self._topic, known) for known in self._positions])
        for known, position in self._positions.items():
            consumer.seek(TopicPartition(self._topic, known), position)

    def _look(self, admin: Any, consumer: Any) -> None:
        """Learns of added partitions before the ends, so that nothing is merged without them."""
        try:
            facts = describe_topic(admin, self._topic)
        except errors.RetriableError:
            return
        if facts is None or facts.id != self._topic_id:
            raise errors.UnknownTopicOrPartitionError(f"{self._topic} was deleted")
        for number in range(len(self._positions), facts.partitions):
            self._follow(consumer, number, 0)
        if not (ends := ask_ends(admin, self._topic, self._positions)):
            self._stall_at = float("inf")
            return
        self._earlier, self._ends = self._ends, ends
        self._process.view.repartition_lag = {
            n: max(ends.written[n] - offset, 0) for n, offset in self._copied().items()
        }
        wanted = any(at < ends.readable[n] and not self._merge.has_lookahead(n) for n, at in self._positions.items())
        self._stall_at = min(self._stall_at, time.monotonic() + _STALL_SECONDS) if wanted else float("inf")
        if time.monotonic() > self._stall_at:
            raise errors.KafkaTimeoutError(f"{self._topic} has messages waiting, but none arrive")

    def _fetch(self, consumer: Any) -> None:
        sources = {number: TopicPartition(self._topic, number) for number in self._positions}
        for number, source in sources.items():
            (consumer.pause if self._merge.has_lookahead(number, times=3) else consumer.resume)(source)
        free_exhausted_fetch(consumer)
        try:
            is_busy = any(self._merge.has_lookahead(number) for number in sources)
            for source, records in consumer.poll(5 if is_busy else 100).items():
                self._stall_at = float("inf")
                for record in records:
                    self._merge.add(source.partition, record, self._read(record))
        except errors.OffsetOutOfRangeError as error:
            for source, offset in error.args[0].items():
                first = consumer.beginning_offsets([source])[source]
                self._process.note_lost_input(source.partition, offset, first)
                consumer.seek(source, first)
        self._positions = {number: consumer.position(source, 0) for number, source in sources.items()}

    def _read(self, record: InputRecord) -> ParsedMessage:
        while True:
            try:
                return self._intake.read(record, self._tally)
            except NotYet as delay:
                self._process.note_input_delay(delay)
                self._deadline = time.monotonic() + TRANSACTION_SECONDS
                if self._cancelled.wait(_LOOK_SECONDS):
                    raise

    def _copied(self) -> dict[int, int]:
        """The next offset of each partition that is not yet taken from the merge."""
        queued = {number: self._merge.next_offset(number) for number in self._positions}
        return {number: self._positions[number] if offset is None else offset for number, offset in queued.items()}

    def _commit(self, writer: TransactionWriter, router: Router, taken: list[Pending]) -> None:
        offsets, earlier = self._copied(), self._earlier
        is_complete = bool(earlier.written) and all(offsets[n] >= end for n, end in earlier.written.items())
        has_word = is_complete and earlier.asked_at - self._last_word > _WORD_SECONDS
        if not (has_word or offsets != self.saved_offsets):
            return
        batch = router.batch(taken, offsets, time.time(), earlier.asked_at if has_word else None)
        with writer.transaction():
            for partition, value in batch.copies:
                writer.send(self._settings.examined_topic, value, None, partition=partition)
            writer.send_dead_letters(batch.dead_letters)
            writer.send_state(batch.state)
        self.saved_offsets, self._last_word = offsets, earlier.asked_at if has_word else self._last_word
        self._process.metrics.count(self._tally)
        self._tally.clear()
        count_dead_letters(self._process, batch.dead_letters)
