"""Which partition of the copy each series and each group lives on. Neither ever moves."""

from collections.abc import Iterable, Iterator

from kafka.partitioner import murmur2
from msgspec import Struct

from pcid_monitor.daemon.repartition.records import TO_BOTH, TO_SERIES, Route, route_to_group
from pcid_monitor.daemon.state.format import Record, StoredKey, StoredSeries, seal, series_prefix
from pcid_monitor.monitor.sample import Sample, group_key
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.settings.tree import Settings

HOME = b"home"
_MOST_HOMES = 500_000  # Further series go by their sensor's hash, which needs no memory.
_REFRESHES = 4  # In each `series.retire_after`.


class Home(Struct, array_like=True, gc=False):
    """Stored in the state topic."""

    key: tuple[str, ...]
    partition: int
    used_at: float


class Homes:
    """A new series joins its group, and a new group its first member. Where they are apart, a sample goes to both."""

    def __init__(self, settings: Settings, partitions: int, prefix: bytes, stored: Iterable[Home]) -> None:
        self._settings, self._partitions, self._prefix = settings, partitions, prefix
        self._homes = {home.key: home for home in stored}
        self._changed: set[tuple[str, ...]] = set()
        self._refresh_after, self._swept_at = settings.series.retire_after / _REFRESHES, 0.0

    def adopt(self, stored: Iterable[tuple[int, StoredSeries]], now: float) -> None:
        """Version 0.2 kept no homes. Of a series that it split, the part that was heard last goes on."""

        def last_heard(series: StoredSeries) -> float:
            return series.state.presence.last_heard if isinstance(series.state, SeriesState) else 0.0

        for partition, series in sorted(stored, key=lambda pair: last_heard(pair[1])):
            self._homes[series.key] = Home(series.key, partition, now)
            self._changed.add(series.key)

    def destinations(self, sample: Sample, now: float) -> tuple[tuple[int, Route], ...]:
        """Partitions, each with what the sample is there for."""
        key = (sample.sensor, sample.channel)
        if not (found := self._settings.group_of(sample)):
            return ((self._home(key, now, None, sample.sensor), TO_BOTH),)
        own = self._homes.get(key)
        group = self._home(group_key(found[0], sample.channel), now, own.partition if own else None, found[0])
        series = self._home(key, now, group, sample.sensor)
        return ((series, TO_BOTH),) if series == group else ((series, TO_SERIES), (group, route_to_group(series)))

    def _home(self, key: StoredKey, now: float, preferred: int | None, name: str) -> int:
        if (home := self._homes.get(key)) is None:
            hashed = int(murmur2(name.encode()) & 0x7FFFFFFF) % self._partitions  # As the client places a key.
            if len(self._homes) >= _MOST_HOMES:
                return hashed
            home = self._homes[key] = Home(key, hashed if preferred is None else preferred, -self._refresh_after)
        if now - home.used_at >= self._refresh_after:
            home.used_at = now
            self._changed.add(key)
        return home.partition

    def take_records(self, now: float, is_caught_up: bool) -> Iterator[Record]:
        """A home is forgotten well after its series has retired."""
        if is_caught_up and now - self._swept_at > self._refresh_after:
            self._swept_at, oldest = now, now - 2 * self._settings.series.retire_after
            for key in [key for key, home in self._homes.items() if home.used_at < oldest]:
                del self._homes[key]
                self._changed.add(key)
        changed, self._changed = self._changed, set()
        for key in changed:
            name = series_prefix(self._prefix, key) + HOME
            yield seal(name, self._homes[key]) if key in self._homes else (name, None)
