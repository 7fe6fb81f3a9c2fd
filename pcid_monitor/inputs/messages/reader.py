"""Turns one Kafka message into samples, or says why it gives none."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any

import msgspec

from pcid_monitor.inputs.messages.channels import CALM, ChannelReader, angle_reader
from pcid_monitor.inputs.messages.decoding import decoder_for
from pcid_monitor.inputs.messages.envelope import Envelope, Headers
from pcid_monitor.inputs.messages.fields import Fields, identifier
from pcid_monitor.inputs.messages.formats.json_text import Lines
from pcid_monitor.inputs.messages.formats.registry import registry_for
from pcid_monitor.inputs.messages.hints import format_hint
from pcid_monitor.inputs.messages.outcome import ParsedMessage, Rejected, Rejection
from pcid_monitor.inputs.settings import KAFKA_KEY, KAFKA_TIMESTAMP, MAX_ID_LENGTH, InputSettings, zone_named
from pcid_monitor.inputs.times import parse_time
from pcid_monitor.monitor.sample import Sample, iso_time

OWN_SHAPE_HEADER = ("pcid-shape", b"own")
"""Marks what `produce` sends to a topic whose other messages need a mapping."""

_RECORD_FORMATS = ("influx", "csv", "nmea", "senml")  # Their decoders give lists of records.

_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_ID_LENGTH)]


class _Plain(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The commonest message. One call decodes and checks it, at a third of the general way's cost."""

    sensor: _Name
    time: str | int | float
    angle: Annotated[float, msgspec.Meta(ge=0, le=360)]
    channel: _Name = "angle"


_RESERVED = (*_Plain.__struct_fields__, "angles", "difference")


