"""Keeps a message that meets a bug from stopping all the others."""

import logging
import traceback
from collections import Counter
from collections.abc import Hashable

from pcid_monitor.inputs.messages.outcome import Rejection
from pcid_monitor.monitor.sample import SeriesKey

log = logging.getLogger(__name__)

_FAULTS_PER_SERIES = 3  # Each costs a recovery, so a series that keeps failing is not tried again.


class Faults:
    """Lasts as long as the process. Another owner meets the same faults, and learns them anew."""

    def __init__(self) -> None:
        self.messages: dict[tuple[Hashable, SeriesKey], Rejection] = {}
        self._series: Counter[SeriesKey] = Counter()
        self._latest: dict[SeriesKey, Rejection] = {}
        self._logged: set[object] = set()

    def explain(self, error: Exception) -> Rejection:
        """Logs the traceback of each place in the code once."""
        frame = traceback.extract_tb(error.__traceback__)[-1]
        if (place := (type(error), frame.filename, frame.lineno)) not in self._logged:
            self._logged.add(place)
            log.error("a message met a bug, and is dead-lettered; please report this", exc_info=error)
        return Rejection("internal_error", f"{type(error).__name__} in {frame.name}: {error}")

    def blame(self, message: Hashable, key: SeriesKey, error: Exception) -> None:
        self.messages[message, key] = self._latest[key] = self.explain(error)
        self._series[key] += 1

    def known(self, message: Hashable, key: SeriesKey, is_replay: bool) -> Rejection | None:
        """A replay must take what was taken before, or the series would not come out as it was."""
        if self._series[key] >= _FAULTS_PER_SERIES and not is_replay:
            return self._latest[key]
        return self.messages.get((message, key))
