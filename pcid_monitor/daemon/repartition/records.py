"""The records of the repartitioned topic. Older ones must stay readable, so new fields need a default."""

import msgspec

from pcid_monitor.broker.clients import SAFE_BATCH_BYTES
from pcid_monitor.monitor.health.groups.member import MemberStatus
from pcid_monitor.monitor.sample import Sample

Origin = tuple[int, int, int, int]
"""The partition, offset and timestamp of a sample's message; and what the sample is here for."""

FOR_BOTH, FOR_SERIES = -1, -2
"""Any other use is the number of its series' partition: the sample is here for its group alone."""


class RepartitionRecord(msgspec.Struct, omit_defaults=True, gc=False):
    samples: list[Sample] = []
    complete_until: float = 0.0
    """Everything that had reached the input by this time, on the wall clock, lies before this record."""
    origins: list[Origin] = []
    starts_afresh: bool = False
    """The input was examined without the copy for a while, so what lies before this record is out of date."""
    standings: list[tuple[str, str, MemberStatus]] = []
    """By sensor and channel, from a group on another partition."""


decode_repartition_record = msgspec.json.Decoder(RepartitionRecord).decode


def encode_samples(samples: list[Sample], origins: list[Origin]) -> list[bytes]:
    """In records that any broker takes."""
    value = msgspec.json.encode(RepartitionRecord(samples, origins=origins))
    if len(value) < SAFE_BATCH_BYTES // 2 or len(samples) == 1:
        return [value]
    size = max(len(samples) * (SAFE_BATCH_BYTES // 3) // len(value), 1)
    cuts = (slice(start, start + size) for start in range(0, len(samples), size))
    return [part for cut in cuts for part in encode_samples(samples[cut], origins[cut])]
