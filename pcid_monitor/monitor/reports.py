"""Writes a series' findings as events."""

from typing import TypedDict

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.history import Change
from pcid_monitor.monitor.events import ChangePointEvent, HealthEvent, Interval, event_id
from pcid_monitor.monitor.sample import DEGREE, SECOND, SeriesKey, iso_time
from pcid_monitor.monitor.series.intervals import gap_within
from pcid_monitor.pcid.arrays import rounded_bearing, rounded_shift


class CommonFields(TypedDict):
    """The fields that every event has."""

    schema: int
    id: str
    type: str
    sensor: str
    channel: str
    index: int
    time: str
    confirmed_at: str


def common_fields(kind: str, key: SeriesKey, index: int, time: int, confirmed_at: int) -> CommonFields:
    sensor, channel = key
    return CommonFields(
        schema=1,
        id=event_id(kind, sensor, channel, index, time),
        type=kind,
        sensor=sensor,
        channel=channel,
        index=index,
        time=iso_time(time),
        confirmed_at=iso_time(confirmed_at),
    )


def health_event(
    kind: str,
    key: SeriesKey,
    index: int,
    time: int,
    confirmed_at: int,
    duration: int,
    angle: int,
    replaced_by: str | None,
) -> HealthEvent:
    return HealthEvent(
        **common_fields(kind, key, index, time, confirmed_at),
        duration_seconds=max(duration, 0) / SECOND,
        angle_deg=rounded_bearing(angle / DEGREE),
        replaced_by=replaced_by,
    )


def change_event(
    key: SeriesKey, change: Change, buffer: Buffer, usual_interval: int, samples_before_era: int
) -> ChangePointEvent:
    """Returns the event for a change that the buffer's last sample has just confirmed.

    `samples_before_era` is added to each index.
    """
    assert change.evidence is not None and change.confirmed_at is not None
    gap = gap_within(buffer, change.earliest - 1, usual_interval)
    interval = Interval(
        start_index=samples_before_era + change.earliest,
        end_index=samples_before_era + change.latest,
        start_time=iso_time(buffer.time_at(change.earliest)),
        end_time=iso_time(buffer.time_at(change.latest)),
    )
    return ChangePointEvent(
        **common_fields("change_point", key, samples_before_era + change.index, change.time, change.confirmed_at),
        delay_samples=buffer.end - 1 - change.index,
        delay_seconds=max(change.confirmed_at - change.time, 0) / SECOND,
        before_deg=rounded_bearing(change.before_deg),
        after_deg=rounded_bearing(change.after_deg),
        shift_deg=rounded_shift(change.shift_deg),
        interval=interval,
        evidence=change.evidence,
        across_gap=gap != 0,
        gap_seconds=gap / SECOND,
    )
