"""Logs the entries of the maintenance log that match no series, as a misspelt one does."""

import logging
import time

from pcid_monitor.monitor.health.maintenance import MaintenanceEntry
from pcid_monitor.observe.instance_view import InstanceView

log = logging.getLogger(__name__)

_GRACE_SECONDS = 5.0  # A new daemon's sensors do not all send their first messages at once.


class UnmatchedEntryWatch:
    """Logs each entry that has matched no series once the instance has read its input, and again if it then does."""

    def __init__(self, entries: tuple[MaintenanceEntry, ...], view: InstanceView) -> None:
        self._entries = entries
        self._view = view
        self._caught_up_at: float | None = None
        self._logged: set[MaintenanceEntry] = set()

    def review(self) -> None:
        if self._caught_up_at is None and self._view.series_count and not any(self._view.lag.values()):
            self._caught_up_at = time.monotonic()
        if self._caught_up_at is None or time.monotonic() - self._caught_up_at < _GRACE_SECONDS:
            return
        for entry in self._entries:
            has_matched = self._view.has_matched(entry)
            if has_matched and entry in self._logged:
                self._logged.remove(entry)
                log.info("the maintenance log's %s now matches a series", entry)
            elif not has_matched and entry not in self._logged:
                self._logged.add(entry)
                self._log_unmatched(entry)

    def _log_unmatched(self, entry: MaintenanceEntry) -> None:
        if self._view.has_all_partitions:
            log.warning("%s", entry.unmatched_warning())
        else:
            log.info("the maintenance log's %s has no series on this instance; `pcid-monitor status` checks all", entry)
