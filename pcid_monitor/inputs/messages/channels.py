"""Reads one channel's direction out of a record."""

import math
from typing import Any

from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import NO_HEADING, AngleReader, from_components
from pcid_monitor.inputs.messages.fields import Fields
from pcid_monitor.inputs.settings import Channel, InputSettings

CALM = math.inf
"""In place of degrees: the sensor is alive, but its direction means nothing."""


def angle_reader(settings: InputSettings, channel: Channel | None = None, name: str = "") -> AngleReader:
    unit, scale = (channel and channel.unit) or settings.unit, (channel and channel.scale) or settings.scale
    missing = list(settings.missing)
    if unit == "deg" and scale == 1 and not settings.unwrapped:
        missing.append(NO_HEADING)
    if unit == "deg" and channel and names.is_ais_course(f"{name} {channel.angle}"):
        missing.append(round(360 / scale, 6))
    return AngleReader(unit, missing, scale)


class ChannelReader:
    def __init__(self, name: str, channel: Channel, settings: InputSettings, fields: Fields) -> None:
        self.name, self.is_difference, self._channel = name, channel.reference is not None, channel
        self._angles, self._numbers = angle_reader(settings, channel, name), AngleReader("deg", settings.missing)
        self._angle, self._reference, self._speed, self._u, self._v = (
            fields.field(expression) if expression else None for expression in channel.expressions
        )

    def read(self, record: Any) -> float | None:
        """Degrees, CALM, or None where a field is missing. Raises a ValueError for one that is unusable."""
        degrees = self._angles.degrees(self._angle(record)) if self._angle else self._of_components(record)
        zero = self._angles.degrees(self._reference(record)) if self._reference else 0.0
        speed = self._numbers.number(self._speed(record)) if self._speed else math.inf
        if degrees == CALM or (speed is not None and speed < (self._channel.min_speed or 0.0)):
            return CALM
        return None if degrees is None or zero is None or speed is None else (degrees - zero) % 360

    def _of_components(self, record: Any) -> float | None:
        east, north = (self._numbers.number(part(record)) if part else None for part in (self._u, self._v))
        if east is None or north is None:
            return None
        return float(from_components(east, north, self._channel.convention)) if east or north else CALM
