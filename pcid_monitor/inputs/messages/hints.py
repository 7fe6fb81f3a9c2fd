"""Names the format of a message that could not be read in the one that is set."""

import re

import msgspec

_UNREAD = (
    (rb"Obj\x01", "an Avro container file, which is not read: send each record as a message of its own"),
    (rb"\x00{5}[\s\S]{4}", "Apicurio's id of 8 bytes, which is not read: make its serializer write Confluent's 4"),
    (rb"\x03[\x00\x05][\s\S]{16}", "AWS Glue's framing, which is not read: send it bare, or with Confluent's"),
)
_FRAME = rb"(\x00[\s\S]{4}|\x01[\s\S]{16})"
_SIGNS = (
    (("json_schema",), "JSON behind Schema Registry framing", _FRAME + rb"\s*[{\[]"),
    (("avro", "protobuf"), "Avro or Protobuf behind Schema Registry framing", _FRAME + rb"[\s\S]"),
    (("senml",), "SenML", rb'\s*\[\s*\{[^}]*"b?n"\s*:'),
    (("json", "senml"), "JSON", rb"\s*[{\[]"),
    (("nmea",), "NMEA 0183", rb"\s*(\\[^\\]*\\)?[$!][A-Z0-9]{3,10}[,*]"),
    (
        ("cbor",),
        "CBOR",
        rb"(\xd9\xd9\xf7)?([\x80-\x97\x9f]|\x98[\s\S])?([\xa1-\xb7\xbf]|\xb8[\s\S])[\x00-\x38\x61-\x78]",
    ),
    (("avro", "protobuf"), "binary, such as bare Avro or Protobuf", rb"[^\x00-\x08\x0e-\x1f]*[\x00-\x08\x0e-\x1f]"),
    (("influx",), "InfluxDB line protocol", rb"(\\.|[^\s\\])+ (\\.|[^\s\\=])+=\S"),
    (("csv",), "a CSV line", rb"[^\n,;\t]*[,;\t]"),
)


def format_hint(value: bytes, expected: str) -> str:
    """Empty unless the message looks like another format."""
    for sign, description in _UNREAD:
        if re.match(sign, value):
            return f"it looks like {description}. "
    if _is_msgpack(value):
        return "" if expected == "msgpack" else "it looks like MessagePack: set input.format to msgpack. "
    for names, description, sign in _SIGNS:
        if re.match(sign, value[:300]):
            choice = "json" if "json" in names else " or ".join(names)
            return "" if expected in names else f"it looks like {description}: set input.format to {choice}. "
    return ""


def _is_msgpack(value: bytes) -> bool:
    try:
        return bool(msgspec.msgpack.decode(value, type=dict[str, msgspec.Raw] | list[dict[str, msgspec.Raw]]))
    except (ValueError, RecursionError, msgspec.MsgspecError):
        return False
