"""Knows which series' records in the status topic are out of date."""

from collections.abc import Iterable
from itertools import islice

from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.status import Status, status_of

_RECORDS_PER_COMMIT = 100  # Each costs a look at the series, and an event must not wait long behind them.


class StatusBoard:
    """A new owner writes every record once, which mends whatever the topic has missed."""

    def __init__(self, engine: Engine, is_on: bool) -> None:
        self._engine, self._is_on = engine, is_on
        self._written: dict[SeriesKey, object] = {}
        self._due: dict[SeriesKey, None] = dict.fromkeys(engine.series) if is_on else {}
        self._retired: list[SeriesKey] = []

    def check(self, keys: Iterable[SeriesKey]) -> None:
        for key in keys if self._is_on else ():
            if key in self._engine.series and self._written.get(key) != self._version(key):
                self._due[key] = None

    def _version(self, key: SeriesKey) -> object:
        """It changes with an event, a pass or a condition, and not with each sample."""
        series = self._engine.series[key]
        changes, segmenting = series.state.history.changes, series.state.segmenting
        return (
            changes[-1].index if changes else 0,
            segmenting and segmenting.passed,
            series.is_retired,
            *series.conditions,
        )

    def retire(self, key: SeriesKey) -> None:
        self._written.pop(key, None)
        self._due.pop(key, None)
        self._retired += [key] * self._is_on

    def take(self, is_replaying: bool, turned: Iterable[SeriesKey] = ()) -> list[tuple[SeriesKey, Status | None]]:
        """Returns the records for the next commit. None is a tombstone.

        The series that have `turned` have a change-point in that commit. Their records never wait, or the two topics
        would disagree. Others wait while input is read again after a crash, as the topic is then ahead of the series.
        """
        records: list[tuple[SeriesKey, Status | None]] = [(key, None) for key in self._retired]
        self._retired = []
        urgent = [key for key in turned if key in self._due]
        others = [] if is_replaying else list(islice(self._due, _RECORDS_PER_COMMIT))
        for key in dict.fromkeys(urgent + others):
            del self._due[key]
            series = self._engine.series[key]
            records.append((key, None if series.is_retired else status_of(series)))
            self._written[key] = self._version(key)
        return records
