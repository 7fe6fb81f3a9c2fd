"""The samples that the input topic already has, in the order in which the repartitioner would give them."""

from collections import Counter
from collections.abc import Callable, Iterator

from pcid_monitor.broker.topic_scan import TopicScan
from pcid_monitor.daemon.bugs import BugRegister
from pcid_monitor.daemon.intake import InputIntake
from pcid_monitor.daemon.problems.empty_messages import EmptyMessages
from pcid_monitor.daemon.repartition.merge import Merge
from pcid_monitor.monitor.sample import Sample, SeriesKey
from pcid_monitor.settings.tree import Settings

_AT_ONCE = 5000
_PAST_ANY_OFFSET = 2**63


class PastInput:
    """Reads a scan of the input topic into samples, and keeps account of the messages as it goes."""

    def __init__(self, settings: Settings) -> None:
        self.tally: Counter[str] = Counter()
        self.rejections: Counter[str] = Counter()
        """How many messages were rejected, by reason."""
        self.empty_messages = EmptyMessages(settings.input)
        self.split_series: set[SeriesKey] = set()
        """The series whose samples lie on more than one partition."""
        self._intake = InputIntake(settings, BugRegister(), self.empty_messages)
        self._first_partitions: dict[SeriesKey, int] = {}

    def samples(self, scan: TopicScan, advance: Callable[[int], None]) -> Iterator[Sample]:
        """Yields the scan's samples, and tells `advance` how many offsets it has read."""
        merge = Merge()
        for number in scan.partitions:
            merge.add_partition(number)
        ripe_until = dict.fromkeys(scan.partitions, _PAST_ANY_OFFSET)  # No older message can still be on its way.

        while scan.remaining or any(merge.next_offset(number) is not None for number in scan.partitions):
            remaining_before = scan.remaining
            full = [number for number in scan.partitions if merge.has_lookahead(number, factor=2)]
            for number, record in scan.poll(full):
                merge.add(number, record, self._intake.read(record, self.tally))
            advance(remaining_before - scan.remaining)
            for message in merge.take(scan.finished, ripe_until, _AT_ONCE):
                if message.parsed.rejection:
                    self.tally["rejected"] += 1
                    self.rejections[message.parsed.rejection.reason] += 1
                for sample in message.parsed.samples:
                    self._note_partition((sample.sensor, sample.channel), message.partition)
                    yield sample

    def _note_partition(self, key: SeriesKey, partition: int) -> None:
        if self._first_partitions.setdefault(key, partition) != partition:
            self.split_series.add(key)
