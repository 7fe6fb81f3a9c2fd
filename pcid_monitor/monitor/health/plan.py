"""What the maintenance log says of one series, in the engine's units."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from msgspec import Struct

from pcid_monitor.monitor.sample import FULL_TURN

Action = Literal["ignore", "realigned", "retired", "offset", "reset"]
SkipReason = Literal["retired", "ignored"]

OffsetChange = Callable[[int], int]
"""Gives the angle to add to a stored reading of this time, because the log's offsets have been edited."""


class PlannedEntry(Struct, frozen=True, array_like=True, gc=False):
    """One entry of the log. Stored in checkpoints: new fields go last and need a default."""

    action: Action
    start: int
    end: int
    angle: int
    """What an `offset` adds to each reading."""

    def covers(self, time: int) -> bool:
        return self.start <= time < self.end


class Retirement(NamedTuple):
    """The time for which a sensor is retired. Its readings from the `end` on begin a new series."""

    start: int
    end: int


class MaintenancePlan:
    """The entries that match one series, and the answers that series and groups need from them."""

    __slots__ = ("_ignored", "entries", "offsets", "realigned", "resets", "retirements")

    def __init__(self, entries: list[PlannedEntry]) -> None:
        self.entries = sorted(entries, key=lambda entry: entry.start)
        self.offsets = self._with_action("offset")
        self.realigned = [entry.start for entry in self._with_action("realigned")]
        self.resets = [entry.start for entry in self._with_action("reset")]
        self.retirements = [self._retirement_by(entry) for entry in self._with_action("retired")]
        self._ignored = self._with_action("ignore")

    def _with_action(self, action: Action) -> list[PlannedEntry]:
        return [entry for entry in self.entries if entry.action == action]

    def _retirement_by(self, entry: PlannedEntry) -> Retirement:
        """Returns the retirement that an entry begins. It ends at its `until`, or at the next `reset`."""
        later_resets = [time for time in self.resets if time > entry.start]
        return Retirement(entry.start, min([entry.end, *later_resets]))

    def ignores(self, time: int) -> bool:
        return any(entry.covers(time) for entry in self._ignored)

    def first_ignored_time(self, start: int, end: int) -> int:
        """Returns the time at which an `ignore` begins between these two, or `end` if none does."""
        return next((entry.start for entry in self._ignored if start < entry.start < end), end)

    def retirement_at(self, time: int) -> Retirement | None:
        """Returns the retirement that covers this time, if any does."""
        return next((one for one in self.retirements if one.start <= time < one.end), None)

    def skip_reason(self, time: int) -> SkipReason | None:
        """Returns why a reading at this time is left out, or None if it is not."""
        if self.retirement_at(time):
            return "retired"
        return "ignored" if self.ignores(time) else None


def angle_added(offsets: Sequence[PlannedEntry], time: int) -> int:
    """Returns the angle that these `offset` entries together add to a reading at this time."""
    return sum(entry.angle for entry in offsets if entry.covers(time))


def offset_change(applied: Sequence[PlannedEntry], wanted: Sequence[PlannedEntry]) -> OffsetChange:
    """Returns what to add to readings that have had the `applied` offsets, and should have had the `wanted`."""
    return lambda time: (angle_added(wanted, time) - angle_added(applied, time)) % FULL_TURN
