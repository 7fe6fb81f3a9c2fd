"""A segment as subscribers receive it. docs/segment.schema.json is the contract."""

import msgspec
from msgspec import Struct

from pcid_monitor.monitor.events import event_id
from pcid_monitor.monitor.sample import time_of_iso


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

    def moved_by(self, samples: int) -> "SegmentRecord":
        """Returns this segment as it is with so many more samples before it."""
        start_index = self.start_index + samples
        return msgspec.structs.replace(
            self,
            id=event_id("segment", self.sensor, self.channel, start_index, time_of_iso(self.start_time)),
            start_index=start_index,
            end_index=self.end_index + samples,
        )
