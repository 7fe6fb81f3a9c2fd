"""Knows which series' records in the status topic are out of date."""

from collections.abc import Iterable
from itertools import islice

from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.monitor.status import Status, status_of

_RECORDS_PER_COMMIT = 100  # Each costs a search for open segments, and an event must not wait long behind them.


class StatusBoard:
    """Chooses the status records for each commit. A new owner writes all once, which mends what the topic missed."""

    def __init__(self, engine: Engine, is_on: bool) -> None:
        self._engine = engine
        self._is_on = is_on
        self._written_versions: dict[SeriesKey, object] = {}
        self._due: dict[SeriesKey, None] = dict.fromkeys(engine.series) if is_on else {}
        """A set that keeps its order."""
        self._removed: list[SeriesKey] = []

    def check(self, keys: Iterable[SeriesKey]) -> None:
        """Marks as due the records of those of these series that have news."""
        if not self._is_on:
            return
        for key in keys:
            series = self._engine.series.get(key)
            if series and self._written_versions.get(key) != _version_of(series):
                self._due[key] = None

    def remove(self, key: SeriesKey) -> None:
        """Has the next commit delete the record of a series that is forgotten."""
        if self._is_on:
            self._written_versions.pop(key, None)
            self._due.pop(key, None)
            self._removed.append(key)

    def take(self, is_rereading: bool, turned: Iterable[SeriesKey] = ()) -> list[tuple[SeriesKey, Status | None]]:
        """Returns the records for the next commit. None is a tombstone.

        The series that have `turned` have a change-point in that commit. Their records never wait, or the two topics
        would disagree. Others wait while input is read again after a crash, as the topic is then ahead of the series.
        """
        records: list[tuple[SeriesKey, Status | None]] = [(key, None) for key in self._removed]
        self._removed = []
        urgent = [key for key in turned if key in self._due]
        others = [] if is_rereading else list(islice(self._due, _RECORDS_PER_COMMIT))
        for key in dict.fromkeys(urgent + others):
            del self._due[key]
            series = self._engine.series[key]
            records.append((key, None if series.is_retired else status_of(series)))
            self._written_versions[key] = _version_of(series)
        return records


def _version_of(series: Series) -> object:
    """Returns a value that changes with an event, a pass or a condition of the series, and not with each sample."""
    changes = series.state.history.changes
    segment_state = series.state.segments
    last_change = changes[-1].index if changes else 0
    last_pass = segment_state.last_pass_length if segment_state else None
    return series.state.revision, last_change, last_pass, series.is_retired, tuple(series.conditions)
