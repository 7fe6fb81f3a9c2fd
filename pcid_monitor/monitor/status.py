"""Where a series points now, and how it is. docs/status.schema.json is the contract."""

import msgspec
from msgspec import Struct

from pcid_monitor.monitor.sample import SeriesKey, iso_time
from pcid_monitor.monitor.series.series import Series


class Status(Struct, frozen=True):
    schema: int
    sensor: str
    channel: str
    direction_deg: float | None
    since: str | None
    published_deg: float | None
    conditions: list[str]
    last_sample_time: str | None

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)


def status_key(key: SeriesKey) -> bytes:
    return msgspec.json.encode(key)


def status_of(series: Series) -> Status:
    """As of its last sample."""
    latest, times = series.open_segments()[-1:], series.readings.times
    return Status(
        1,
        *series.key,
        direction_deg=latest[0].mean_deg if latest else None,
        since=latest[0].start_time if latest else None,
        published_deg=series.state.history.published_deg,
        conditions=list(series.conditions),
        last_sample_time=iso_time(times[-1]) if times else None,
    )
