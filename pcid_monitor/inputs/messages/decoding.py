"""Chooses the decoder for `input.format`, and names the format of a message that is in another."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from pcid_monitor.inputs.messages.formats import csv_lines, influx, json_text, nmea_sentences, senml
from pcid_monitor.inputs.messages.formats.framed import AvroDecoder, unframe
from pcid_monitor.inputs.settings import InputSettings

Decoder = Callable[[bytes, int | None], Any]
"""Of a message's value, and its Kafka timestamp in milliseconds."""

_PROTOBUF = "Protobuf is not read, so convert that to JSON or Avro first"
_SIGNS = (
    ("json_schema", "JSON behind Schema Registry framing", rb"\x00[\s\S]{4}\s*[{\[]"),
    ("avro", f"Avro or Protobuf behind Schema Registry framing ({_PROTOBUF})", rb"\x00[\s\S]{5}"),
    ("senml", "SenML", rb'\s*\[\s*\{[^}]*"b?n"\s*:'),
    ("json", "JSON", rb"\s*[{\[]"),
    ("nmea", "NMEA 0183", rb"\s*(\\[^\\]*\\)?[$!][A-Z0-9]{4,6},"),
    ("avro", f"binary, such as bare Avro or Protobuf ({_PROTOBUF})", rb"[^\x00-\x08\x0e-\x1f]*[\x00-\x08\x0e-\x1f]"),
    ("influx", "InfluxDB line protocol", rb"(\\.|[^\s\\])+ (\\.|[^\s\\=])+=\S"),
    ("csv", "a CSV line", rb"[^\n,;\t]*[,;\t]"),
)


def decoder_for(settings: InputSettings) -> Decoder:
    decode_json = partial(json_text.decode, most_depth=settings.max_depth)
    if settings.format == "avro":
        return AvroDecoder(settings).decode
    decoders: dict[str, Decoder] = {
        "json": lambda value, _: decode_json(value),
        "json_schema": lambda value, _: decode_json(unframe(value)[1]),
        "senml": lambda value, stamp: senml.resolve(decode_json(value), stamp),
        "influx": influx.decode,
        "nmea": nmea_sentences.decode,
        "csv": lambda value, _: csv_lines.decode(value, settings.columns, settings.separator),
    }
    return decoders[settings.format]


def format_hint(value: bytes, expected: str) -> str:
    """Empty unless the message looks like a format other than the one that is set."""
    for name, description, sign in _SIGNS:
        if re.match(sign, value[:300]):
            return (
                ""
                if name == expected or (name, expected) == ("json", "senml")
                else f"it looks like {description}: set input.format to {name}. "
            )
    return ""
