"""The samples that the input topic already has, in the order in which the repartitioner would give them."""

from collections import Counter
from collections.abc import Callable, Iterator

from pcid_monitor.broker.topic_scan import TopicScan
from pcid_monitor.daemon.bugs import BugRegister
from pcid_monitor.daemon.intake import InputIntake
from pcid_monitor.daemon.repartition.merge import Merge
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.settings.tree import Settings

_AT_ONCE = 5000
_PAST_ANY_OFFSET = 2**63


def past_samples(
    scan: TopicScan, settings: Settings, tally: Counter[str], advance: Callable[[int], None]
) -> Iterator[Sample]:
    """Yields the samples of a scan of the input. It counts messages in `tally`, and tells `advance` of offsets read."""
    intake = InputIntake(settings, BugRegister())
    merge = Merge()
    for number in scan.partitions:
        merge.add_partition(number)
    ripe_until = dict.fromkeys(scan.partitions, _PAST_ANY_OFFSET)  # No older message can still be on its way.

    while scan.remaining or any(merge.next_offset(number) is not None for number in scan.partitions):
        remaining_before = scan.remaining
        full = [number for number in scan.partitions if merge.has_lookahead(number, factor=2)]
        for number, record in scan.poll(full):
            merge.add(number, record, intake.read(record, tally))
        advance(remaining_before - scan.remaining)
        for message in merge.take(scan.finished, ripe_until, _AT_ONCE):
            if message.parsed.rejection:
                tally["rejected"] += 1
            yield from message.parsed.samples
