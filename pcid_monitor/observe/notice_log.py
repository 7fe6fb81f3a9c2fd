"""Writes the engine's notices to the log."""

import logging
import time
from collections import Counter

from pcid_monitor.monitor.notices import Notice

log = logging.getLogger(__name__)

_MOST_OF_A_KIND = 100
_PERIOD_SECONDS = 60


class NoticeLog:
    """Logs each notice, unless a whole fleet or one confused sensor floods the log with its kind."""

    def __init__(self) -> None:
        self._period_began = time.monotonic()
        self._counts: Counter[str] = Counter()

    def log(self, notice: Notice) -> None:
        if time.monotonic() - self._period_began > _PERIOD_SECONDS:
            self._period_began = time.monotonic()
            self._counts.clear()
        self._counts[notice.kind] += 1
        count = self._counts[notice.kind]
        level = logging.WARNING if notice.is_warning else logging.INFO
        if count <= _MOST_OF_A_KIND:
            log.log(level, "%s", notice)
        if count == _MOST_OF_A_KIND:
            log.log(level, "further lines like the last are left out for up to a minute")
