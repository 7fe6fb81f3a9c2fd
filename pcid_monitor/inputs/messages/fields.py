"""Takes fields out of a decoded message, by name or by JMESPath."""

import base64
from collections.abc import Callable
from typing import Any

import jmespath
import msgspec
from jmespath import functions

from pcid_monitor.inputs.messages.envelope import Envelope
from pcid_monitor.inputs.messages.formats.lines import kafka_time
from pcid_monitor.inputs.messages.formats.registry import Registry
from pcid_monitor.inputs.messages.keys import decode_key, sensor_of
from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.inputs.settings import MAX_ID_LENGTH, as_jmespath

Field = Callable[[Any], Any]

_UNREAD = object()


class Fields(functions.Functions):
    """Makes fields. They take `$key`, `$headers` and `$timestamp` from the envelope that was opened last."""

    def __init__(self, registry: Registry | None) -> None:
        self._registry, self._options = registry, jmespath.Options(custom_functions=self)
        self.open(Envelope())

    def open(self, envelope: Envelope) -> None:
        self._envelope = envelope
        self._decoded_key: Any = _UNREAD

    def _key(self) -> Any:
        """Decoded once for all of a message's records, and only if one asks."""
        if self._decoded_key is _UNREAD:
            self._decoded_key = decode_key(self._envelope, self._registry)
        return self._decoded_key

    def field(self, expression: str) -> Field:
        if expression.isidentifier():  # The usual case, at a twentieth of the cost.
            return lambda record: record.get(expression) if isinstance(record, dict) else None
        compiled = jmespath.compile(as_jmespath(expression))

        def search(record: Any) -> Any:
            try:
                return compiled.search(record, self._options)
            except (ValueError, TypeError, ArithmeticError, RecursionError, msgspec.MsgspecError) as error:
                raise Rejected("bad_shape", f"{expression}: {str(error)[:200]}") from None

        return search

    def sensor_by_key(self) -> Any:
        return sensor_of(self._key(), self._envelope)

    @functions.signature({"types": ["string"]})
    def _func_kafka(self, part: str) -> Any:
        if part == "headers":
            return {name: value.decode(errors="backslashreplace") for name, value in self._envelope.headers if value}
        return self._key() if part == "key" else kafka_time(self._envelope.timestamp_ms)

    @functions.signature({"types": []})
    def _func_from_json(self, text: Any) -> Any:
        """For JSON that is held in a string, as MQTT bridges send it."""
        return msgspec.json.decode(text) if isinstance(text, str) else text

    @functions.signature({"types": []})
    def _func_from_base64(self, text: Any) -> Any:
        return base64.b64decode(text, validate=True).decode() if isinstance(text, str) else text

    @functions.signature({"types": []}, {"types": ["number", "null"]})
    def _func_from_decimal(self, text: Any, scale: float | None) -> Any:
        """Kafka Connect's: a whole number in base64, with `scale` digits after the point."""
        if not isinstance(text, str) or scale is None:
            return text
        return int.from_bytes(base64.b64decode(text, validate=True), signed=True) / 10.0**scale


def identifier(value: Any, source: str) -> str:
    if type(value) is int or (type(value) is float and value.is_integer()):
        value = str(int(value))
    if type(value) is not str or not value:
        raise Rejected("bad_sensor", f"no text or whole number at {source}")
    if len(value) > MAX_ID_LENGTH:
        raise Rejected("bad_sensor", f"the id at {source} has {len(value)} characters; the limit is {MAX_ID_LENGTH}")
    if not value.isascii() and any(0xD800 <= ord(character) <= 0xDFFF for character in value):
        raise Rejected("bad_sensor", f"the id at {source} is not valid Unicode")
    return value
