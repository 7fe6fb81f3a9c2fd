"""Decides when a partition's series are saved, and keeps count of what is stored.

A series is saved in the same transaction as each of its events, so a restart can never find an event again.
The others are saved in passes. When a pass ends, the offset at which it began becomes the place to resume.
"""

import time
from dataclasses import dataclass, field

from msgspec import structs

from pcid_monitor.daemon.state.format import PROGRESS, Progress, Record, Snapshot, Stored, erasures, seal
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.series import Series
from pcid_monitor.settings.tree import StateSettings

_SERIES_PER_COMMIT = 250  # Keeps an event from waiting long behind a checkpoint.
_SECONDS_PER_ROOT_SERIES = 0.35  # The root balances the cost of a pass against the replay after a crash.
_BYTES_PER_INPUT_BYTE = 1.5
_STARTING_CREDIT_BYTES = 16_384.0


@dataclass
class StateChanges:
    progress: Progress
    snapshots: list[Snapshot] = field(default_factory=list)
    erasures: list[Record] = field(default_factory=list)

    def records(self, prefix: bytes) -> list[Record]:
        series = (record for snapshot in self.snapshots for record in snapshot.records(prefix))
        return [*self.erasures, *series, seal(prefix + PROGRESS, self.progress)]


class Checkpointer:
    def __init__(
        self, settings: StateSettings, prefix: bytes, progress: Progress, stored: dict[SeriesKey, Stored]
    ) -> None:
        self.progress, self.stored = progress, stored
        self.unsaved: set[SeriesKey] = set()
        self.erasures: list[Record] = []
        self._settings, self._prefix = settings, prefix
        self._pass: list[SeriesKey] | None = None
        self._pass_offset = 0
        self._last_pass = time.monotonic()
        self._requested = False
        self._credit = _STARTING_CREDIT_BYTES
        self._bytes_per_series = 400.0

    def request_pass(self) -> None:
        self._requested = True

    def earn(self, input_bytes: int) -> None:
        self._credit += _BYTES_PER_INPUT_BYTE * input_bytes

    def spend(self, state_bytes: int, series: int) -> None:
        self._credit -= state_bytes
        if series:
            self._bytes_per_series += (state_bytes / series - self._bytes_per_series) / 4

    def erase(self, key: SeriesKey) -> None:
        self.erasures += erasures(self._prefix, key, self.stored.pop(key, Stored()))

    def rewind(self, offset: int, topic_id: str) -> None:
        """Starts again in an input whose offsets are not the ones that were stored."""
        self.progress = Progress(offset, offset, topic_id, self.progress.epoch + 1)
        self.stored = {key: Stored(0, stored.blocks) for key, stored in self.stored.items()}
        self._pass, self._requested = None, True

    def has_work(self, position: int, series_on_instance: int) -> bool:
        if self._pass is not None or self._requested or self.erasures:
            return True
        age = time.monotonic() - self._last_pass
        interval = max(self._settings.checkpoint_interval, _SECONDS_PER_ROOT_SERIES * series_on_instance**0.5)
        affordable = self._credit >= self._bytes_per_series * len(self.unsaved)
        is_time = (age >= interval and affordable) or age >= self._settings.checkpoint_max_age
        self._requested = is_time and position > self.progress.resume
        return self._requested

    def changes(self, series: dict[SeriesKey, Series], with_events: set[SeriesKey], position: int) -> StateChanges:
        if self._pass is None and self._requested:
            self._pass, self._pass_offset, self._requested = list(self.unsaved), position, False
        keys = set(with_events)
        if self._pass is not None:
            keys.update(self.unsaved.intersection(self._pass[-_SERIES_PER_COMMIT:]))
            del self._pass[-_SERIES_PER_COMMIT:]
            if not self._pass:
                self.progress.resume, self._pass, self._last_pass = self._pass_offset, None, time.monotonic()
        self.progress.reported = max(self.progress.reported, position)
        changes = StateChanges(structs.replace(self.progress), [], self.erasures)
        self.erasures = []
        self.unsaved -= keys
        for key in keys & series.keys():
            before = self.stored.get(key, Stored())
            # While replaying, a series may already be further on than the partition.
            snapshot = Snapshot(series[key], before, self.progress.epoch, max(position, before.offset))
            self.stored[key] = snapshot.stored
            changes.snapshots.append(snapshot)
        return changes
