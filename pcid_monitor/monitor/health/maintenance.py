"""The maintenance log: what people have done to sensors, and when. docs/maintenance.md explains it."""

from datetime import UTC, datetime
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Literal, NamedTuple

from msgspec import field

from pcid_monitor.monitor.sample import SeriesKey, time_of_iso
from pcid_monitor.support.section import Name, Section

_FOR_EVER = 2**63


class MaintenanceEntry(Section, frozen=True, kw_only=True):
    sensor: Name
    channel: Name = "*"
    action: Literal["ignore", "realigned", "retired"]
    start: Name = field(name="from")
    until: Name | None = None
    note: str = ""

    def __post_init__(self) -> None:
        if self.until and self.action != "ignore":
            raise ValueError(f"`until` is for ignore alone; {self.action} lasts")
        if self.span[1] <= self.span[0]:
            raise ValueError(f"`until` ({self.until}) must be after `from` ({self.start})")

    @property
    def span(self) -> tuple[int, int]:
        return _moment("from", self.start), _moment("until", self.until) if self.until else _FOR_EVER

    def matches(self, key: SeriesKey) -> bool:
        return fnmatchcase(key[0], self.sensor) and fnmatchcase(key[1], self.channel)


def _moment(name: str, text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
        return time_of_iso((moment.astimezone(UTC) if moment.tzinfo else moment).replace(tzinfo=None).isoformat())
    except (ValueError, OverflowError):
        raise ValueError(f"`{name}` must be a date or time such as 2024-03-01T06:00Z, not {text[:40]!r}") from None


class Plan(NamedTuple):
    """What the log says of one series, in sample time."""

    ignored: tuple[tuple[int, int], ...]
    realigned: tuple[int, ...]
    retired: int | None

    def ignores(self, time: int) -> bool:
        return any(start <= time < end for start, end in self.ignored)

    def leaves_out(self, time: int) -> Literal["retired", "ignored"] | None:
        if self.retired is not None and time >= self.retired:
            return "retired"
        return "ignored" if self.ignores(time) else None


class MaintenanceLog:
    def __init__(self, entries: tuple[MaintenanceEntry, ...]) -> None:
        self.entries = entries
        self.plan_for = lru_cache(maxsize=65_536)(self._plan_for) if entries else lambda _key: None
        """None for a series that no entry names."""

    def _plan_for(self, key: SeriesKey) -> Plan | None:
        own = [entry for entry in self.entries if entry.matches(key)]
        ignored, realigned, retired = (
            sorted(entry.span for entry in own if entry.action == action)
            for action in ("ignore", "realigned", "retired")
        )
        starts = tuple(start for start, _ in realigned)
        return Plan(tuple(ignored), starts, retired[0][0] if retired else None) if own else None
