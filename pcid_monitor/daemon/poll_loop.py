"""The loop, for the life of one set of Kafka clients. Any error ends it, and the next starts from Kafka's state."""

import gc
import logging
import time
from concurrent.futures import wait
from contextlib import suppress

from kafka import errors

from pcid_monitor.broker.background import in_background
from pcid_monitor.broker.clients import Clients
from pcid_monitor.broker.end_offsets import EndOffsets, Ends
from pcid_monitor.broker.group import GroupMember
from pcid_monitor.broker.topics.layout import TopicLayout
from pcid_monitor.daemon.owned_partition import OwnedPartition
from pcid_monitor.daemon.partition.work import PartitionWork
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.repartition.repartitioner import Repartitioner
from pcid_monitor.support.memory import release_free_memory

log = logging.getLogger(__name__)

_WORK_SECONDS = 0.3  # Between polls, so that overload costs lag and never the group membership.
_HANDOVER_SECONDS = 20
_MEMORY_RELEASE_SECONDS = 10
_FETCH_STALL_SECONDS = 20
_CLOSE_SECONDS = 4
_LAG_WORTH_A_WARNING = 100_000


class PollLoop:
    """Reads the partitions that the consumer group assigns to this instance, and has each work and commit in turn."""

    def __init__(self, process: Process, clients: Clients, layout: TopicLayout) -> None:
        self._process = process
        self._clients = clients
        self._layout = layout
        self._group = GroupMember(clients, process.settings.examined_topic)
        self._end_offsets = EndOffsets(clients, process.settings.examined_topic, layout.examined)
        self._owned: dict[int, OwnedPartition] = {}
        self._repartitioner: Repartitioner | None = None
        self._secrets_version = clients.secrets_version
        self._reviewed_ends = self._end_offsets.ends
        self._memory_released_at = 0.0

    def run(self) -> None:
        """Goes round until the process is told to stop, and then saves what it can."""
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
            if self._end_offsets.ends is not self._reviewed_ends:
                self._review()
            if time.monotonic() - self._memory_released_at > _MEMORY_RELEASE_SECONDS:
                self._memory_released_at = time.monotonic()
                release_free_memory()
        self._hand_over(list(self._owned.values()))
        with suppress(errors.KafkaError):
            self._announce_offsets(wait=True)

    def _works_being_read(self) -> list[PartitionWork]:
        return [owned.work for owned in self._owned.values() if owned.is_reading and owned.work]

    def _take_ownership(self, number: int) -> None:
        self._owned[number] = OwnedPartition(number, self._process, self._clients, self._layout)

    # Fetching

    def _fetch(self) -> None:
        """Polls the consumer, and gives each partition's work its new records."""
        works = {work.number: work for work in self._works_being_read()}
        try:
            fetched = self._group.poll(self._poll_timeout_ms())
            if fetched:
                self._end_offsets.confirm_topic()
            for number, records in fetched.items():
                works[number].receive(records)
        except errors.OffsetOutOfRangeError as error:
            self._end_offsets.confirm_topic()
            for source, offset in error.args[0].items():
                self._skip_missing(works[source.partition], offset)

    def _poll_timeout_ms(self) -> int:
        """Returns how long a poll may wait, which is shorter the sooner the loop has something else to do."""
        if self._group.is_joining:
            return 1000
        if any(work.can_work for work in self._works_being_read()):
            return 0
        if any(owned.is_committing for owned in self._owned.values()):
            return 10
        return 100

    def _skip_missing(self, work: PartitionWork, missing_offset: int) -> None:
        first = self._group.first_offset(work.number)
        self._process.note_lost_input(work.number, missing_offset, first)
        work.restart_at(first, self._layout.examined.id)
        self._group.seek(work.number, first)

    # Rebalancing

    def _follow_assignment(self) -> None:
        """After a rebalance, gives up the partitions that have gone, and starts to recover those that are new."""
        assignment = self._group.take_assignment()
        if assignment is None:
            return
        # After a time out of the group, any partition may have had another owner.
        assigned, was_out_of_group = assignment
        log.info("assigned partitions: %s", sorted(assigned))
        # A partition with parked series is recovered anew, as there may be room for them now.
        leaving = [
            owned
            for owned in self._owned.values()
            if was_out_of_group or owned.number not in assigned or owned.has_parked_series
        ]
        if not was_out_of_group:
            self._hand_over(leaving)
        for owned in leaving:
            del self._owned[owned.number]
            owned.release()
        for owned in self._owned.values():
            owned.stop_reading()
        for number in assigned - self._owned.keys():
            self._take_ownership(number)
        self._end_offsets.watch(assigned)
        self._process.view.has_all_partitions = len(assigned) >= self._layout.examined.partitions

        # The owner of the first partition repartitions the whole input.
        should_repartition = self._process.settings.input.repartition and 0 in assigned
        if self._repartitioner and (was_out_of_group or not should_repartition):
            self._repartitioner.close()
            self._repartitioner = None
        if should_repartition and not self._repartitioner:
            self._repartitioner = Repartitioner(self._process, self._clients, self._layout)

    def _hand_over(self, leaving: list[OwnedPartition]) -> None:
        """Makes a last checkpoint of these partitions. A next owner that is quicker starts from the one before."""
        saving = [owned for owned in leaving if owned.work]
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

    # Working and committing

    def _work(self) -> None:
        """Gives each partition that has records an equal slice of time, and recovers any that needs it."""
        busy = [work for work in self._works_being_read() if work.can_work]
        for work in busy:
            work.take_backlog(time.monotonic() + _WORK_SECONDS / len(busy))
        for number, owned in self._owned.items():
            if owned.needs_recovery and not owned.is_committing:
                self._group.set_fetching(number, False)
                owned.release()
                self._take_ownership(number)

    def _commit(self) -> None:
        """Advances each partition's recovery or commit, and pauses or resumes its fetching."""
        if self._repartitioner:
            self._repartitioner.check()
        has_started_any = False
        for number, owned in self._owned.items():
            owned.advance()
            if owned.work is None:
                continue
            if not owned.is_reading:
                self._group.seek(number, owned.start_reading())
                has_started_any = True
            self._group.set_fetching(number, owned.work.wants_records)
        if has_started_any and all(owned.is_reading for owned in self._owned.values()):
            gc.collect()  # A recovery's closed client is a cycle, and keeps its buffers.

    # Reviewing

    def _review(self) -> None:
        """Judges lag, stalls, idle sensors and problems. It runs whenever new end offsets come, about once a second."""
        process = self._process
        earlier_ends = self._reviewed_ends
        self._reviewed_ends = self._end_offsets.ends
        works = self._works_being_read()
        for work in works:
            if work.number in self._reviewed_ends.written:
                self._review_partition(work, self._reviewed_ends, earlier_ends)

        total_lag = sum(process.view.lag.values())
        if total_lag > _LAG_WORTH_A_WARNING and process.log_throttle.take_turn("lag"):
            log.warning("behind the input by %d messages", total_lag)
        process.splits.warn_of_broken_groups()
        changed = process.splits.mark_split_series()
        for work in works:
            work.note_conditions_changed(changed)
        if process.liveness.waiting_for is None:  # Until all is recovered, it may only seem to have no series.
            process.problems.review()
            process.unmatched_entries.review()
        if all(owned.is_working(process.view.lag.get(number)) for number, owned in self._owned.items()):
            process.liveness.note_failure(None)
        self._announce_offsets()

    def _review_partition(self, work: PartitionWork, ends: Ends, earlier_ends: Ends) -> None:
        number = work.number
        answering_for = self._end_offsets.answering_for or 0.0
        work.skip_to(self._group.position(number))
        self._process.view.lag[number] = max(ends.written[number] - work.position, 0)

        readable_lag = max(ends.readable[number] - work.position, 0)
        is_stalled = self._owned[number].measure_stall(readable_lag, answering_for) > _FETCH_STALL_SECONDS
        if is_stalled and not any(other.has_backlog for other in self._works_being_read()):
            raise errors.KafkaTimeoutError(f"partition {number} has messages waiting, but none arrive")

        if number in earlier_ends.written and work.position >= earlier_ends.written[number]:
            is_settled = answering_for > self._process.settings.health.silent_min_duration
            work.note_caught_up(earlier_ends.asked_at, is_settled)

    def _announce_offsets(self, wait: bool = False) -> None:
        """Tells the consumer group the saved offsets, so that Kafka's own tools can show the lag."""
        settings = self._process.settings
        saved = {}
        for number, owned in self._owned.items():
            if owned.saved_offset is not None:
                saved[settings.examined_topic, number] = owned.saved_offset
        if self._repartitioner:
            for number, offset in self._repartitioner.saved_offsets.items():
                saved[settings.topics.input, number] = offset
        self._group.announce(saved, wait)

    def _waiting_for(self) -> str | None:
        """Returns why the instance is not ready, or None. It raises if new credentials might mend the connection."""
        if self._end_offsets.answering_for is None:
            if self._clients.secrets_version != self._secrets_version:
                raise errors.KafkaConnectionError("the broker does not answer, and the credentials have changed")
            return "the broker does not answer"
        if self._group.is_joining:
            return "joining the consumer group"
        partitions = self._end_offsets.partitions
        if partitions > self._layout.examined.partitions and partitions > self._group.known_partitions:
            return "partitions were added to the input, and are not read yet"
        if self._repartitioner and not self._repartitioner.saved_offsets:
            return "recovering state"
        for owned in self._owned.values():
            if owned.waiting_for:
                return owned.waiting_for
        return None

    def close(self) -> None:
        self._end_offsets.close()
        if self._repartitioner:
            self._repartitioner.close()
        for owned in self._owned.values():
            owned.release()
        wait([in_background(self._group.close)], timeout=_CLOSE_SECONDS)
