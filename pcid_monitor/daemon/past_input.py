"""The input topic's history as samples, in the order in which the copy would give them."""

from collections import Counter
from collections.abc import Callable, Iterator

from pcid_monitor.broker.topic_scan import TopicScan
from pcid_monitor.daemon.bugs import BugRegister
from pcid_monitor.daemon.intake import InputIntake
from pcid_monitor.daemon.repartition.merge import Merge
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.settings.tree import Settings

_AT_ONCE = 5000


def past_samples(
    scan: TopicScan, settings: Settings, tally: Counter[str], advance: Callable[[int], None]
) -> Iterator[Sample]:
    """Counts the messages that give none in `tally`, and tells `advance` how many offsets it has passed."""
    intake, merge, partitions = InputIntake(settings, BugRegister()), Merge(), scan.partitions
    for number in partitions:
        merge.add_partition(number)
    all_ripe = dict.fromkeys(partitions, 2**63)
    while (before := scan.remaining) or any(merge.next_offset(number) is not None for number in partitions):
        for number, record in scan.poll([number for number in partitions if merge.has_lookahead(number, times=2)]):
            merge.add(number, record, intake.read(record, tally))
        advance(before - scan.remaining)
        for pending in merge.take(scan.finished, all_ripe, _AT_ONCE):
            if pending.reading.rejection:
                tally["rejected"] += 1
            yield from pending.reading.samples
