"""Decides when a partition's series are saved, and keeps count of what is stored.

A series is saved in the same transaction as each of its events, so a restart can never find an event again.
The others are saved in rounds, each of which can take several commits. When a round ends, the offset at which it began
becomes the place to resume.
"""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from msgspec import structs

from pcid_monitor.daemon.state.decoding import Restored
from pcid_monitor.daemon.state.format import OFFSETS, Offsets, Record, Snapshot, StoredExtent, StoredKey, erasures, seal
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.health.groups.group import Group
from pcid_monitor.monitor.sample import GroupKey
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.settings.tree import StateSettings

_SERIES_PER_COMMIT = 250  # Keeps an event from waiting long behind a checkpoint.
_SECONDS_PER_ROOT_SERIES = 0.35  # The root balances the cost of a round against the reread after a crash.
_BYTES_PER_INPUT_BYTE = 1.5
_STARTING_CREDIT_BYTES = 16_384.0
_FIRST_GUESS_OF_SERIES_BYTES = 400.0
_NOTHING_STORED = StoredExtent()


@dataclass
class StateChanges:
    """What one commit writes to the state topic."""

    offsets: Offsets
    snapshots: list[Snapshot] = field(default_factory=list)
    erasures: list[Record] = field(default_factory=list)

    def records(self, prefix: bytes) -> list[Record]:
        series_records = [record for snapshot in self.snapshots for record in snapshot.records(prefix)]
        return [*self.erasures, *series_records, seal(prefix + OFFSETS, self.offsets)]


@dataclass
class _Round:
    """The saving of all the series that had changed before an offset."""

    offset: int
    keys_left: list[StoredKey]


