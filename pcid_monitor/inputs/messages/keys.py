"""Decodes a message's key, which may be text, JSON, or framed like a value."""

from contextlib import suppress
from typing import Any

import msgspec

from pcid_monitor.inputs.messages.envelope import Envelope
from pcid_monitor.inputs.messages.formats import avro
from pcid_monitor.inputs.messages.formats.framing import KEY_SCHEMA_HEADER, is_framed, unframe, with_header_frame
from pcid_monitor.inputs.messages.formats.registry import Registry
from pcid_monitor.inputs.messages.outcome import Rejected

_JSON_STARTS = (b"{", b'"')
_JSON_ENDS = (b"}", b'"')

_BINARY_NUMBER_START = bytes(5)
"""A key that is a binary number starts with more zeros than a frame does."""


def decode_key(envelope: Envelope, registry: Registry | None) -> Any:
    """Returns the decoded key, its text if it cannot be decoded, or None if the message has no key."""
    key = envelope.key
    if not key:
        return None
    framed_key = with_header_frame(key, envelope.header(KEY_SCHEMA_HEADER))
    if is_framed(framed_key):
        schema_path, body = unframe(framed_key)
        with suppress(Rejected):
            if registry and not framed_key.startswith(_BINARY_NUMBER_START):
                read = registry.reader(schema_path)
                return read(body)
            # Without a schema, only JSON or a plain Avro string can be told.
            if body.startswith(_JSON_STARTS) and body.endswith(_JSON_ENDS):
                return _decode_json_key(body)
            return avro.read("string", body) or envelope.key_text
    if key.startswith(_JSON_STARTS):
        with suppress(Rejected):
            return _decode_json_key(key)
    return envelope.key_text


def sensor_of(key: Any, envelope: Envelope) -> Any:
    """Returns the sensor that a decoded key names.

    A key of one field gives that field's value. One of several gives its text if that is bare JSON, and else all its
    values, joined by slashes.
    """
    if not isinstance(key, dict):
        return key
    if len(key) == 1:
        return next(iter(key.values()))
    text = envelope.key_text
    is_bare_json = text.startswith("{") and not text.startswith('{"schema"')
    return text if is_bare_json else "/".join(map(str, key.values()))


def _decode_json_key(text: bytes) -> Any:
    """Decodes JSON, and takes off Kafka Connect's wrapper of schema and payload."""
    try:
        key = msgspec.json.decode(text)
    except (ValueError, RecursionError, msgspec.MsgspecError) as error:
        raise Rejected("not_json", str(error)) from None
    is_wrapped = isinstance(key, dict) and key.keys() == {"schema", "payload"}
    return key["payload"] if is_wrapped else key
