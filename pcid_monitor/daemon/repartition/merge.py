"""Merges the input's partitions so that each sensor's samples come out in order of time.

Each partition is taken in its own order, so one offset per partition says all that has been repartitioned.
The first queued message of a partition is its head.
"""

import heapq
from collections import defaultdict, deque
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import islice, takewhile
from typing import NamedTuple

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.inputs.messages.outcome import ParsedMessage

_FEWEST_LOOKAHEAD = 10
_MOST_LOOKAHEAD = 5000
_TOTAL_LOOKAHEAD = 50_000
_MOST_QUEUED_BYTES = 8 * 2**20
_MOST_OVERTAKERS = 16
_MOST_TIED = 200
_NO_TIME = -(2**63)


class QueuedMessage(NamedTuple):
    """A message that waits in the merge. These sort by their first four fields, which no two share."""

    time: int
    """The time of its first sample."""
    timestamp: int
    """When it was sent, by Kafka's timestamp."""
    partition: int
    offset: int
    sensor: str
    """The sensor of its first sample; empty if it has none."""
    record: InputRecord
    parsed: ParsedMessage


class Merge:
    """Queues each partition's messages, and gives them out across partitions, the earliest samples first.

    A message's overtaker is the first later message of its partition whose sample is earlier. A message that has one
    is stamped ahead, and would hold up its partition if it had to wait for its time.
    """

    def __init__(self) -> None:
        self._queues: dict[int, deque[QueuedMessage]] = {}
        self._queued_bytes: dict[int, int] = defaultdict(int)
        self._heap_by_sensor: dict[str, list[QueuedMessage]] = defaultdict(list)
        self._not_overtaken: dict[int, deque[QueuedMessage]] = defaultdict(deque)
        self._overtakers: dict[tuple[int, int], QueuedMessage] = {}
        """By the partition and offset of the message that is overtaken."""

    def add_partition(self, number: int) -> None:
        self._queues[number] = deque()

    def add(self, partition: int, record: InputRecord, parsed: ParsedMessage) -> None:
        time = parsed.samples[0].time if parsed.samples else _NO_TIME
        sensor = parsed.samples[0].sensor if parsed.samples else ""
        message = QueuedMessage(time, record.timestamp, partition, record.offset, sensor, record, parsed)
        self._queues[partition].append(message)
        self._queued_bytes[partition] += len(record.value or b"")
        if not sensor:
            return
        heapq.heappush(self._heap_by_sensor[sensor], message)
        not_overtaken = self._not_overtaken[partition]
        while not_overtaken and not_overtaken[-1].time > time:
            self._overtakers[partition, not_overtaken.pop().offset] = message
        not_overtaken.append(message)

    def next_offset(self, partition: int) -> int | None:
        """Returns the offset of a partition's head, or None if it has nothing queued."""
        queue = self._queues[partition]
        return queue[0].offset if queue else None

    def has_lookahead(self, partition: int, factor: int = 1) -> bool:
        """Whether a partition has enough queued to be merged before its end is read, or `factor` times as much."""
        enough = max(min(_MOST_LOOKAHEAD, _TOTAL_LOOKAHEAD // len(self._queues)), _FEWEST_LOOKAHEAD)
        if len(self._queues[partition]) >= factor * enough:
            return True
        return self._queued_bytes[partition] >= factor * _MOST_QUEUED_BYTES

    def take(self, complete: Container[int], ripe_until: Mapping[int, int], most: int) -> list[QueuedMessage]:
        """Removes and returns up to `most` messages, as far as their order is safe.

        The `complete` partitions have been read to their end. Messages before their partition's offset in `ripe_until`
        have waited long enough for older ones on other partitions.
        """
        queues = self._queues
        if not all(number in complete or self.has_lookahead(number) for number in queues):
            return []
        taken: list[QueuedMessage] = []
        while len(taken) < most:
            ripe_heads = [
                queue[0] for number, queue in queues.items() if queue and queue[0].offset < ripe_until.get(number, 0)
            ]
            if not ripe_heads:
                break
            number = self._partition_to_take(self._most_urgent(ripe_heads))
            taken.append(self._pop(number))
            if number not in complete and not self.has_lookahead(number):
                break
        return taken

    def _most_urgent(self, heads: list[QueuedMessage]) -> QueuedMessage:
        """Returns the earliest head, unless another blocks a message that is earlier still and was sent no later."""
        earliest = min(heads)
        if not self._overtakers:
            return earliest
        for head in heads:
            overtaker = self._overtakers.get((head.partition, head.offset))
            for _ in range(_MOST_OVERTAKERS):
                if overtaker is None or overtaker.timestamp > earliest.timestamp:
                    break
                if overtaker.time < earliest.time:
                    return head
                overtaker = self._overtakers.get((overtaker.partition, overtaker.offset))
        return earliest

    def _partition_to_take(self, head: QueuedMessage) -> int:
        """Returns this head's partition, unless an earlier sample of its sensor waits behind another head.

        That other head must then go first, if the same does not hold for it in turn.
        """
        visited: dict[int, QueuedMessage] = {}
        while head.sensor:
            if head.partition in visited:
                return self._partition_sent_first(visited.values())
            visited[head.partition] = head
            earliest_of_sensor = self._heap_by_sensor[head.sensor][0]
            if earliest_of_sensor.partition == head.partition:
                break
            head = self._queues[earliest_of_sensor.partition][0]
        return head.partition

    def _partition_sent_first(self, circle: Iterable[QueuedMessage]) -> int:
        """Chooses among heads that wait for each other in a circle, as they do if some sensor sent out of order.

        It keeps to the order of sending, which spares the other sensors.
        """
        heads = [queue[0] for queue in self._queues.values() if queue]
        first_timestamp = min(head.timestamp for head in heads)
        tied = [message for queue in self._queues.values() for message in _sent_by(queue, first_timestamp)]
        for head in sorted(head for head in heads if head.timestamp == first_timestamp):
            rivals = (other for other in tied if other.sensor == head.sensor and other.partition != head.partition)
            if not any(rival.time < head.time for rival in rivals):
                return head.partition
        return max(circle).partition  # Within one millisecond, the latest is the most out of place.

    def _pop(self, partition: int) -> QueuedMessage:
        """Removes and returns a partition's head."""
        message = self._queues[partition].popleft()
        self._queued_bytes[partition] -= len(message.record.value or b"")
        if not message.sensor:
            return message
        if self._overtakers.pop((partition, message.offset), None) is None:
            self._not_overtaken[partition].popleft()
        # A heap can only lose its top, so a message stays in it until all before it have been taken too.
        heap = self._heap_by_sensor[message.sensor]
        while heap and not self._is_queued(heap[0]):
            heapq.heappop(heap)
        if not heap:
            del self._heap_by_sensor[message.sensor]
        return message

    def _is_queued(self, message: QueuedMessage) -> bool:
        queue = self._queues[message.partition]
        return bool(queue) and queue[0].offset <= message.offset


def _sent_by(queue: deque[QueuedMessage], timestamp: int) -> Iterator[QueuedMessage]:
    """Yields a queue's first messages, as long as they were sent no later than this."""
    return takewhile(lambda message: message.timestamp <= timestamp, islice(queue, _MOST_TIED))
