"""One reading, and the integer units that the engine keeps it in."""

from datetime import datetime, timedelta

from msgspec import Struct

SECOND = 1_000_000
"""Times are microseconds since 1970, UTC."""

DEGREE = 1_000_000
"""Angles are stored as whole millionths of a degree: exact to compare, and small in a checkpoint."""

FULL_TURN = 360 * DEGREE
EPOCH = datetime(1970, 1, 1)

SeriesKey = tuple[str, str]
"""Sensor and channel."""

GroupKey = tuple[str, str, str]


class Sample(Struct, array_like=True, gc=False):
    """`degrees` is None for a calm reading: the sensor is alive, but its direction means nothing.

    Stored in the repartitioned topic: new fields go last and need a default.
    """

    sensor: str
    channel: str
    time: int
    degrees: float | None
    difference: bool = False
    group: str | None = None
    """The value of the field that settings make groups by."""


def group_key(name: str, channel: str) -> GroupKey:
    """Unlike any series' key."""
    return "group", name, channel


def iso_time(time: int) -> str:
    return (EPOCH + timedelta(microseconds=time)).isoformat() + "Z"


def time_of_iso(text: str) -> int:
    """The inverse of `iso_time`."""
    return (datetime.fromisoformat(text.removesuffix("Z")) - EPOCH) // timedelta(microseconds=1)