@cache
def _plain_decoder(group_field: str | None) -> Callable[[bytes], Any]:
    """A field that groups go by belongs to the commonest message too."""
    group = [("group", _Name | None, msgspec.field(default=None, name=group_field))] if group_field else []
    return msgspec.json.Decoder(msgspec.defstruct("Plain", group, bases=(_Plain,))).decode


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
        registry = registry_for(settings.schema_registry) if settings.schema_registry.url else None
        self._fields = Fields(registry)
        field = self._fields.field
        self._group = field(group_field) if group_field else None
        self._settings = settings
        self._zone = zone_named(settings.timezone)
        self._angles = angle_reader(settings)
        self._decode = decoder_for(settings, registry)
        self._sensor = None if settings.sensor == KAFKA_KEY else field(settings.sensor)
        self._time = None if settings.time == KAFKA_TIMESTAMP else field(settings.time)
        self._records = field(settings.records) if settings.records else None
        self._filter = field(settings.filter) if settings.filter else None
        # Records inherit only these from their message, or a wide message would be copied for each of them.
        self._names_used = _names_in(settings, group_field)
        self._channels = [
            ChannelReader(name, channel, settings, self._fields) for name, channel in settings.channels.items()
        ]
        is_plain = not (settings.maps_fields or settings.missing or self._zone) and settings.unit == "deg"
        is_plain = is_plain and settings.format == "json" and settings.scale == 1
        is_plain = is_plain and (group_field is None or (group_field.isidentifier() and group_field not in _RESERVED))
        self._most_plain_bytes = settings.max_message_bytes if is_plain else 0
        self._decode_plain = _plain_decoder(group_field if is_plain else None)
        self._stamp: object = None
        self._stamp_time = 0

    def read_plain(self, values: Sequence[bytes | None]) -> list[Sample] | None:
        """One sample for each message. None unless all have the commonest shape and no fault."""
        samples, stamp, time, unit = [], self._stamp, self._stamp_time, self._settings.time_unit
        decode = self._decode_plain
        try:
            for value in values:
                if value is None or len(value) > self._most_plain_bytes:
                    return None
                plain = decode(value)
                if type(plain.time) is not str or plain.time != stamp:  # Sensors often share a stamp.
                    stamp, time = plain.time, parse_time(plain.time, unit, None, None)
                samples.append(
                    Sample(plain.sensor, plain.channel, time, plain.angle, False, getattr(plain, "group", None))
                )
        except (ValueError, OverflowError, msgspec.MsgspecError):
            return None  # The general way reads it, or says what is wrong.
        self._stamp, self._stamp_time = stamp, time
        return samples

    def read(
        self, value: bytes, key: bytes | None = None, timestamp_ms: int | None = None, headers: Headers = ()
    ) -> ParsedMessage:
        if self._most_plain_bytes and (samples := self.read_plain((value,))):
            return ParsedMessage(samples)
        reading, settings = ParsedMessage([]), self._settings
        self._fields.open(envelope := Envelope(key, timestamp_ms, headers))
        try:
            if len(value) > settings.max_message_bytes:
                raise Rejected(
                    "too_large", f"{len(value)} bytes; input.max_message_bytes is {settings.max_message_bytes}"
                )
            records = self._records_of(self._decode(value, envelope), reading)
        except Rejected as error:
            records, reading.rejection = [], error.rejection
        for record in records:
            try:
                self._read_record(record, timestamp_ms, reading)
            except Rejected as error:
                reading.rejection = reading.rejection or error.rejection
        if len(records) > 1:
            reading.samples.sort(key=lambda sample: sample.time)  # Batches often come newest first.
        if reading.rejection and not reading.samples and (not records or settings.format in ("json", *_RECORD_FORMATS)):
            reason, detail = reading.rejection
            reading.rejection = Rejection(reason, format_hint(value, settings.format) + detail)
        return reading

    def _records_of(self, message: Any, reading: ParsedMessage) -> list[Any]:
        if type(message) is Lines:
            return [record for line in message for record in self._records_of_line(line, reading)]
        if self._settings.format in _RECORD_FORMATS:
            # A SenML pack mixes directions with other quantities, which only a mapping can use.
            is_mixed = self._settings.format == "senml" and not self._channels
            records = [one for one in message if isinstance(one, dict) and ("angle" in one or not is_mixed)]
            faults = [one.rejection for one in message if isinstance(one, Rejected)]
            reading.foreign, reading.rejection = len(message) - len(records) - len(faults), next(iter(faults), None)
            if self._records is None:
                return records
            message = records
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

    def _records_of_line(self, line: Any, reading: ParsedMessage) -> list[Any]:
        try:
            if isinstance(line, Rejected):
                raise Rejected(*line.rejection)
            return self._records_of(line, reading)
        except Rejected as error:
            reading.rejection = reading.rejection or error.rejection
            return []

    def _read_record(self, record: Any, timestamp_ms: int | None, reading: ParsedMessage) -> None:
        if self._filter and not self._filter(record):
            reading.foreign += 1
            return
        if not self._channels and not isinstance(record, dict):
            raise Rejected("bad_shape", "the message is not a JSON object")
        sensor = self._sensor(record) if self._sensor else None
        if sensor is None and self._settings.sensor in (KAFKA_KEY, "sensor"):
            sensor = self._fields.sensor_by_key()
        if sensor is None and self._settings.format in ("nmea", "senml"):
            sensor = record.get("source") if isinstance(record, dict) else None
        sensor = identifier(sensor, self._settings.sensor)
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
        return None if value in (None, "") else identifier(value, "the groups' field")

    def _time_of(self, record: Any, timestamp_ms: int | None) -> int:
        stamped = timestamp_ms * 1000 if timestamp_ms is not None and timestamp_ms >= 0 else None
        value = self._time(record) if self._time else stamped
        if value is None:
            raise Rejected("bad_time", f"no time at {self._settings.time}")
        try:
            return parse_time(value, self._settings.time_unit if self._time else "us", self._zone, stamped)
        except (ValueError, OverflowError) as error:
            raise Rejected("bad_time", str(error)) from None

    def _read_own_angles(self, record: Any, sensor: str, time: int, reading: ParsedMessage) -> None:
        angles = record.get("angles")
        if type(angles) is not dict:
            angles = {identifier(record.get("channel", "angle"), "channel"): record.get("angle", ...)}
        for channel, value in angles.items():
            if value is ...:
                raise ValueError("no `angle` or `angles` field; input.channels maps other names")
            if (degrees := self._angles.degrees(value)) is None:
                reading.missing += 1
            else:
                difference = record.get("difference") is True
                reading.samples.append(Sample(sensor, identifier(channel, "channel"), time, degrees, difference))

    def _read_channels(self, record: Any, sensor: str, time: int, reading: ParsedMessage) -> None:
        for channel in self._channels:
            try:
                degrees = channel.read(record)
            except ValueError as error:
                reading.rejection = reading.rejection or Rejection("bad_angle", f"channel {channel.name}: {error}")
                continue
            if degrees is None:
                reading.missing += 1
            else:
                reading.samples.append(
                    Sample(sensor, channel.name, time, None if degrees == CALM else degrees, channel.is_difference)
                )


def _names_in(settings: InputSettings, group_field: str | None) -> set[str]:
    paths = [settings.sensor, settings.time, settings.filter, group_field]
    paths += [path for c in settings.channels.values() for path in c.expressions]
    names = {quoted or bare for path in paths if path for quoted, bare in re.findall(r'"([^"]+)"|(\w+)', path)}
    return names | {"channel", "difference", "group"}
