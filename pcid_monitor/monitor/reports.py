"""Writes a series' findings as events."""

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.history import Change
from pcid_monitor.monitor.events import ChangePointEvent, HealthEvent, HealthType, Interval, event_id
from pcid_monitor.monitor.sample import DEGREE, SECOND, SeriesKey, iso_time
from pcid_monitor.monitor.series.timeline import gap_within
from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift


def heading(
    kind: str, key: SeriesKey, index: int, time: int, now: int
) -> tuple[int, str, str, str, str, int, str, str]:
    """The fields that every event starts with."""
    return 1, event_id(kind, *key, index, time), kind, *key, index, iso_time(time), iso_time(now)


def health_event(
    kind: HealthType, key: SeriesKey, index: int, time: int, now: int, duration: int, angle: int
) -> HealthEvent:
    return HealthEvent(
        *heading(kind, key, index, time, now), max(duration, 0) / SECOND, rounded_bearing(angle / DEGREE)
    )


def change_event(key: SeriesKey, change: Change, buffer: Buffer, interval: int) -> ChangePointEvent:
    """`interval` is the usual one between the buffer's samples."""
    assert change.evidence is not None and change.confirmed_at is not None
    gap = gap_within(buffer, change.earliest - 1, interval)
    bounds = (change.earliest, change.latest)
    return ChangePointEvent(
        *heading("change_point", key, change.index, change.time, change.confirmed_at),
        delay_samples=buffer.end - 1 - change.index,
        delay_seconds=max(change.confirmed_at - change.time, 0) / SECOND,
        before_deg=rounded_bearing(change.before_deg),
        after_deg=rounded_bearing(change.after_deg),
        shift_deg=rounded_shift(change.shift_deg),
        interval=Interval(*bounds, iso_time(buffer.time_at(bounds[0])), iso_time(buffer.time_at(bounds[1]))),
        evidence=change.evidence,
        across_gap=gap != 0,
        gap_seconds=gap / SECOND,
    )
