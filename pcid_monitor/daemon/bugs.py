"""Keeps a message that meets a bug from stopping all the others."""

import logging
import traceback
from collections import Counter
from collections.abc import Hashable

from pcid_monitor.inputs.messages.outcome import Rejection
from pcid_monitor.monitor.sample import SeriesKey

log = logging.getLogger(__name__)

_BUGS_PER_SERIES = 3  # Each costs a recovery, so a series that keeps failing is not tried again.


class BugRegister:
    """Remembers which samples have met a bug, so that they are dead-lettered when the input is read again.

    It is not stored. Another instance meets the same bugs, and learns of them anew.
    """

    def __init__(self) -> None:
        self._by_sample: dict[tuple[Hashable, SeriesKey], Rejection] = {}
        self._count_by_series: Counter[SeriesKey] = Counter()
        self._latest_by_series: dict[SeriesKey, Rejection] = {}
        self._logged_places: set[object] = set()

    @property
    def is_empty(self) -> bool:
        return not self._by_sample

    def rejection_for(self, error: Exception) -> Rejection:
        """Returns the cause to give in a dead letter. It logs the traceback, once for each place in the code."""
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = (type(error), frame.filename, frame.lineno)
        if place not in self._logged_places:
            self._logged_places.add(place)
            log.error("a message met a bug, and is dead-lettered; please report this", exc_info=error)
        return Rejection("internal_error", f"{type(error).__name__} in {frame.name}: {error}")

    def blame(self, message_id: Hashable, key: SeriesKey, error: Exception) -> None:
        """Records that this message's sample for this series raised the error."""
        rejection = self.rejection_for(error)
        self._by_sample[message_id, key] = rejection
        self._latest_by_series[key] = rejection
        self._count_by_series[key] += 1

    def known_rejection(self, message_id: Hashable, key: SeriesKey, is_reread: bool) -> Rejection | None:
        """Returns why this message's sample for this series must be kept from the engine, if it must."""
        # A reread must take what was taken before, or the series would not come out as it was.
        if self._count_by_series[key] >= _BUGS_PER_SERIES and not is_reread:
            return self._latest_by_series[key]
        return self._by_sample.get((message_id, key))
