"""One sample, the keys of series and groups, and the integer units that the engine works in."""

import math
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

from msgspec import Struct

SECOND = 1_000_000
"""Times are microseconds since 1970, UTC."""

DAY = 86_400 * SECOND

DEGREE = 1_000_000
"""Angles are stored as whole millionths of a degree: exact to compare, and small in a checkpoint."""

FULL_TURN = 360 * DEGREE
RADIANS_PER_UNIT = math.tau / FULL_TURN
EPOCH = datetime(1970, 1, 1)

SeriesKey = tuple[str, str]
"""Sensor and channel."""


class GroupKey(NamedTuple):
    """Names one channel of a group. Its `kind` keeps its stored records apart from those of any series."""

    kind: Literal["group"]
    name: str
    channel: str


class Reading(NamedTuple):
    """One time and one angle of a series, in the engine's units."""

    time: int
    angle: int


class Sample(Struct, array_like=True, gc=False):
    """One angle as it comes in, with the series that it belongs to.

    Stored in the repartition topic: new fields go last and need a default.
    """

    sensor: str
    channel: str
    time: int
    degrees: float | None
    """None for a calm: the sensor is alive, but its direction means nothing."""
    difference: bool = False
    """Whether it is the angle between two directions, and not a direction itself."""
    group: str | None = None
    """The value of the field that settings make groups by."""


@lru_cache(maxsize=4096)  # Every sample of a group needs one, and a named tuple is slow to make.
def group_key(name: str, channel: str) -> GroupKey:
    return GroupKey("group", name, channel)


def shorter_turn(start: int, end: int) -> int:
    """Returns the turn from one angle to another the shorter way round. Clockwise is positive."""
    return (end - start + FULL_TURN // 2) % FULL_TURN - FULL_TURN // 2


def iso_time(time: int) -> str:
    """Writes a time in microseconds as ISO 8601, in UTC."""
    return (EPOCH + timedelta(microseconds=time)).isoformat() + "Z"


def time_of_iso(text: str) -> int:
    """Reads a time that `iso_time` wrote back into microseconds."""
    return (datetime.fromisoformat(text.removesuffix("Z")) - EPOCH) // timedelta(microseconds=1)
