"""Reads one channel's direction out of a record."""

import math
from typing import Any

from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import NO_HEADING, AngleReader, from_components
from pcid_monitor.inputs.messages.fields import FieldCompiler
from pcid_monitor.inputs.settings import Channel, InputSettings, Unit

CALM = math.inf
"""Stands in place of degrees where the sensor is alive, but its direction means nothing."""


def angle_reader(settings: InputSettings, unit: Unit, scale: float, is_ais_course: bool = False) -> AngleReader:
    """Returns a reader that knows the markers of `input.missing`, and those of AIS where they can apply."""
    missing = list(settings.missing)
    if unit == "deg" and scale == 1 and not settings.unwrapped:
        missing.append(NO_HEADING)
    if unit == "deg" and is_ais_course:
        missing.append(round(360 / scale, 6))  # A course of 360 degrees is "not available".
    return AngleReader(unit, missing, scale)


class ChannelReader:
    """Reads one of `input.channels` from records: an angle or two components, with its reference and speed if set."""

    def __init__(self, name: str, channel: Channel, settings: InputSettings, fields: FieldCompiler) -> None:
        self.name = name
        self.is_difference = channel.reference is not None
        self._min_speed = channel.min_speed
        self._convention = channel.convention
        self._angle_reader = angle_reader(
            settings,
            unit=channel.unit or settings.unit,
            scale=channel.scale or settings.scale,
            is_ais_course=names.is_ais_course(f"{name} {channel.angle}"),
        )
        self._number_reader = AngleReader("deg", settings.missing)
        self._get_angle = fields.optional_getter(channel.angle)
        self._get_reference = fields.optional_getter(channel.reference)
        self._get_speed = fields.optional_getter(channel.speed)
        self._get_east = fields.optional_getter(channel.u)
        self._get_north = fields.optional_getter(channel.v)

    def read(self, record: Any) -> float | None:
        """Returns degrees, CALM, or None if a field is missing. Raises a ValueError for a field that is unusable."""
        if self._get_angle:
            degrees = self._angle_reader.degrees(self._get_angle(record))
        else:
            degrees = self._read_components(record)
        reference = self._angle_reader.degrees(self._get_reference(record)) if self._get_reference else 0.0
        speed = self._number_reader.number(self._get_speed(record)) if self._get_speed else math.inf

        if degrees == CALM or self._is_calm(speed):
            return CALM
        lacks_needed_speed = speed is None and self._min_speed is not None
        if degrees is None or reference is None or lacks_needed_speed:
            return None
        return (degrees - reference) % 360

    def _is_calm(self, speed: float | None) -> bool:
        """Whether a speed is 0, at which a vane rests where the wind left it, or is under `min_speed`."""
        if speed is None:
            return False
        return speed == 0 or (self._min_speed is not None and speed < self._min_speed)

    def _read_components(self, record: Any) -> float | None:
        """Returns the direction that `u` and `v` give, CALM if both are 0, or None if either is missing."""
        east = self._number_reader.number(self._get_east(record)) if self._get_east else None
        north = self._number_reader.number(self._get_north(record)) if self._get_north else None
        if east is None or north is None:
            return None
        if east == 0 and north == 0:
            return CALM
        return float(from_components(east, north, self._convention))
