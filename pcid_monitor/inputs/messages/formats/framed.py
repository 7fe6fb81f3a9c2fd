"""Schema Registry's framing, a zero byte and the schema's id, and the Avro behind it."""

import io
import json
from typing import Any

import fastavro
import msgspec

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.messages.formats.registry import registry_for
from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.inputs.settings import InputSettings
from pcid_monitor.inputs.text import read_text

_FRAME_BYTES = 5


def is_framed(value: bytes) -> bool:
    return len(value) >= _FRAME_BYTES and value[0] == 0


def unframe(value: bytes) -> tuple[int, bytes]:
    if not is_framed(value):
        raise Rejected("bad_format", "it does not start with Schema Registry's five bytes")
    return int.from_bytes(value[1:_FRAME_BYTES]), value[_FRAME_BYTES:]


class AvroDecoder:
    """By the registry's schema for each message, or by the file's for all, framed or not."""

    def __init__(self, settings: InputSettings) -> None:
        self._registry = registry_for(settings.schema_registry) if settings.schema_registry.url else None
        self._schema = _schema_in(settings.schema_file) if settings.schema_file else None

    def decode(self, value: bytes, _timestamp_ms: int | None) -> Any:
        if self._registry and (is_framed(value) or not self._schema):
            number, body = unframe(value)
            return _read(body, self._registry.schema(number))
        try:
            return _read(unframe(value)[1], self._schema)
        except Rejected:
            return _read(value, self._schema)  # A bare record may start with a zero byte too.


def _schema_in(path: str) -> Any:
    text = read_text(path)
    try:
        return fastavro.parse_schema(json.loads(text))
    except Exception as error:  # fastavro's have no common base.
        raise InputError(f"input.schema_file: {path} is no Avro schema: {str(error)[:200]}") from None


def _read(body: bytes, schema: Any) -> Any:
    stream = io.BytesIO(body)
    try:
        record = msgspec.to_builtins(fastavro.schemaless_reader(stream, schema))  # Times and decimals become text.
    except Exception as error:
        raise Rejected("bad_format", f"not Avro of its schema ({type(error).__name__})") from None
    if stream.tell() != len(body):
        raise Rejected("bad_format", "not Avro of its schema: bytes are left over")
    return record
