"""What the engine tells an operator besides events: sentences about one series, for the log."""

from typing import Literal, NamedTuple

from pcid_monitor.monitor.sample import SeriesKey, iso_time

NoticeKind = Literal["clock_reset", "clock_return", "corrections"]


class Notice(NamedTuple):
    kind: NoticeKind
    key: SeriesKey
    predicate: str
    """What is said of the series. It follows the series' name."""

    @property
    def is_warning(self) -> bool:
        """Whether someone may have to act."""
        return self.kind != "clock_return"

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
