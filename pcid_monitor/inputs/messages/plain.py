"""The short cut for the commonest message: JSON with a sensor, a time, an angle and perhaps a channel or a group."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any

import msgspec

from pcid_monitor.inputs.settings import MAX_ID_LENGTH, InputSettings, zone_named
from pcid_monitor.inputs.times import parse_time
from pcid_monitor.monitor.sample import Sample

_Id = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_ID_LENGTH)]


class _PlainMessage(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The commonest message. One call decodes and checks it, at a third of the general way's cost."""

    sensor: _Id
    time: str | int | float
    angle: Annotated[float, msgspec.Meta(ge=0, le=360)]
    channel: _Id = "angle"


_OWN_SHAPE_FIELDS = (*_PlainMessage.__struct_fields__, "angles", "difference")


def allows_plain_messages(settings: InputSettings, group_field: str | None) -> bool:
    """Tells whether the short cut would read a plain message just as the general way does with these settings."""
    has_own_shape = settings.format == "json" and not settings.maps_fields
    has_plain_angles = settings.unit == "deg" and settings.scale == 1 and not settings.missing
    is_utc = zone_named(settings.timezone) is None
    has_plain_group = group_field is None or (group_field.isidentifier() and group_field not in _OWN_SHAPE_FIELDS)
    return has_own_shape and has_plain_angles and is_utc and has_plain_group


class PlainMessageReader:
    """Reads plain messages quickly, and leaves all others to the general way."""

    def __init__(self, settings: InputSettings, group_field: str | None) -> None:
        self._decode = _plain_decoder(group_field)
        self._max_message_bytes = settings.max_message_bytes
        self._time_unit = settings.time_unit
        # Sensors often share a stamp, so the last one is kept with the time that it was parsed to.
        self._last_stamp: object = None
        self._last_time = 0

    def read(self, values: Sequence[bytes | None]) -> list[Sample] | None:
        """Returns one sample for each message, or None unless all are plain and have no fault."""
        decode = self._decode
        stamp = self._last_stamp
        time = self._last_time
        samples = []
        try:
            for value in values:
                if value is None or len(value) > self._max_message_bytes:
                    return None
                message = decode(value)
                if type(message.time) is not str or message.time != stamp:
                    stamp = message.time
                    time = parse_time(stamp, self._time_unit, None, None)
                group = getattr(message, "group", None)
                # By position, as keywords cost time here. False says that it is no difference.
                samples.append(Sample(message.sensor, message.channel, time, message.angle, False, group))
        except (ValueError, OverflowError, msgspec.MsgspecError):
            return None  # The general way reads it, or says what is wrong.
        self._last_stamp = stamp
        self._last_time = time
        return samples


@cache
def _plain_decoder(group_field: str | None) -> Callable[[bytes], Any]:
    """Returns a decoder of plain messages. If groups go by a field, that is allowed too, and becomes `group`."""
    extra_fields = []
    if group_field:
        extra_fields.append(("group", _Id | None, msgspec.field(default=None, name=group_field)))
    message_type = msgspec.defstruct("Plain", extra_fields, bases=(_PlainMessage,))
    return msgspec.json.Decoder(message_type).decode
