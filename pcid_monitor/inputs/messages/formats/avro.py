"""Avro, through fastavro."""

import io
import json
from collections.abc import Callable
from functools import partial
from typing import Any

import fastavro
import msgspec
from fastavro.read import LOGICAL_READERS

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.messages.formats.framing import is_framed, unframe
from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.inputs.text import read_text

_LENIENT = "pcid-lenient-"


def _leniently(convert: Callable[..., Any], raw: Any, *schemas: Any) -> Any:
    """A time that is out of range must not cost the message, as the mapping may not use it."""
    try:
        return convert(raw, *schemas)
    except (ValueError, OverflowError, OSError):
        return raw


for _name, _convert in list(LOGICAL_READERS.items()):  # Under names of our own, so that no other reader is changed.
    LOGICAL_READERS[_name.replace("-", f"-{_LENIENT}", 1)] = partial(_leniently, _convert)


def parse_schema(text: str, named: dict[str, Any]) -> Any:
    """`named` gathers the types that later schemas may refer to."""

    def lenient(part: dict[str, Any]) -> dict[str, Any]:
        kind = part.get("logicalType")
        return part | {"logicalType": _LENIENT + kind} if isinstance(kind, str) else part

    return fastavro.parse_schema(json.loads(text, object_hook=lenient), named)


def read(schema: Any, body: bytes) -> Any:
    stream = io.BytesIO(body)
    try:
        record = msgspec.to_builtins(fastavro.schemaless_reader(stream, schema))  # Times and decimals become text.
    except Exception as error:
        raise Rejected("bad_format", f"not Avro of its schema ({type(error).__name__})") from None
    if stream.tell() != len(body):
        raise Rejected("bad_format", "not Avro of its schema: bytes are left over")
    return record


def reader_by_file(path: str) -> Callable[[bytes], Any]:
    """For messages that are framed or not."""
    text = read_text(path)
    try:
        schema = parse_schema(text, {})
    except Exception as error:  # fastavro's have no common base.
        raise InputError(f"input.schema_file: {path} is no Avro schema: {str(error)[:200]}") from None

    def read_message(value: bytes) -> Any:
        try:
            return read(schema, unframe(value)[1] if is_framed(value) else value)
        except Rejected:
            return read(schema, value)  # A bare record may start as a frame does.

    return read_message
