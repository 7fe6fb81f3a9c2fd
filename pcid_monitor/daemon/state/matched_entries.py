"""Reads from the stored state which entries of the maintenance log have matched a series.

The series themselves cannot tell: one that was retired is gone, and one that was always ignored never began.
"""

from collections.abc import Iterable

from pcid_monitor.broker.topic_scan import scan_topics
from pcid_monitor.daemon.state.format import OFFSETS, Offsets, UnreadableRecord, key_prefix, unseal
from pcid_monitor.monitor.health.maintenance import MaintenanceEntry
from pcid_monitor.settings.tree import Settings


def matched_patterns_in(offsets: Offsets, entries: Iterable[MaintenanceEntry]) -> set[int]:
    """Returns the `pattern_id` of each entry that has matched a series of one partition."""
    if offsets.matched_patterns is None:  # Under version 0.3.0, any retirement may have worked.
        return {entry.pattern_id for entry in entries if entry.action == "retired"}
    return set(offsets.matched_patterns)


def read_matched_patterns(settings: Settings) -> set[int]:
    """Scans the state topic, and returns the `pattern_id` of each entry that has matched a series of any partition."""
    with scan_topics(settings.kafka, settings.state_topic) as scan:
        latest = {record.key: record.value for record in scan.records() if record.key and record.key.endswith(OFFSETS)}
    matched = set()
    for partition in range(len(latest)):
        key = key_prefix(settings.kafka.group_id, settings.examined_topic, partition) + OFFSETS
        try:
            matched |= matched_patterns_in(unseal(key, latest.get(key), Offsets), settings.maintenance)
        except UnreadableRecord:  # There is no such partition, or the daemon reports the damage.
            continue
    return matched
