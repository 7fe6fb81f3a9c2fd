"""The maintenance log: what people have done to sensors, and when. docs/sensor-health.md explains it."""

import zlib
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Annotated

from msgspec import Meta, field

from pcid_monitor.monitor.health.plan import Action, MaintenancePlan, PlannedEntry, SkipReason, angle_added
from pcid_monitor.monitor.sample import DEGREE, SeriesKey, time_of_iso
from pcid_monitor.support.section import Name, Section

_FOR_EVER = 2**63 - 1
_PLANS_CACHED = 65_536


class MaintenanceEntry(Section, frozen=True, kw_only=True):
    """One line of the log. `sensor` and `channel` are patterns."""

    sensor: Name
    channel: Name = "*"
    action: Action
    start: Name = field(name="from")
    until: Name | None = None
    degrees: Annotated[float, Meta(ge=-360, le=360)] | None = None
    note: str = ""

    def __post_init__(self) -> None:
        if self.until and self.action in ("realigned", "reset"):
            raise ValueError(f"`until` is for ignore, offset and retired; {self.action} happens once")
        if self.action == "offset" and self.degrees is None:
            raise ValueError("offset needs `degrees`, which is added to each reading")
        if self.action != "offset" and self.degrees is not None:
            raise ValueError(f"`degrees` is for offset alone, and not for {self.action}")
        start, end = self.span
        if end <= start:
            raise ValueError(f"`until` ({self.until}) must be after `from` ({self.start})")

    @property
    def span(self) -> tuple[int, int]:
        """Its start and its end, in sample time."""
        start = _parse_time("from", self.start)
        end = _parse_time("until", self.until) if self.until else _FOR_EVER
        return start, end

    @property
    def pattern_id(self) -> int:
        """A number that stands for its two patterns in the stored state."""
        return zlib.crc32(f"{self.sensor}\n{self.channel}".encode())

    def planned(self) -> PlannedEntry:
        start, end = self.span
        return PlannedEntry(self.action, start, end, angle=round((self.degrees or 0.0) * DEGREE))

    def __str__(self) -> str:
        return f"{self.action} for {self.sensor!r} {self.channel!r} from {self.start}"

    def unmatched_warning(self) -> str:
        return f"the maintenance log's {self} has matched no series; check its sensor and channel"

    def matches(self, key: SeriesKey) -> bool:
        sensor, channel = key
        return fnmatchcase(sensor, self.sensor) and fnmatchcase(channel, self.channel)


def _parse_time(setting: str, text: str) -> int:
    """Reads the time that a setting gives. One without a zone is in UTC."""
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
        return time_of_iso(moment.isoformat())
    except (ValueError, OverflowError):
        raise ValueError(f"`{setting}` must be a date or time such as 2024-03-01T06:00Z, not {text[:40]!r}") from None


class MaintenanceLog:
    """Gives each series its plan: the entries that match it."""

    def __init__(self, entries: tuple[MaintenanceEntry, ...]) -> None:
        self.entries = entries
        self.matched_patterns: set[int] = set()
        """The `pattern_id` of each entry that has matched a series."""
        self._cached_plan = lru_cache(maxsize=_PLANS_CACHED)(self._make_plan)

    def plan_for(self, key: SeriesKey) -> MaintenancePlan | None:
        """Returns the plan of this series, or None if no entry names it."""
        return self._cached_plan(key) if self.entries else None

    def skip_reason(self, key: SeriesKey, time: int) -> SkipReason | None:
        """Returns why the log leaves out this series' reading at this time, or None if it does not."""
        plan = self.plan_for(key)
        return plan.skip_reason(time) if plan else None

    def with_offset(self, key: SeriesKey, time: int, degrees: float) -> float:
        """Returns a reading of this series, plus whatever the log's `offset` entries add at that time."""
        plan = self.plan_for(key)
        if plan is None or not plan.offsets:
            return degrees
        return degrees + angle_added(plan.offsets, time) / DEGREE

    def _make_plan(self, key: SeriesKey) -> MaintenancePlan | None:
        matching = [entry for entry in self.entries if entry.matches(key)]
        self.matched_patterns.update(entry.pattern_id for entry in matching)
        return MaintenancePlan([entry.planned() for entry in matching]) if matching else None