class Checkpointer:
    """Chooses the series and groups that each commit saves. Here, "series" stands for both.

    Rounds are paid for out of a credit of bytes that the input earns, so the state topic's traffic stays in proportion.
    """

    def __init__(self, settings: StateSettings, prefix: bytes, restored: Restored) -> None:
        self.offsets = restored.offsets
        self.compared_until = 0
        """Groups that the settings no longer name have reported on the input before this offset."""
        self._settings = settings
        self._prefix = prefix
        self._stored = {series.key: series.extent(self.offsets.epoch) for series in restored.series}
        self._unsaved: set[StoredKey] = set()
        self._erasures = restored.discarded
        self._dissolved_groups: dict[StoredKey, Group] = {}
        self._round: _Round | None = None
        self._is_round_requested = False
        self._last_round_ended = time.monotonic()
        self._credit_bytes = _STARTING_CREDIT_BYTES
        self._bytes_per_series = _FIRST_GUESS_OF_SERIES_BYTES

    # What is stored

    def note_changed(self, keys: Iterable[StoredKey]) -> None:
        self._unsaved.update(keys)

    def has_stored(self, key: StoredKey, offset: int) -> bool:
        """Whether the series, as it is stored, has already taken the record at this offset."""
        return offset < self._stored.get(key, _NOTHING_STORED).offset

    def is_safe_to_erase(self, key: StoredKey) -> bool:
        """Whether a restart would read none of the series' samples again. If it did, they would revive the series."""
        return key not in self._unsaved and not self.has_stored(key, self.offsets.resume)

    def erase(self, key: StoredKey) -> None:
        """Has the next commit delete a series' records."""
        self._erasures += erasures(self._prefix, key, self._stored.pop(key, _NOTHING_STORED))

    def dissolve_group(self, group: Group) -> None:
        """Erases a group once its input cannot be read again. Any sooner, another might report the same fault."""
        self._dissolved_groups[group.key] = group
        self.compared_until = max(self.compared_until, self._stored[group.key].offset)
        self.request_round()

    def erase_all_before(self, offset: int) -> None:
        """Has the next commit erase every series, and resume from this offset, lest a restart bring them back."""
        for key in list(self._stored):
            self.erase(key)
        self._unsaved.clear()
        self.offsets.resume = offset
        self._round = None
        self.request_round()

    def rewind(self, offset: int, topic_id: str) -> None:
        """Starts again in an input whose offsets are not the ones that were stored."""
        self.offsets = self.offsets.rewound(offset, topic_id)
        self._stored = {key: structs.replace(stored, offset=0) for key, stored in self._stored.items()}
        self.compared_until = 0
        self._round = None
        self.request_round()

    # When to save

    def earn_credit(self, input_bytes: int) -> None:
        self._credit_bytes += _BYTES_PER_INPUT_BYTE * input_bytes

    def spend_credit(self, state_bytes: int, series_count: int) -> None:
        """Pays for a commit, and learns from it what a series costs."""
        self._credit_bytes -= state_bytes
        if series_count:
            self._bytes_per_series += (state_bytes / series_count - self._bytes_per_series) / 4

    def request_round(self) -> None:
        self._is_round_requested = True

    @property
    def has_work(self) -> bool:
        """Whether it needs a commit, even if there is no output."""
        return self._round is not None or self._is_round_requested or bool(self._erasures)

    def is_round_due(self, position: int, count_series_on_instance: Callable[[], int]) -> bool:
        """Whether there is new input to save, and the last round is old enough for another."""
        if self.has_work or position <= self.offsets.resume:
            return False
        age = time.monotonic() - self._last_round_ended
        if age >= self._settings.checkpoint_max_age:
            return True
        is_affordable = self._credit_bytes >= self._bytes_per_series * len(self._unsaved)
        if age < self._settings.checkpoint_interval or not is_affordable:
            return False
        return age >= _SECONDS_PER_ROOT_SERIES * math.sqrt(count_series_on_instance())

    # Saving

    def take_changes(self, engine: Engine, with_output: set[StoredKey], position: int) -> StateChanges:
        """Returns the state for a commit at this position: the series `with_output`, and the next part of a round."""
        keys = set(with_output)
        keys.update(self._advance_round(position))
        self._erase_dissolved_groups(engine)
        self.offsets.reported = max(self.offsets.reported, position)
        self.offsets.matched_patterns = sorted(engine.context.maintenance_log.matched_patterns)

        changes = StateChanges(structs.replace(self.offsets), erasures=self._erasures)
        self._erasures = []
        self._unsaved -= keys
        for key in keys:
            series = self._find(engine, key)
            if series is None:
                continue
            before = self._stored.get(key, _NOTHING_STORED)
            # During a reread, a series may already be further on than the partition.
            snapshot = Snapshot(series, before, self.offsets.epoch, max(position, before.offset))
            self._stored[key] = snapshot.extent
            changes.snapshots.append(snapshot)
        return changes

    def _find(self, engine: Engine, key: StoredKey) -> Series | Group | None:
        """Returns what to save under this key. A dissolved group is saved with the events that close its faults."""
        if isinstance(key, GroupKey):
            return engine.groups.get(key) or self._dissolved_groups.get(key)
        return engine.series.get(key)

    def _advance_round(self, position: int) -> set[StoredKey]:
        """Starts a round if one is requested, and returns its next series. With its last, `offsets.resume` moves on."""
        if self._round is None and self._is_round_requested:
            self._round = _Round(position, list(self._unsaved))
            self._is_round_requested = False
        if self._round is None:
            return set()
        keys = self._unsaved.intersection(self._round.keys_left[-_SERIES_PER_COMMIT:])
        del self._round.keys_left[-_SERIES_PER_COMMIT:]
        if not self._round.keys_left:
            self.offsets.resume = self._round.offset
            self._round = None
            self._last_round_ended = time.monotonic()
        return keys

    def _erase_dissolved_groups(self, engine: Engine) -> None:
        if self._dissolved_groups and self.offsets.resume >= self.compared_until:
            for key in self._dissolved_groups.keys() - engine.groups.keys():
                self.erase(key)
            self._dissolved_groups.clear()
