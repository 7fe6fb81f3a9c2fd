"""Decodes a message's key, which may be text, JSON, or framed like a value."""

from contextlib import suppress
from typing import Any

import msgspec

from pcid_monitor.inputs.messages.envelope import Envelope
from pcid_monitor.inputs.messages.formats import avro
from pcid_monitor.inputs.messages.formats.framing import KEY_SCHEMA_HEADER, framed, is_framed, unframe
from pcid_monitor.inputs.messages.formats.registry import Registry
from pcid_monitor.inputs.messages.outcome import Rejected


def decode_key(envelope: Envelope, registry: Registry | None) -> Any:
    """What cannot be decoded is text."""
    if not (key := envelope.key):
        return None
    if is_framed(whole := framed(key, envelope.header(KEY_SCHEMA_HEADER))):
        path, body = unframe(whole)
        with suppress(Rejected):
            # Without a registry, only a plain string or JSON can be told. A binary number starts with more zeros.
            if registry and not whole.startswith(bytes(5)):
                return registry.reader(path)(body)
            return (
                _of_json(body)
                if body.startswith((b"{", b'"')) and body.endswith((b"}", b'"'))
                else avro.read("string", body) or envelope.key_text
            )
    with suppress(Rejected):
        if key.startswith((b"{", b'"')):
            return _of_json(key)
    return envelope.key_text


def sensor_of(key: Any, envelope: Envelope) -> Any:
    """A key of one field names the sensor by that. Of several, by its text, or by all of them if it has none."""
    if isinstance(key, dict) and len(key) == 1:
        return next(iter(key.values()))
    if isinstance(key, dict):
        is_bare_json = (text := envelope.key_text).startswith("{") and not text.startswith('{"schema"')
        return text if is_bare_json else "/".join(map(str, key.values()))
    return key


def _of_json(text: bytes) -> Any:
    try:
        key = msgspec.json.decode(text)
    except (ValueError, RecursionError, msgspec.MsgspecError) as error:
        raise Rejected("not_json", str(error)) from None
    return key["payload"] if isinstance(key, dict) and key.keys() == {"schema", "payload"} else key  # Kafka Connect's.
