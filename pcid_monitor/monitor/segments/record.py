"""A segment as subscribers receive it. docs/segment.schema.json is the contract."""

import msgspec
from msgspec import Struct


class SegmentRecord(Struct, frozen=True):
    """A stretch of one series with one direction, from `start_index` up to `end_index`.

    It is `final` once its end can no longer move.
    """

    schema: int
    id: str
    type: str
    sensor: str
    channel: str
    start_index: int
    end_index: int
    start_time: str
    end_time: str
    samples: int
    mean_deg: float
    resultant_length: float
    final: bool

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)
