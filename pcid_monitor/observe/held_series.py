"""The series that this instance holds. The loop changes it, and the HTTP threads only read it."""

import logging
import time
from collections import Counter, deque
from collections.abc import Iterator

from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.series.series import Series

log = logging.getLogger(__name__)

_QUIET_SECONDS = 10


class HeldSeries:
    def __init__(self, max_series: int) -> None:
        self.lag: dict[int, int] = {}
        self.copy_lag: dict[int, int] = {}
        """Of the input's partitions, on the instance that repartitions them."""
        self.parked: dict[int, int] = {}
        self.recent_events: deque[Event] = deque(maxlen=100)
        self.recent_faults: deque[Event] = deque(maxlen=100)
        """Health events have a list of their own too, since the weather's would push them out."""
        self.rejected, self.last_rejection = 0, ""
        self.series_count = 0
        self._broken_groups, self._had_splits = (0, 0), False
        self._max_series = max_series
        self._engines: dict[int, Engine] = {}
        self._copies: dict[SeriesKey, int] = {}
        self._last_logged: dict[str, float] = {}

    @property
    def partition_count(self) -> int:
        return len(self._engines)

    @property
    def split_count(self) -> int:
        """How many more series there are than sensors' channels, because some arrive on several partitions."""
        return max(self.series_count - len(self._copies), 0)

    def add_partition(self, number: int, engine: Engine, parked: int) -> None:
        """Its series have each been admitted."""
        self._engines[number], self.parked[number] = engine, parked

    def remove_partition(self, number: int) -> None:
        self.lag.pop(number, None)
        self.parked.pop(number, None)
        if engine := self._engines.pop(number, None):
            for key in engine.series:
                self.release(key)

    def mark_splits(self) -> list[SeriesKey]:
        """Tells each series whether this instance holds another part of it. Returns those for which that is news."""
        if not (self.split_count or self._had_splits):
            return []
        self._had_splits, changed = self.split_count > 0, []
        for engine in self._engines.values():
            for key, series in engine.series.items():
                if series.is_split != (self._copies[key] > 1):
                    series.is_split = not series.is_split
                    changed.append(key)
        return changed

    def count_held_samples(self) -> int:
        return sum(
            series.ordering.pending_count
            for engine in self._engines.copy().values()
            for series in engine.series.copy().values()
        )

    def admit(self, key: SeriesKey) -> bool:
        if self.series_count >= self._max_series:
            return False
        self.series_count += 1
        self._copies[key] = self._copies.get(key, 0) + 1
        if self._copies[key] > 1 and self.is_worth_logging("split"):
            log.warning(
                "%r %r arrives on more than one partition, and each part is examined alone; "
                "key its messages by sensor, and give all producers the same partitioner, or set input.repartition",
                *key,
            )
        return True

    def release(self, key: SeriesKey) -> None:
        self.series_count -= 1
        if self._copies[key] == 1:
            del self._copies[key]
        else:
            self._copies[key] -= 1

    def all_series(self) -> Iterator[tuple[SeriesKey, Series]]:
        """Each key once. Safe from any thread, because copying a dict holds the GIL."""
        merged: dict[SeriesKey, Series] = {}
        for engine in self._engines.copy().values():
            merged.update(engine.series)
        return (item for item in merged.items() if item[1].readings.angles and not item[1].is_retired)

    def count_broken_groups(self) -> tuple[int, int]:
        """Those that lie on several partitions here, and the parts that have too few members to compare."""
        groups = [group for engine in self._engines.copy().values() for group in engine.groups.copy().values()]
        split = sum(count > 1 for count in Counter(group.key for group in groups).values())
        return split, sum(len(group.state.members) < group.settings.fewest_members for group in groups)

    def warn_of_broken_groups(self) -> None:
        if (
            any(broken := self.count_broken_groups())
            and broken != self._broken_groups
            and self.is_worth_logging("groups")
        ):
            self._broken_groups = broken
            log.warning(
                "%d groups are split over partitions, and %d parts have fewer than three sensors; "
                "key their messages by group, or set input.repartition",
                *broken,
            )

    def find(self, key: SeriesKey) -> Series | None:
        found = [series for engine in self._engines.copy().values() if (series := engine.series.get(key))]
        return found[-1] if found and found[-1].readings.angles and not found[-1].is_retired else None

    def is_worth_logging(self, kind: str) -> bool:
        """True at most once in a while for each kind of trouble, so that a flood of it does not fill the log."""
        now = time.monotonic()
        if now - self._last_logged.get(kind, -_QUIET_SECONDS) < _QUIET_SECONDS:
            return False
        self._last_logged[kind] = now
        return True
