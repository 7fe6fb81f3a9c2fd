"""Merges the input's partitions so that each sensor's samples come out in order of time.

Each partition is taken in its own order, so one offset per partition says all that has been copied.
"""

import heapq
from collections import defaultdict, deque
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import islice, takewhile
from typing import NamedTuple

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.inputs.messages.outcome import ParsedMessage

_MOST_LOOKAHEAD, _TOTAL_LOOKAHEAD = 5000, 50_000
_MOST_QUEUED_BYTES = 8 * 2**20
_MOST_OVERTAKERS, _MOST_TIED = 16, 200
_NO_TIME = -(2**63)


class Pending(NamedTuple):
    """Sorts by the first four, which no two share."""

    time: int
    timestamp: int
    partition: int
    offset: int
    sensor: str
    record: InputRecord
    reading: ParsedMessage


class Merge:
    def __init__(self) -> None:
        self._queues: dict[int, deque[Pending]] = {}
        self._bytes: dict[int, int] = defaultdict(int)
        self._by_sensor: dict[str, list[Pending]] = defaultdict(list)
        self._rising: dict[int, deque[Pending]] = defaultdict(deque)
        """The queued records that no later one of their partition is earlier than."""
        self._overtakers: dict[tuple[int, int], Pending] = {}
        """By partition and offset, for each of the others, the first such later record."""

    def add_partition(self, number: int) -> None:
        self._queues[number] = deque()

    def add(self, partition: int, record: InputRecord, reading: ParsedMessage) -> None:
        time, sensor = (reading.samples[0].time, reading.samples[0].sensor) if reading.samples else (_NO_TIME, "")
        pending = Pending(time, record.timestamp, partition, record.offset, sensor, record, reading)
        self._queues[partition].append(pending)
        self._bytes[partition] += len(record.value or b"")
        if sensor:
            heapq.heappush(self._by_sensor[sensor], pending)
            rising = self._rising[partition]
            while rising and rising[-1].time > time:
                self._overtakers[partition, rising.pop().offset] = pending
            rising.append(pending)

    def next_offset(self, partition: int) -> int | None:
        queue = self._queues[partition]
        return queue[0].offset if queue else None

    def has_lookahead(self, partition: int, times: int = 1) -> bool:
        enough = max(min(_MOST_LOOKAHEAD, _TOTAL_LOOKAHEAD // len(self._queues)), 10)
        return len(self._queues[partition]) >= times * enough or self._bytes[partition] >= times * _MOST_QUEUED_BYTES

    def take(self, complete: Container[int], ripe: Mapping[int, int], most: int) -> list[Pending]:
        """`complete` partitions have been read to their end. Records before `ripe` have waited for stragglers."""
        taken: list[Pending] = []
        queues = self._queues
        if not all(number in complete or self.has_lookahead(number) for number in queues):
            return taken
        while len(taken) < most:
            heads = [queue[0] for number, queue in queues.items() if queue and queue[0].offset < ripe.get(number, 0)]
            if not heads:
                break
            taken.append(self._pop(number := self._first_in_the_way(self._most_urgent(heads))))
            if number not in complete and not self.has_lookahead(number):
                break
        return taken

    def _most_urgent(self, heads: list[Pending]) -> Pending:
        """The earliest; or one stamped ahead, if a record behind it is both earlier and was sent no later."""
        earliest = min(heads)
        for head in heads if self._overtakers else ():
            behind = self._overtakers.get((head.partition, head.offset))
            for _ in range(_MOST_OVERTAKERS):
                if behind is None or behind.timestamp > earliest.timestamp:
                    break
                if behind.time < earliest.time:
                    return head
                behind = self._overtakers.get((behind.partition, behind.offset))
        return earliest

    def _first_in_the_way(self, head: Pending) -> int:
        """The partition to take from. An earlier sample of the head's sensor may wait behind another's head."""
        visited: dict[int, Pending] = {}
        while head.sensor and head.partition not in visited:
            visited[head.partition] = head
            earliest = self._by_sensor[head.sensor][0]
            if earliest.partition == head.partition:
                return head.partition
            head = self._queues[earliest.partition][0]
        return self._sent_first(visited.values()) if head.sensor else head.partition

    def _sent_first(self, circle: Iterable[Pending]) -> int:
        """A circle means that some sensor sent out of order. Keeping to the order of sending spares the others."""
        heads = [queue[0] for queue in self._queues.values() if queue]
        moment = min(head.timestamp for head in heads)
        tied = [one for queue in self._queues.values() for one in _sent_by(queue, moment)]
        for head in sorted(head for head in heads if head.timestamp == moment):
            rivals = (one for one in tied if one.sensor == head.sensor and one.partition != head.partition)
            if not any(one.time < head.time for one in rivals):
                return head.partition
        return max(circle).partition  # Within one millisecond, the latest is the most out of place.

    def _pop(self, partition: int) -> Pending:
        pending = self._queues[partition].popleft()
        self._bytes[partition] -= len(pending.record.value or b"")
        if pending.sensor:
            if self._overtakers.pop((partition, pending.offset), None) is None:
                self._rising[partition].popleft()
            waiting = self._by_sensor[pending.sensor]
            while waiting and not self._is_queued(waiting[0]):
                heapq.heappop(waiting)
            if not waiting:
                del self._by_sensor[pending.sensor]
        return pending

    def _is_queued(self, pending: Pending) -> bool:
        queue = self._queues[pending.partition]
        return bool(queue) and queue[0].offset <= pending.offset


def _sent_by(queue: deque[Pending], moment: int) -> Iterator[Pending]:
    return takewhile(lambda pending: pending.timestamp <= moment, islice(queue, _MOST_TIED))
