"""Names the format of a message that could not be read in the one that is set."""

import re
from typing import NamedTuple

import msgspec

_BYTES_SEARCHED = 300

_UNSUPPORTED_BY_START = {
    rb"Obj\x01": "an Avro container file, which is not read: send each record as a message of its own",
    rb"\x00{5}[\s\S]{4}": "Apicurio's id of 8 bytes, which is not read: make its serializer write Confluent's 4",
    rb"\x03[\x00\x05][\s\S]{16}": "AWS Glue's framing, which is not read: send it bare, or with Confluent's",
}

_FRAME = rb"(\x00[\s\S]{4}|\x01[\s\S]{16})"
_CBOR_START = (
    rb"(\xd9\xd9\xf7)?"  # The tag that says "this is CBOR".
    rb"([\x80-\x97\x9f]|\x98[\s\S])?"  # An array.
    rb"([\xa1-\xb7\xbf]|\xb8[\s\S])"  # A map.
    rb"[\x00-\x38\x61-\x78]"  # Its first key: a number or a text.
)


class _FormatSign(NamedTuple):
    """How a kind of message starts, and the values of `input.format` that read it."""

    description: str
    formats: tuple[str, ...]
    start: bytes


# The first that matches counts.
_SIGNS = (
    _FormatSign("JSON behind Schema Registry framing", formats=("json_schema",), start=_FRAME + rb"\s*[{\[]"),
    _FormatSign(
        "Avro or Protobuf behind Schema Registry framing", formats=("avro", "protobuf"), start=_FRAME + rb"[\s\S]"
    ),
    _FormatSign("SenML", formats=("senml",), start=rb'\s*\[\s*\{[^}]*"b?n"\s*:'),
    _FormatSign("JSON", formats=("json", "senml"), start=rb"\s*[{\[]"),
    _FormatSign("NMEA 0183", formats=("nmea",), start=rb"\s*(\\[^\\]*\\)?[$!][A-Z0-9]{3,10}[,*]"),
    _FormatSign("CBOR", formats=("cbor",), start=_CBOR_START),
    _FormatSign(
        "binary, such as bare Avro or Protobuf",
        formats=("avro", "protobuf"),
        start=rb"[^\x00-\x08\x0e-\x1f]*[\x00-\x08\x0e-\x1f]",
    ),
    _FormatSign("InfluxDB line protocol", formats=("influx",), start=rb"(\\.|[^\s\\])+ (\\.|[^\s\\=])+=\S"),
    _FormatSign("a CSV line", formats=("csv",), start=rb"[^\n,;\t]*[,;\t]"),
)


def format_hint(value: bytes, expected_format: str) -> str:
    """Returns a sentence to put before a rejection's detail if the message seems to be in another format, or ""."""
    for start, description in _UNSUPPORTED_BY_START.items():
        if re.match(start, value):
            return f"it looks like {description}. "
    if _is_msgpack(value):
        return "" if expected_format == "msgpack" else "it looks like MessagePack: set input.format to msgpack. "
    for sign in _SIGNS:
        if re.match(sign.start, value[:_BYTES_SEARCHED]):
            if expected_format in sign.formats:
                return ""
            # SenML is JSON too, but is suggested only by its own sign.
            suggestion = "json" if "json" in sign.formats else " or ".join(sign.formats)
            return f"it looks like {sign.description}: set input.format to {suggestion}. "
    return ""


def _is_msgpack(value: bytes) -> bool:
    """Tells whether the bytes are MessagePack for a record or a list of records, and not an empty one."""
    try:
        return bool(msgspec.msgpack.decode(value, type=dict[str, msgspec.Raw] | list[dict[str, msgspec.Raw]]))
    except (ValueError, RecursionError, msgspec.MsgspecError):
        return False
