"""Reads from the stored state which entries of the maintenance log have matched a series.

The series themselves cannot tell: one that was retired is gone, and one that was always ignored never began.
"""

from collections.abc import Iterable
from contextlib import suppress

from pcid_monitor.broker.topic_scan import scan_topics
from pcid_monitor.daemon.state.format import OFFSETS, Offsets, UnreadableRecord, input_prefix, unseal
from pcid_monitor.monitor.health.maintenance import MaintenanceEntry
from pcid_monitor.settings.tree import Settings


def matched_patterns_in(offsets: Offsets, entries: Iterable[MaintenanceEntry]) -> set[int]:
    """Returns the `pattern_id` of each entry that has matched a series of one partition."""
    if offsets.matched_patterns is None:  # Under version 0.3.0, any retirement may have worked.
        return {entry.pattern_id for entry in entries if entry.action == "retired"}
    return set(offsets.matched_patterns)


def read_matched_patterns(settings: Settings) -> set[int]:
    """Scans the state topic, and returns the `pattern_id` of each entry that has matched a series of any partition."""
    prefix = input_prefix(settings.kafka.group_id, settings.examined_topic)
    latest = {}
    with scan_topics(settings.kafka, settings.state_topic) as scan:
        for record in scan.records():
            if record.key and record.key.startswith(prefix) and record.key.endswith(OFFSETS):
                latest[record.key] = record.value
    matched = set()
    for key, value in latest.items():
        with suppress(UnreadableRecord):  # It is the repartitioner's, or the daemon reports the damage.
            matched |= matched_patterns_in(unseal(key, value, Offsets), settings.maintenance)
    return matched
