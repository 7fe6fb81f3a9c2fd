"""The daemon's own copy, work and recovery, against topics in memory. A transaction is applied whole or not at all."""

import math
import time
import zlib
from collections import Counter, defaultdict

import msgspec

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.broker.topics.description import TopicFacts
from pcid_monitor.daemon.commit import count_dead_letters
from pcid_monitor.daemon.intake import InputIntake
from pcid_monitor.daemon.partition.work import PartitionWork
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.repartition.merge import Merge
from pcid_monitor.daemon.repartition.router import Router
from pcid_monitor.daemon.state.decoding import decode_partition
from pcid_monitor.daemon.state.format import key_prefix
from pcid_monitor.daemon.state.resumption import Resumption

PARTITIONS = 3


class Topics:
    def __init__(self):
        self.input, self.copy = ([[] for _ in range(PARTITIONS)] for _ in range(2))
        self.state, self.status, self.events, self.segments, self.dead_letters = {}, {}, [], [], []
        self.sent = 0

    def send(self, message, key):
        log = self.input[zlib.crc32(key.encode()) % PARTITIONS]
        log.append(InputRecord(len(log), self.sent // 2, None, msgspec.json.encode(message)))
        self.sent += 1

    def append_copy(self, partition, value):
        self.copy[partition].append(InputRecord(len(self.copy[partition]), 0, None, value))

    def store(self, records):
        for key, value in records:
            self.state.pop(key, None)
            self.state |= {key: value} if value else {}


class SimulatedRepartitioner:
    def __init__(self, process, topics):
        self._process, self._topics, self._tally = process, topics, Counter()
        self._router = Router(process, topics.state, "input", PARTITIONS, PARTITIONS)
        self._intake = InputIntake(process.settings, process.bugs, process.problems.empty_messages)
        self._merge = Merge()
        self._fetched = [self._router.starts.get(number, 0) for number in range(PARTITIONS)]
        for number in range(PARTITIONS):
            self._merge.add_partition(number)

    def step(self, most):
        """True if it had anything to copy."""
        topics = self._topics
        for number, log in enumerate(topics.input):
            for record in log[self._fetched[number] :]:
                self._merge.add(number, record, self._intake.read(record, self._tally))
            self._fetched[number] = len(log)
        taken = self._merge.take(range(PARTITIONS), dict(enumerate(self._fetched)), most)
        queued = (self._merge.next_offset(number) for number in range(PARTITIONS))
        offsets = {number: self._fetched[number] if at is None else at for number, at in enumerate(queued)}
        commit = self._router.make_commit(taken, offsets, time.time(), None if taken else time.time() + 10**6)
        for partition, value in commit.records:
            topics.append_copy(partition, value)
        topics.store(commit.state)
        topics.dead_letters += [(one.partition, one.record.offset) for one in commit.dead_letters]
        self._process.metrics.count(self._tally)
        self._tally.clear()
        count_dead_letters(self._process, commit.dead_letters)
        return bool(taken)


def assert_statuses_follow_the_events(commit, engine):
    """A series that turns gets a status in the same commit, which shows the turn unless its era has ended since."""
    statuses = dict(commit.statuses)
    last_changes = {(one.sensor, one.channel): one for one, _ in commit.events if one.type == "change_point"}
    for key, event in last_changes.items():
        status = statuses[key]
        is_gone = status is None or status.published_deg is None
        assert is_gone or engine.series[key].state.revision or status.published_deg == event.after_deg


class Daemon:
    def __init__(self, settings, topics, chance):
        self.process, self._topics, self._chance = Process(settings), topics, chance
        self._logs = topics.copy if settings.input.repartition else topics.input
        self._prefixes = [key_prefix(settings.kafka.group_id, settings.examined_topic, n) for n in range(PARTITIONS)]
        self._repartitioner = SimulatedRepartitioner(self.process, topics) if settings.input.repartition else None
        self.partitions = [self._recover(number) for number in range(PARTITIONS)]
        self.conditions_seen = defaultdict(set)

    def _recover(self, number):
        process, prefix, state = self.process, self._prefixes[number], self._topics.state
        restored = decode_partition(state, prefix, process.settings, process.metrics)
        facts = TopicFacts("copy" if self._repartitioner else "input", PARTITIONS)
        restored = Resumption(process.settings, number, facts).decide(restored, state, lambda _from_end: 0)
        partition = PartitionWork(number, prefix, restored, process)
        partition.request_checkpoint()
        return partition

    def lose(self, number):
        """As in a rebalance or after an error: what was not committed is gone."""
        self.partitions[number].release()
        self.partitions[number] = self._recover(number)

    def step(self):
        chance = self._chance
        if self._repartitioner and chance.random() < 0.1:
            self._repartitioner = SimulatedRepartitioner(self.process, self._topics)
        if self._repartitioner:
            self._repartitioner.step(chance.randint(1, 600))
        for number in range(PARTITIONS):
            self._work(number, chance.randint(1, 3 if self._repartitioner else 400))
            if chance.random() < 0.15:
                self.partitions[number].request_checkpoint()
            if chance.random() < 0.7:
                self._commit(number)
            if chance.random() < 0.04:
                self.lose(number)

    def forget_the_retired(self):
        """Lets each partition forget the series that the maintenance log has retired, and then crashes it."""
        for number, partition in enumerate(self.partitions):
            if any(series.is_retired for series in partition.engine.series.values()):
                self._commit(number)
                # No time passes on the wall clock, so no other series counts as idle.
                partition.note_caught_up(0.0, is_settled=False)
                self._commit(number)
                self.lose(number)

    def _work(self, number, most):
        partition = self.partitions[number]
        partition.drop_backlog()
        partition.receive(self._logs[number][partition.position :][:most])
        partition.take_backlog(math.inf)
        for series in partition.engine.series.values():
            self.conditions_seen[series.key[0]].update(series.conditions)
        if partition.needs_recovery:
            self.lose(number)

    def _commit(self, number):
        partition, topics = self.partitions[number], self._topics
        if not (commit := partition.gather_commit()):
            return False
        topics.store(commit.state.records(self._prefixes[number]))
        topics.events += [event for event, _ in commit.events]
        topics.segments += commit.segments
        topics.status |= commit.statuses
        if self.process.settings.topics.status:
            assert_statuses_follow_the_events(commit, partition.engine)
        topics.dead_letters += [(one.partition, one.record.offset) for one in commit.dead_letters]
        for other_partition, report in commit.reports:
            topics.append_copy(other_partition, msgspec.json.encode(report))
        partition.note_committed(commit, 0, 0)
        return True

    def catch_up(self):
        while self._repartitioner and self._repartitioner.step(5000):
            pass
        while any(one.position < len(log) for one, log in zip(self.partitions, self._logs, strict=True)):
            for number in range(PARTITIONS):
                self._work(number, 10**6)
                self._commit(number)

    def finish(self):
        """The sensors fall quiet for a day, and everything is saved."""
        self.catch_up()
        for number, partition in enumerate(self.partitions):
            partition.note_caught_up(time.time() + 86400, is_settled=True)
            partition.request_checkpoint()
            while self._commit(number):
                pass

    def metric(self, name, **labels):
        return self.process.metrics.registry.get_sample_value(f"pcid_{name}", labels)
