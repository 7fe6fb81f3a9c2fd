"""The records of the repartition topic. Older ones must stay readable, so new fields need a default."""

from functools import cache
from typing import NamedTuple

import msgspec

from pcid_monitor.broker.clients import SAFE_RECORD_BATCH_BYTES
from pcid_monitor.monitor.health.diagnosis import SeriesFault
from pcid_monitor.monitor.health.groups.member import MemberStatus
from pcid_monitor.monitor.sample import Sample


class Route(NamedTuple):
    """What a sample is on a partition for. Where its series and its group are apart, it is sent to both."""

    for_series: bool
    for_group: bool
    series_partition: int | None = None
    """Where its series is, if it is here for its group alone."""


TO_BOTH = Route(for_series=True, for_group=True)
TO_SERIES = Route(for_series=True, for_group=False)


def route_to_group(series_partition: int) -> Route:
    return Route(for_series=False, for_group=True, series_partition=series_partition)


# In a record, a route is one number: its `series_partition` if it has one, and otherwise one of these.
_CODE_OF_ROUTE = {TO_BOTH: -1, TO_SERIES: -2}


def encode_route(route: Route) -> int:
    return _CODE_OF_ROUTE[route] if route.series_partition is None else route.series_partition


@cache
def _decode_route(code: int) -> Route:
    for route, its_code in _CODE_OF_ROUTE.items():
        if code == its_code:
            return route
    return route_to_group(code)


class Origin(msgspec.Struct, array_like=True, gc=False):
    """The message of the input topic that a sample came in, and the sample's route."""

    partition: int
    offset: int
    timestamp: int
    route_code: int

    @property
    def route(self) -> Route:
        return _decode_route(self.route_code)


class MemberReport(NamedTuple):
    """What a group says of a member whose series is on another partition."""

    sensor: str
    channel: str
    status: MemberStatus


class FaultReport(NamedTuple):
    """What a series says of itself to its group on another partition. A `fault` of None means that it is healthy."""

    group: str
    sensor: str
    channel: str
    fault: SeriesFault | None


class RepartitionRecord(msgspec.Struct, omit_defaults=True, gc=False):
    """Samples for one partition, or a notice to it."""

    samples: list[Sample] = []
    complete_until: float = 0.0
    """Everything that had reached the input by this time, on the wall clock, lies before this record."""
    origins: list[Origin] = []
    """One for each sample. Version 0.2 wrote none."""
    starts_afresh: bool = False
    """The input was examined without repartitioning for a while, so what lies before this record is out of date."""
    member_reports: list[MemberReport] = msgspec.field(default=[], name="standings")
    fault_reports: list[FaultReport] = []


decode_repartition_record = msgspec.json.Decoder(RepartitionRecord).decode


def encode_samples(samples: list[Sample], origins: list[Origin]) -> list[bytes]:
    """Encodes samples in as many records as keep each small enough for any broker."""
    value = msgspec.json.encode(RepartitionRecord(samples, origins=origins))
    if len(value) < SAFE_RECORD_BATCH_BYTES // 2 or len(samples) == 1:
        return [value]
    per_record = max(len(samples) * (SAFE_RECORD_BATCH_BYTES // 3) // len(value), 1)
    values = []
    for start in range(0, len(samples), per_record):
        end = start + per_record
        values += encode_samples(samples[start:end], origins[start:end])
    return values
