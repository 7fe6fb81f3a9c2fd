"""What the engine tells an operator besides events: sentences about one series, for the log."""

from typing import Literal, NamedTuple

from pcid_monitor.monitor.health.plan import Action, PlannedEntry
from pcid_monitor.monitor.sample import SeriesKey, iso_time

NoticeKind = Literal["clock_reset", "clock_return", "corrections", "reset", "late_entry", "retired_sensor"]

_WHAT_A_LATE_ENTRY_DOES: dict[Action, str] = {
    "ignore": "Only later readings are left out.",
    "realigned": "Its offset from its group is learned again.",
    "retired": "It is retired now.",
    "offset": "The samples that are still kept have been corrected.",
    "reset": "It starts afresh with its next reading.",
}


class Notice(NamedTuple):
    kind: NoticeKind
    key: SeriesKey
    predicate: str
    """What is said of the series. It follows the series' name."""

    @property
    def is_warning(self) -> bool:
        """Whether someone may have to act."""
        return self.kind in ("clock_reset", "corrections", "retired_sensor")

    def __str__(self) -> str:
        sensor, channel = self.key
        return f"{sensor!r} {channel!r} {self.predicate}"


def clock_reset(key: SeriesKey, old_time: int, new_time: int) -> Notice:
    return Notice(
        "clock_reset",
        key,
        f"has gone back in time, from {iso_time(old_time)} to {iso_time(new_time)}. Its clock was set back, or "
        "someone is sending an old history. These readings are examined apart from the others.",
    )


def history_ended(key: SeriesKey, live_time: int) -> Notice:
    return Notice(
        "clock_return",
        key,
        f"has come back from an old history, and goes on as it was at {iso_time(live_time)}.",
    )


def clock_mended(key: SeriesKey, time: int) -> Notice:
    return Notice(
        "clock_return",
        key,
        f"has had its clock set forward again, and starts afresh at {iso_time(time)}.",
    )


def corrections(key: SeriesKey, time: int) -> Notice:
    return Notice(
        "corrections",
        key,
        f"sends corrections: readings for times that it already has, beginning with {iso_time(time)}. They are left "
        "out, and no event is revised.",
    )


def reset(key: SeriesKey, time: int) -> Notice:
    return Notice("reset", key, f"starts afresh at {iso_time(time)}, as the maintenance log says.")


def late_entry(key: SeriesKey, entry: PlannedEntry, last_time: int) -> Notice:
    return Notice(
        "late_entry",
        key,
        f"has a new `{entry.action}` entry in the maintenance log, whose time has passed. "
        f"{_WHAT_A_LATE_ENTRY_DOES[entry.action]} The events and segments that were published for "
        f"{iso_time(entry.start)} to {iso_time(min(entry.end, last_time))} cannot be changed.",
    )


def retired_sensor(key: SeriesKey, time: int) -> Notice:
    return Notice(
        "retired_sensor",
        key,
        f"is retired in the maintenance log, but has sent a reading for {iso_time(time)}. Its readings are left out. "
        "To examine them, give that entry an `until`.",
    )
