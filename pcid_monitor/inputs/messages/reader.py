"""Turns one Kafka message into samples, or says why it gives none."""

import json
import re
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Annotated, Any, Literal, NamedTuple

import jmespath
import msgspec

from pcid_monitor.inputs.angles import AngleReader
from pcid_monitor.inputs.settings import KAFKA_KEY, KAFKA_TIMESTAMP, MAX_ID_LENGTH, Channel, InputSettings, zone_named
from pcid_monitor.inputs.times import parse_time
from pcid_monitor.monitor.sample import Sample, iso_time

Reason = Literal[
    "bad_batch",
    "too_large",
    "too_deep",
    "not_json",
    "bad_shape",
    "bad_sensor",
    "bad_time",
    "bad_angle",
    "too_many_series",
]
Field = Callable[[Any], Any]

OWN_SHAPE_HEADER = ("pcid-shape", b"own")
"""Marks what `produce` sends to a topic whose other messages need a mapping."""

_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class Rejection(NamedTuple):
    reason: Reason
    detail: str


class Rejected(Exception):
    """Only its `rejection` may be kept: the exception's traceback would keep the message alive with it."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.rejection = Rejection(reason, detail)


class Reading(msgspec.Struct, gc=False):
    """A message with several records can give samples and a rejection at once."""

    samples: list[Sample]
    missing: int = 0
    foreign: int = 0
    rejection: Rejection | None = None


_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_ID_LENGTH)]


class _Plain(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The commonest message. One call decodes and checks it, at a third of the general way's cost."""

    sensor: _Name
    time: str | int | float
    angle: Annotated[float, msgspec.Meta(ge=0, le=360)]
    channel: _Name = "angle"


_decode_plain = msgspec.json.Decoder(_Plain).decode


class _ChannelFields(NamedTuple):
    name: str
    reader: AngleReader
    angle: Field
    reference: Field | None
    speed: Field | None
    min_speed: float


def own_message(sample: Sample) -> bytes:
    message: dict[str, object] = {"sensor": sample.sensor, "time": iso_time(sample.time), "angle": sample.degrees}
    if sample.channel != "angle":
        message["channel"] = sample.channel
    if sample.difference:
        message["difference"] = True
    if sample.group:
        message["group"] = sample.group
    return msgspec.json.encode(message)


