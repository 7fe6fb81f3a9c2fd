"""What metrics and the page show of this instance. The daemon changes it, and the HTTP threads only read it."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.health.maintenance import MaintenanceEntry
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.observe.problem import Problem
from pcid_monitor.observe.recent_events import RecentEvents


class BrokenGroups(NamedTuple):
    split: int
    """How many groups lie on several partitions of this instance."""
    small: int
    """How many groups, or parts of one, have too few members to compare."""


class InstanceView:
    """Looks into the engines of this instance's partitions. It decides nothing, and counts the series where they are.

    Any thread may read it: a dict is copied before it is gone through, and copying holds the GIL.
    """

    def __init__(self) -> None:
        self.lag: dict[int, int] = {}
        """By partition, the messages that are not yet examined."""
        self.repartition_lag: dict[int, int] = {}
        """By partition of the input, the messages that are not yet repartitioned, on the instance that does that."""
        self.parked: dict[int, int] = {}
        """By partition, how many stored series there is no room for."""
        self.recent_events = RecentEvents()
        self.recent_changes = RecentEvents()
        """Changes of direction have a list of their own too, since an outage of many sensors would push them out."""
        self.recent_faults = RecentEvents()
        """Health events have a list of their own too, since the weather's would push them out."""
        self.problems: tuple[Problem, ...] = ()
        """What is wrong now. The daemon replaces the tuple whole."""
        self.weak_topics: tuple[tuple[str, str], ...] = ()
        """The topic and the setting of each weakness. The daemon replaces the tuple whole."""
        self.has_all_partitions = True
        """Whether no other instance has a part of the input."""
        self.rejected = 0
        self.last_rejection = ""
        self._engines: dict[int, Engine] = {}

    def add_partition(self, number: int, engine: Engine, parked: int) -> None:
        self._engines[number] = engine
        self.parked[number] = parked

    def remove_partition(self, number: int) -> None:
        self._engines.pop(number, None)
        self.lag.pop(number, None)
        self.parked.pop(number, None)

    def note_event(self, event: Event) -> None:
        self.recent_events.add(event)
        if event.type == "change_point":
            self.recent_changes.add(event)
        else:
            self.recent_faults.add(event)

    def note_rejection(self, reason: str) -> None:
        self.rejected += 1
        self.last_rejection = reason

    @property
    def engines(self) -> list[Engine]:
        return list(self._engines.copy().values())

    @property
    def partition_count(self) -> int:
        return len(self._engines)

    @property
    def series_count(self) -> int:
        """How many series the engines have. One that arrives on several partitions counts once for each."""
        return sum(len(engine.series) for engine in self.engines)

    @property
    def split_count(self) -> int:
        """How many more series there are than sensors' channels, because some arrive on several partitions."""
        if self.partition_count < 2:
            return 0
        keys = [key for engine in self.engines for key in engine.series.copy()]
        return len(keys) - len(set(keys))

    def has_matched(self, entry: MaintenanceEntry) -> bool:
        """Whether an entry of the maintenance log has ever matched a series on this instance's partitions."""
        return any(entry.pattern_id in engine.context.maintenance_log.matched_patterns for engine in self.engines)

    def retired_senders(self) -> set[SeriesKey]:
        """Returns the series that have sent readings although they are retired."""
        return {key for engine in self.engines for key in engine.retired_senders.copy()}

    def count_pending_samples(self) -> int:
        """Counts the samples that wait for later ones to decide their fate."""
        return sum(series.ordering.pending_count for engine in self.engines for series in engine.series.copy().values())

    def count_broken_groups(self) -> BrokenGroups:
        groups = [group for engine in self.engines for group in engine.groups.copy().values()]
        parts_by_key = Counter(group.key for group in groups)
        return BrokenGroups(
            split=sum(parts > 1 for parts in parts_by_key.values()),
            small=sum(len(group.state.members) < group.settings.fewest_members for group in groups),
        )

    def all_series(self) -> Iterator[tuple[SeriesKey, Series]]:
        """Yields each series that has something to show. Of a split series, it yields one part."""
        by_key: dict[SeriesKey, Series] = {}
        for engine in self.engines:
            by_key.update(engine.series)
        return ((key, series) for key, series in by_key.items() if _is_shown(series))

    def find(self, key: SeriesKey) -> Series | None:
        """Returns the series that `all_series` yields for this key, if there is one."""
        for engine in reversed(self.engines):
            series = engine.series.get(key)
            if series:
                return series if _is_shown(series) else None
        return None


def _is_shown(series: Series) -> bool:
    return bool(series.readings.angles) and not series.is_retired
