"""What subscribers receive. docs/event.schema.json is the contract."""

import hashlib
from typing import Literal, get_args

import msgspec
from msgspec import Struct

HealthType = Literal[
    "stuck",
    "stuck_recovered",
    "silent",
    "silent_recovered",
    "noisy",
    "noisy_recovered",
    "sluggish",
    "sluggish_recovered",
]
GroupHealthType = Literal["rotated", "rotated_recovered", "adrift", "adrift_recovered"]
EVENT_TYPES: tuple[str, ...] = ("change_point", *get_args(HealthType), *get_args(GroupHealthType))


class Evidence(Struct, frozen=True, gc=False):
    """Which test confirmed a change-point, and by how much."""

    test: Literal["step", "front", "veer", "persistence"]
    score: float
    threshold: float
    samples_before: int
    samples_after: int
    correlation: float | None


class Interval(Struct, frozen=True):
    """The samples among which a change lies, both ends included."""

    start_index: int
    end_index: int
    start_time: str
    end_time: str
    confidence: float = 0.95


class Event(Struct, frozen=True):
    """The fields that events of all types have."""

    schema: int
    id: str
    type: str
    sensor: str
    channel: str
    index: int
    time: str
    confirmed_at: str

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)


class ChangePointEvent(Event, frozen=True):
    """A series has changed its direction."""

    delay_samples: int
    delay_seconds: float
    before_deg: float
    after_deg: float
    shift_deg: float
    interval: Interval
    evidence: Evidence
    across_gap: bool
    gap_seconds: float


class _Replaceable(Event, frozen=True, kw_only=True, omit_defaults=True):
    """A field of all health events. It has a class of its own so that it can be optional, and come last."""

    replaced_by: str | None = None
    """The fault that opens in place of the one that this event closes. It is None if there is no such fault."""


class HealthEvent(_Replaceable, frozen=True):
    """A sensor has a fault, or has recovered from one."""

    duration_seconds: float
    angle_deg: float


class GroupEvent(HealthEvent, frozen=True):
    """A health event that comes from comparing a sensor with its neighbours."""

    group: str
    offset_deg: float | None
    neighbours: list[str]


def event_id(kind: str, sensor: str, channel: str, index: int, time: int) -> str:
    """Returns an id that is the same for the same event, whichever process finds it."""
    identity = msgspec.json.encode([kind, sensor, channel, index, time])
    return hashlib.sha256(identity).hexdigest()[:32]


def decode_event(value: bytes) -> Event:
    """Reads an event's JSON, or raises msgspec.DecodeError. A type from a later release keeps the common fields."""
    event = msgspec.json.decode(value, type=Event)
    return msgspec.json.decode(value, type=_CLASSES[event.type]) if event.type in _CLASSES else event


_CLASSES: dict[str, type[Event]] = {
    "change_point": ChangePointEvent,
    **dict.fromkeys(get_args(HealthType), HealthEvent),
    **dict.fromkeys(get_args(GroupHealthType), GroupEvent),
}
