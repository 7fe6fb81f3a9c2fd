"""The loop, for the life of one set of Kafka clients. Any error ends it, and the next starts from Kafka's state."""

import gc
import logging
import time
from concurrent.futures import wait
from contextlib import suppress

from kafka import errors

from pcid_monitor.broker.background import in_background
from pcid_monitor.broker.clients import Clients
from pcid_monitor.broker.end_offsets import EndOffsets
from pcid_monitor.broker.group import GroupMember
from pcid_monitor.broker.topics import Layout
from pcid_monitor.daemon.commit import note_lost
from pcid_monitor.daemon.owned_partition import OwnedPartition
from pcid_monitor.daemon.partition.work import PartitionWork
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.repartition.repartitioner import Repartitioner
from pcid_monitor.support.memory import release_free_memory

log = logging.getLogger(__name__)

_WORK_SECONDS = 0.3  # Between polls, so that overload costs lag and never the group membership.
_HANDOVER_SECONDS = 20
_RELEASE_SECONDS = 10
_FETCH_STALL_SECONDS = 20
_LAG_WORTH_A_WARNING = 100_000


class PollLoop:
    def __init__(self, process: Process, clients: Clients, layout: Layout) -> None:
        self._process, self._clients, self._layout = process, clients, layout
        self._group = GroupMember(clients, process.settings.examined_topic)
        self._end_offsets = EndOffsets(clients, process.settings.examined_topic, layout.examined)
        self._owned: dict[int, OwnedPartition] = {}
        self._repartitioner: Repartitioner | None = None
        self._secrets = clients.secrets_version
        self._judged_ends, self._released_at = self._end_offsets.ends, 0.0

    def _reading(self) -> list[PartitionWork]:
        return [owned.partition for owned in self._owned.values() if owned.is_reading and owned.partition]

    def run(self) -> None:
        liveness = self._process.liveness
        while not liveness.stop.is_set():
            liveness.beat()
            self._fetch()
            self._follow_assignment()
            liveness.waiting_for = self._waiting_for()
            if self._group.is_joining:
                continue  # The client discards a join that ends between polls.
            self._work()
            self._commit()
            if self._end_offsets.ends is not self._judged_ends:
                self._review()
            if time.monotonic() - self._released_at > _RELEASE_SECONDS:
                self._released_at = time.monotonic()
                release_free_memory()
        self._hand_over(list(self._owned.values()))
        with suppress(errors.KafkaError):
            self._announce(wait=True)

    def _fetch(self) -> None:
        reading = {partition.number: partition for partition in self._reading()}
        if self._group.is_joining:
            timeout_ms = 1000
        elif any(partition.can_work for partition in reading.values()):
            timeout_ms = 0
        else:
            timeout_ms = 10 if any(owned.is_committing for owned in self._owned.values()) else 100
        try:
            if fetched := self._group.poll(timeout_ms):
                self._end_offsets.confirm_topic()
            for number, records in fetched.items():
                reading[number].receive(records)
        except errors.OffsetOutOfRangeError as error:
            self._end_offsets.confirm_topic()
            for source, offset in error.args[0].items():
                self._skip_missing(reading[source.partition], offset)

    def _skip_missing(self, partition: PartitionWork, offset: int) -> None:
        first = self._group.first_offset(partition.number)
        note_lost(self._process, partition.number, offset, first)
        partition.restart_at(first, self._layout.examined.id)
        self._group.seek(partition.number, first)

    def _follow_assignment(self) -> None:
        if (news := self._group.take_assignment()) is None:
            return
        assigned, was_out = news
        log.info("assigned partitions: %s", sorted(assigned))
        # A partition with parked series is recovered anew, as there may be room for them now.
        leaving = [
            owned
            for number, owned in self._owned.items()
            if was_out or number not in assigned or owned.has_parked_series
        ]
        if not was_out:
            self._hand_over(leaving)
        for owned in leaving:
            self._owned.pop(owned.number).release()
        for owned in self._owned.values():
            owned.stop_reading()
        for number in assigned - self._owned.keys():
            self._owned[number] = OwnedPartition(number, self._process, self._clients, self._layout)
        self._end_offsets.watch(assigned)
        if self._repartitioner and (was_out or 0 not in assigned):
            self._repartitioner.close()
            self._repartitioner = None
        if self._process.settings.input.repartition and 0 in assigned and not self._repartitioner:
            self._repartitioner = Repartitioner(self._process, self._clients, self._layout)

    def _hand_over(self, leaving: list[OwnedPartition]) -> None:
        """Saves what it can. Where the next owner is quicker, that one replays from the last checkpoint."""
        saving = [owned for owned in leaving if owned.partition]
        for owned in saving:
            owned.request_checkpoint()
        deadline = time.monotonic() + _HANDOVER_SECONDS
        while saving and time.monotonic() < deadline and self._end_offsets.answering_for is not None:
            self._process.liveness.beat()
            for owned in list(saving):
                try:
                    owned.advance()
                except errors.KafkaError as error:
                    log.info("partition %d: no last checkpoint (%s)", owned.number, type(error).__name__)
                    saving.remove(owned)
            saving = [owned for owned in saving if owned.is_committing]
            time.sleep(0.005)

    def _work(self) -> None:
        busy = [partition for partition in self._reading() if partition.can_work]
        for partition in busy:
            partition.work(time.monotonic() + _WORK_SECONDS / len(busy))
        for number, owned in self._owned.items():
            if owned.partition and not owned.partition.is_sound and not owned.is_committing:
                self._group.set_reading(number, False)
                owned.release()
                self._owned[number] = OwnedPartition(number, self._process, self._clients, self._layout)

    def _commit(self) -> None:
        if self._repartitioner:
            self._repartitioner.check()
        was_starting = self._is_starting
        for number, owned in self._owned.items():
            owned.advance()
            if partition := owned.partition:
                if not owned.is_reading:
                    self._group.seek(number, owned.start_reading())
                self._group.set_reading(number, partition.wants_records)
        if was_starting and not self._is_starting:
            gc.collect()  # A recovery's closed client is a cycle, and holds its buffers.

    @property
    def _is_starting(self) -> bool:
        return not all(owned.is_reading for owned in self._owned.values())

    def _review(self) -> None:
        """Once a second: lag, stalls and idle sensors."""
        held, reading = self._process.held, self._reading()
        earlier, ends = self._judged_ends, self._end_offsets.ends
        self._judged_ends = ends
        answering_for = self._end_offsets.answering_for or 0.0
        for partition in reading:
            if (number := partition.number) not in ends.written:
                continue
            partition.pass_over(self._group.position(number))
            held.lag[number] = max(ends.written[number] - partition.position, 0)
            readable = max(ends.readable[number] - partition.position, 0)
            is_stalled = self._owned[number].seconds_stalled(readable, answering_for) > _FETCH_STALL_SECONDS
            if is_stalled and not any(other.has_backlog for other in reading):
                raise errors.KafkaTimeoutError(f"partition {number} has messages waiting, but none arrive")
            if partition.position >= earlier.written.get(number, partition.position + 1):
                partition.note_caught_up(
                    earlier.asked_at, answering_for > self._process.settings.health.silent_min_duration
                )
        if (total := sum(held.lag.values())) > _LAG_WORTH_A_WARNING and held.is_worth_logging("lag"):
            log.warning("behind the input by %d messages", total)
        held.warn_of_broken_groups()
        if changed := held.mark_splits():
            for partition in reading:
                partition.note_conditions_changed(changed)
        if all(owned.is_working(held.lag.get(n)) for n, owned in self._owned.items()):
            self._process.liveness.note_failure(None)
        self._announce()

    def _announce(self, wait: bool = False) -> None:
        settings = self._process.settings
        saved = {
            (settings.examined_topic, n): at
            for n, owned in self._owned.items()
            if (at := owned.saved_offset) is not None
        }
        if self._repartitioner:
            saved |= {(settings.topics.input, n): at for n, at in self._repartitioner.saved_offsets.items()}
        self._group.announce(saved, wait)

    def _waiting_for(self) -> str | None:
        if self._end_offsets.answering_for is None:
            if self._clients.secrets_version != self._secrets:
                raise errors.KafkaConnectionError("the broker does not answer, and the credentials have changed")
            return "the broker does not answer"
        if self._group.is_joining:
            return "joining the consumer group"
        partitions = self._end_offsets.partitions
        if partitions > self._layout.examined.partitions and partitions > self._group.known_partitions:
            return "partitions were added to the input, and are not read yet"
        if self._repartitioner and not self._repartitioner.saved_offsets:
            return "recovering state"
        return next(filter(None, (owned.waiting_for for owned in self._owned.values())), None)

    def close(self) -> None:
        self._end_offsets.close()
        if self._repartitioner:
            self._repartitioner.close()
        for owned in self._owned.values():
            owned.release()
        wait([in_background(self._group.close)], timeout=4)
