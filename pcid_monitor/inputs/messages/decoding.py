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
from pcid_monitor.inputs.messages.formats.framing import (
    GUID_MARK,
    VALUE_SCHEMA_HEADER,
    is_framed,
    unframe,
    with_header_frame,
)
from pcid_monitor.inputs.messages.formats.registry import Registry
from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.inputs.settings import InputSettings

Decoder = Callable[[bytes, Envelope], Any]
"""Turns a message's value into lists and dicts, or raises Rejected."""

RECORD_LIST_FORMATS = ("influx", "csv", "nmea", "senml")
"""The formats whose decoders give a list of records."""


def decoder_for(settings: InputSettings, registry: Registry | None) -> Decoder:
    max_depth = settings.max_depth
    match settings.format:
        case "json":
            return lambda value, _: json_text.decode_lines(value, max_depth)
        case "json_schema":
            return partial(_decode_framed_json, max_depth)
        case "avro" | "protobuf":
            return _schema_decoder(settings, registry)
        case "msgpack":
            return lambda value, _: binary_json.decode_msgpack(value, max_depth)
        case "cbor":
            decode_cbor = binary_json.cbor_decoder(max_depth)
            return lambda value, _: decode_cbor(value)
        case "senml":
            return lambda value, envelope: senml.resolve(json_text.decode(value, max_depth), envelope)
        case "influx":
            return lambda value, envelope: influx.decode(value, envelope.timestamp_ms)
        case "nmea":
            return lambda value, envelope: nmea_sentences.decode(value, envelope.timestamp_ms)
        case "csv":
            return lambda value, _: csv_lines.decode(value, settings.columns, settings.separator)
    raise KeyError(settings.format)


def _decode_framed_json(max_depth: int, value: bytes, envelope: Envelope) -> Any:
    """Decodes the JSON behind a frame. It needs no schema, so the registry is not asked."""
    value = with_header_frame(value, envelope.header(VALUE_SCHEMA_HEADER))
    _, body = unframe(value)
    return json_text.decode(body, max_depth)


def _schema_decoder(settings: InputSettings, registry: Registry | None) -> Decoder:
    """Returns a decoder that takes a framed message's schema from the registry, if there is one, or else the file's."""
    read_by_file = _reader_by_file(settings)

    def decode(value: bytes, envelope: Envelope) -> Any:
        value = with_header_frame(value, envelope.header(VALUE_SCHEMA_HEADER))
        if read_by_file and (registry is None or not is_framed(value)):
            return read_by_file(value)
        assert registry is not None  # The settings demand a registry or a file.
        schema_path, body = unframe(value)
        try:
            read = registry.reader(schema_path, settings.format)
            return read(body)
        except Rejected:
            if read_by_file and value.startswith(GUID_MARK):  # A bare Avro record may start as a GUID's frame does.
                return read_by_file(value)
            raise

    return decode


def _reader_by_file(settings: InputSettings) -> Callable[[bytes], Any] | None:
    """Returns a function that decodes by `input.descriptor_file` or `input.schema_file`, or None if that is not set."""
    if settings.format == "protobuf":
        protobuf.import_protobuf("message")  # A missing extra is told at the start.
        if settings.descriptor_file:
            return protobuf.reader_by_file(settings.descriptor_file, settings.message_type)
    elif settings.schema_file:
        return avro.reader_by_file(settings.schema_file)
    return None
