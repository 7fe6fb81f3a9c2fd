"""Where a series points now, and how it is. docs/status.schema.json is the contract."""

import cmath
import math

import msgspec
from msgspec import Struct

from pcid_monitor.monitor.sample import SeriesKey, iso_time
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.pcid.arrays import rounded_bearing


class Status(Struct, frozen=True):
    """One series' record in the status topic."""

    schema: int
    sensor: str
    channel: str
    direction_deg: float | None
    """The mean of the samples from `since` on."""
    since: str | None
    published_deg: float | None
    """The direction that the last event gave."""
    conditions: list[str]
    last_sample_time: str | None

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)


def status_key(key: SeriesKey) -> bytes:
    """Returns the Kafka key of a series' record."""
    return msgspec.json.encode(key)


def status_of(series: Series) -> Status:
    """Describes the series as of its last sample."""
    direction_deg, since = _direction_now(series)
    times = series.readings.times
    return Status(
        schema=1,
        sensor=series.state.sensor,
        channel=series.state.channel,
        direction_deg=direction_deg,
        since=since,
        published_deg=series.state.history.published_deg,
        conditions=list(series.conditions),
        last_sample_time=iso_time(times[-1]) if times else None,
    )


def _direction_now(series: Series) -> tuple[float | None, str | None]:
    """Returns the mean direction since the last turn, and the time of that turn.

    That is the start of the last segment, or the last published change if it is later. A turn gets its event before
    it gets a segment, so segments alone will not do.
    """
    segments = series.schedule.open_segments(final=False)
    if not segments:
        return None, None
    segment = segments[-1]
    changes = series.state.history.changes
    if not changes or series.state.samples_before_era + changes[-1].index <= segment.start_index:
        return segment.mean_deg, segment.start_time
    change = changes[-1]
    buffer = series.buffer
    total = buffer.vectors_between(max(change.index, buffer.first), buffer.end).sum()
    return rounded_bearing(math.degrees(cmath.phase(total))), iso_time(change.time)
