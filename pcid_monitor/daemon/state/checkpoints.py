"""Decides when a partition's series are saved, and keeps count of what is stored.

A series is saved in the same transaction as each of its events, so a restart can never find an event again.
The others are saved in passes. When a pass ends, the offset at which it began becomes the place to resume.
"""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field

from msgspec import structs

from pcid_monitor.daemon.state.decoding import Restored
from pcid_monitor.daemon.state.format import OFFSETS, Offsets, Record, Snapshot, Stored, StoredKey, erasures, seal
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.settings.tree import StateSettings

_SERIES_PER_COMMIT = 250  # Keeps an event from waiting long behind a checkpoint.
_SECONDS_PER_ROOT_SERIES = 0.35  # The root balances the cost of a pass against the replay after a crash.
_BYTES_PER_INPUT_BYTE = 1.5
_STARTING_CREDIT_BYTES = 16_384.0
_NOTHING = Stored()


@dataclass
class StateChanges:
    offsets: Offsets
    snapshots: list[Snapshot] = field(default_factory=list)
    erasures: list[Record] = field(default_factory=list)

    def records(self, prefix: bytes) -> list[Record]:
        series = (record for snapshot in self.snapshots for record in snapshot.records(prefix))
        return [*self.erasures, *series, seal(prefix + OFFSETS, self.offsets)]


class Checkpointer:
    def __init__(self, settings: StateSettings, prefix: bytes, restored: Restored) -> None:
        self.offsets = restored.offsets
        self._stored = {series.key: series.stored(self.offsets.epoch) for series in restored.series}
        self._unsaved: set[StoredKey] = set()
        self._erasures = restored.discarded
        self._dissolved: set[StoredKey] = set()
        self.compared_until = 0
        """Groups that the settings no longer name have reported on the input before this offset."""
        self._settings, self._prefix = settings, prefix
        self._pass: list[StoredKey] | None = None
        self._pass_offset = 0
        self._last_pass = time.monotonic()
        self._requested = False
        self._credit = _STARTING_CREDIT_BYTES
        self._bytes_per_series = 400.0

    def request_pass(self) -> None:
        self._requested = True

    def note_changed(self, keys: Iterable[StoredKey]) -> None:
        self._unsaved.update(keys)

    def has_stored(self, key: StoredKey, offset: int) -> bool:
        """Whether the stored series has taken the record at this offset."""
        return offset < self._stored.get(key, _NOTHING).offset

    def is_behind_resume(self, key: StoredKey) -> bool:
        """Whether a restart would read none of the series' samples again."""
        return key not in self._unsaved and not self.has_stored(key, self.offsets.resume)

    def earn(self, input_bytes: int) -> None:
        self._credit += _BYTES_PER_INPUT_BYTE * input_bytes

    def spend(self, state_bytes: int, series: int) -> None:
        self._credit -= state_bytes
        if series:
            self._bytes_per_series += (state_bytes / series - self._bytes_per_series) / 4

    def erase(self, key: StoredKey) -> None:
        self._erasures += erasures(self._prefix, key, self._stored.pop(key, Stored()))

    def dissolve(self, key: StoredKey) -> None:
        """A group is erased only once its input cannot be read again, or another might report the same fault."""
        self._dissolved.add(key)
        self.compared_until = max(self.compared_until, self._stored[key].offset)
        self._requested = True

    def erase_all_before(self, offset: int) -> None:
        """The next commit also resumes from there, or a restart would bring back what was erased."""
        for key in list(self._stored):
            self.erase(key)
        self._unsaved.clear()
        self.offsets.resume, self._pass, self._requested = offset, None, True

    def rewind(self, offset: int, topic_id: str) -> None:
        """Starts again in an input whose offsets are not the ones that were stored."""
        self.offsets = structs.replace(
            self.offsets, resume=offset, reported=offset, topic_id=topic_id, epoch=self.offsets.epoch + 1
        )
        self._stored = {key: structs.replace(stored, offset=0) for key, stored in self._stored.items()}
        self._pass, self._requested, self.compared_until = None, True, 0

    def has_work(self, position: int, series_on_instance: int) -> bool:
        if self._pass is not None or self._requested or self._erasures:
            return True
        age = time.monotonic() - self._last_pass
        interval = max(self._settings.checkpoint_interval, _SECONDS_PER_ROOT_SERIES * series_on_instance**0.5)
        affordable = self._credit >= self._bytes_per_series * len(self._unsaved)
        is_time = (age >= interval and affordable) or age >= self._settings.checkpoint_max_age
        self._requested = is_time and position > self.offsets.resume
        return self._requested

    def changes(self, engine: Engine, with_events: set[StoredKey], position: int) -> StateChanges:
        if self._pass is None and self._requested:
            self._pass, self._pass_offset, self._requested = list(self._unsaved), position, False
        keys = set(with_events)
        if self._pass is not None:
            keys.update(self._unsaved.intersection(self._pass[-_SERIES_PER_COMMIT:]))
            del self._pass[-_SERIES_PER_COMMIT:]
            if not self._pass:
                self.offsets.resume, self._pass, self._last_pass = self._pass_offset, None, time.monotonic()
        if self._dissolved and self.offsets.resume >= self.compared_until:
            for key in self._dissolved - engine.groups.keys():
                self.erase(key)
            self._dissolved.clear()
        self.offsets.reported = max(self.offsets.reported, position)
        changes = StateChanges(structs.replace(self.offsets), [], self._erasures)
        self._erasures = []
        self._unsaved -= keys
        for key in keys:
            if not (kept := engine.groups.get(key) if len(key) == 3 else engine.series.get(key)):
                continue
            before = self._stored.get(key, Stored())
            # While replaying, a series may already be further on than the partition.
            snapshot = Snapshot(kept, before, self.offsets.epoch, max(position, before.offset))
            self._stored[key] = snapshot.stored
            changes.snapshots.append(snapshot)
        return changes