class MessageReader:
    def __init__(self, settings: InputSettings, group_field: str | None = None) -> None:
        self._group = _field(group_field) if group_field else None
        self._settings = settings
        self._zone = zone_named(settings.timezone)
        self._angles = AngleReader(settings.unit, settings.missing)
        self._sensor = None if settings.sensor == KAFKA_KEY else _field(settings.sensor)
        self._time = None if settings.time == KAFKA_TIMESTAMP else _field(settings.time)
        self._records = _field(settings.records) if settings.records else None
        self._filter = _field(settings.filter) if settings.filter else None
        # Records inherit only these from their message, or a wide message would be copied for each of them.
        self._names_used = _names_in(settings, group_field)
        self._channels = [self._compile(name, channel) for name, channel in settings.channels.items()]
        is_plain = not (settings.maps_fields or settings.missing or self._zone) and settings.unit == "deg"
        self._most_plain_bytes = settings.max_message_bytes if is_plain else 0
        self._stamp: object = None
        self._stamp_time = 0

    def _compile(self, name: str, channel: Channel) -> _ChannelFields:
        reader = AngleReader(channel.unit or self._settings.unit, self._settings.missing)
        reference, speed = (_field(path) if path else None for path in (channel.reference, channel.speed))
        return _ChannelFields(name, reader, _field(channel.angle), reference, speed, channel.min_speed or 0.0)

    def read_plain(self, values: Sequence[bytes | None]) -> list[Sample] | None:
        """One sample for each message. None unless all have the commonest shape and no fault."""
        samples, stamp, time, unit = [], self._stamp, self._stamp_time, self._settings.time_unit
        try:
            for value in values:
                if value is None or len(value) > self._most_plain_bytes:
                    return None
                plain = _decode_plain(value)
                if type(plain.time) is not str or plain.time != stamp:  # Sensors often share a stamp.
                    stamp, time = plain.time, parse_time(plain.time, unit, None, None)
                samples.append(Sample(plain.sensor, plain.channel, time, plain.angle))
        except (ValueError, OverflowError, msgspec.MsgspecError):
            return None  # The general way reads it, or says what is wrong.
        self._stamp, self._stamp_time = stamp, time
        return samples

    def read(self, value: bytes, key: bytes | None = None, timestamp_ms: int | None = None) -> Reading:
        if self._most_plain_bytes and (samples := self.read_plain((value,))):
            return Reading(samples)
        reading = Reading([])
        try:
            records = self._records_of(self._decode(value), reading)
        except Rejected as error:
            reading.rejection = error.rejection
            return reading
        for record in records:
            try:
                self._read_record(record, key, timestamp_ms, reading)
            except Rejected as error:
                reading.rejection = reading.rejection or error.rejection
        if len(records) > 1:
            reading.samples.sort(key=lambda sample: sample.time)  # Batches often come newest first.
        return reading

    def _decode(self, value: bytes) -> Any:
        most_bytes, most_depth = self._settings.max_message_bytes, self._settings.max_depth
        if len(value) > most_bytes:
            raise Rejected("too_large", f"{len(value)} bytes; input.max_message_bytes is {most_bytes}")
        if value.count(b"{") + value.count(b"[") > most_depth:
            brackets = _STRING.sub(b"", value).translate(None, _NOT_BRACKETS)
            if any(depth > most_depth for depth in accumulate(1 if b in b"[{" else -1 for b in brackets)):
                raise Rejected("too_deep", f"nested deeper than input.max_depth, which is {most_depth}")
        try:
            return msgspec.json.decode(value)
        except (ValueError, msgspec.MsgspecError) as error:
            try:
                return json.loads(value)  # Slower, but takes NaN and a byte-order mark, which senders do use.
            except (ValueError, RecursionError):
                raise Rejected("not_json", str(error)) from None

    def _records_of(self, message: Any, reading: Reading) -> list[Any]:
        if self._records is None:
            return message if type(message) is list and message and type(message[0]) is dict else [message]
        records = self._records(message)
        if not isinstance(records, list):
            if self._filter and not self._filter(message):
                reading.foreign += 1
                return []
            raise Rejected("bad_shape", f"input.records ({self._settings.records}) does not give a list")
        if not isinstance(message, dict):
            return records
        inherited = {name: message[name] for name in self._names_used if name in message}
        return [inherited | record if isinstance(record, dict) else record for record in records]

    def _read_record(self, record: Any, key: bytes | None, timestamp_ms: int | None, reading: Reading) -> None:
        if self._filter and not self._filter(record):
            reading.foreign += 1
            return
        if not self._channels and not isinstance(record, dict):
            raise Rejected("bad_shape", "the message is not a JSON object")
        sensor = self._sensor(record) if self._sensor else None
        if sensor is None and key and self._settings.sensor in (KAFKA_KEY, "sensor"):
            sensor = key.decode(errors="backslashreplace")
        sensor = _identifier(sensor, self._settings.sensor)
        time, group, earlier = self._time_of(record, timestamp_ms), self._group_of(record), len(reading.samples)
        try:
            if self._channels:
                self._read_channels(record, sensor, time, reading)
            else:
                self._read_own_angles(record, sensor, time, reading)
        except ValueError as error:
            raise Rejected("bad_angle", str(error)) from None
        finally:
            for sample in reading.samples[earlier:] if group else ():
                sample.group = group

    def _group_of(self, record: Any) -> str | None:
        """`produce` writes it as `group`, whatever the field is called."""
        value = self._group(record) if self._group else None
        if value is None and not self._channels and isinstance(record.get("group"), str):
            return record["group"][:MAX_ID_LENGTH].encode(errors="replace").decode() or None
        return None if value in (None, "") else _identifier(value, "the groups' field")

    def _time_of(self, record: Any, timestamp_ms: int | None) -> int:
        stamped = timestamp_ms * 1000 if timestamp_ms is not None and timestamp_ms >= 0 else None
        value = self._time(record) if self._time else stamped
        if value is None:
            raise Rejected("bad_time", f"no time at {self._settings.time}")
        try:
            return parse_time(value, self._settings.time_unit if self._time else "us", self._zone, stamped)
        except (ValueError, OverflowError) as error:
            raise Rejected("bad_time", str(error)) from None

    def _read_own_angles(self, record: Any, sensor: str, time: int, reading: Reading) -> None:
        angles = record.get("angles")
        if type(angles) is not dict:
            angles = {_identifier(record.get("channel", "angle"), "channel"): record.get("angle", ...)}
        for channel, value in angles.items():
            if value is ...:
                raise ValueError("no `angle` or `angles` field; input.channels maps other names")
            if (degrees := self._angles.degrees(value)) is None:
                reading.missing += 1
            else:
                difference = record.get("difference") is True
                reading.samples.append(Sample(sensor, _identifier(channel, "channel"), time, degrees, difference))

    def _read_channels(self, record: Any, sensor: str, time: int, reading: Reading) -> None:
        for name, reader, angle, reference, speed, min_speed in self._channels:
            try:
                degrees = reader.degrees(angle(record))
                zero = reader.degrees(reference(record)) if reference else 0.0
                wind = reader.number(speed(record)) if speed else min_speed
            except ValueError as error:
                reading.rejection = reading.rejection or Rejection("bad_angle", f"channel {name}: {error}")
                continue
            if wind is not None and wind < min_speed:
                reading.samples.append(Sample(sensor, name, time, None, reference is not None))
            elif degrees is None or zero is None or wind is None:
                reading.missing += 1
            else:
                reading.samples.append(Sample(sensor, name, time, (degrees - zero) % 360, reference is not None))


def _identifier(value: Any, source: str) -> str:
    if type(value) is int or (type(value) is float and value.is_integer()):
        value = str(int(value))
    if type(value) is not str or not value:
        raise Rejected("bad_sensor", f"no text or whole number at {source}")
    if len(value) > MAX_ID_LENGTH:
        raise Rejected("bad_sensor", f"the id at {source} has {len(value)} characters; the limit is {MAX_ID_LENGTH}")
    if not value.isascii() and any(0xD800 <= ord(character) <= 0xDFFF for character in value):
        raise Rejected("bad_sensor", f"the id at {source} is not valid Unicode")
    return value


def _names_in(settings: InputSettings, group_field: str | None) -> set[str]:
    paths = [settings.sensor, settings.time, settings.filter, group_field]
    paths += [path for c in settings.channels.values() for path in (c.angle, c.reference, c.speed)]
    names = {quoted or bare for path in paths if path for quoted, bare in re.findall(r'"([^"]+)"|(\w+)', path)}
    return names | {"channel", "difference", "group"}


def _field(expression: str) -> Field:
    if expression.isidentifier():  # The usual case, at a twentieth of the cost.
        return lambda record: record.get(expression) if isinstance(record, dict) else None
    compiled = jmespath.compile(expression)

    def search(record: Any) -> Any:
        try:
            return compiled.search(record)
        except (ValueError, TypeError, OverflowError) as error:
            raise Rejected("bad_shape", f"{expression}: {str(error)[:200]}") from None

    return search
