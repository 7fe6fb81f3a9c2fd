"""Chooses the decoder for `input.format`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pcid_monitor.inputs.messages.envelope import Envelope
from pcid_monitor.inputs.messages.formats import (
    avro,
    binary_json,
    csv_lines,
    influx,
    json_text,
    nmea_sentences,
    protobuf,
    senml,
)
from pcid_monitor.inputs.messages.formats.framing import VALUE_SCHEMA_HEADER, framed, is_framed, unframe
from pcid_monitor.inputs.messages.formats.registry import Registry
from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.inputs.settings import InputSettings

Decoder = Callable[[bytes, Envelope], Any]


def decoder_for(settings: InputSettings, registry: Registry | None) -> Decoder:
    decode_json = partial(json_text.decode, most_depth=settings.max_depth)
    if settings.format in ("avro", "protobuf"):
        return _by_schema(settings, registry)
    if settings.format == "cbor":
        decode_cbor = binary_json.cbor_decoder(settings.max_depth)
        return lambda value, _: decode_cbor(value)
    decoders: dict[str, Decoder] = {
        "json": lambda value, _: json_text.decode_lines(value, settings.max_depth),
        "json_schema": lambda value, envelope: decode_json(unframe(_framed(value, envelope))[1]),
        "msgpack": lambda value, _: binary_json.decode_msgpack(value, settings.max_depth),
        "senml": lambda value, envelope: senml.resolve(decode_json(value), envelope),
        "influx": lambda value, envelope: influx.decode(value, envelope.timestamp_ms),
        "nmea": lambda value, envelope: nmea_sentences.decode(value, envelope.timestamp_ms),
        "csv": lambda value, _: csv_lines.decode(value, settings.columns, settings.separator),
    }
    return decoders[settings.format]


def _framed(value: bytes, envelope: Envelope) -> bytes:
    return framed(value, envelope.header(VALUE_SCHEMA_HEADER))


def _by_schema(settings: InputSettings, registry: Registry | None) -> Decoder:
    """The registry's for each framed message, and the file's for the rest."""
    by_file = None
    if settings.format == "protobuf":
        protobuf.require("message")  # A missing extra is told at the start.
        if settings.descriptor_file:
            by_file = protobuf.reader_by_file(settings.descriptor_file, settings.message_type)
    elif settings.schema_file:
        by_file = avro.reader_by_file(settings.schema_file)

    def decode(value: bytes, envelope: Envelope) -> Any:
        value = _framed(value, envelope)
        if by_file and not (registry and is_framed(value)):
            return by_file(value)
        assert registry is not None
        path, body = unframe(value)
        try:
            return registry.reader(path, settings.format)(body)
        except Rejected:
            if by_file and value[0]:  # A bare Avro record may start as a GUID's frame does.
                return by_file(value)
            raise

    return decode
