"""Decodes Avro, through fastavro."""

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

_LENIENT_PREFIX = "pcid-lenient-"


def _convert_leniently(convert: Callable[..., Any], raw: Any, *schemas: Any) -> Any:
    """Converts a value of a logical type, or leaves it raw if that fails.

    A time that is out of range must not cost the message, as the mapping may not use it.
    """
    try:
        return convert(raw, *schemas)
    except (ValueError, OverflowError, OSError):
        return raw


def _register_lenient_types() -> None:
    """Gives each of fastavro's logical types a lenient twin. It has its own name, so no other reader is changed."""
    for name, convert in list(LOGICAL_READERS.items()):
        lenient_name = name.replace("-", f"-{_LENIENT_PREFIX}", 1)  # A name is such as long-timestamp-millis.
        LOGICAL_READERS[lenient_name] = partial(_convert_leniently, convert)


_register_lenient_types()


def _with_lenient_type(schema_part: dict[str, Any]) -> dict[str, Any]:
    logical_type = schema_part.get("logicalType")
    if isinstance(logical_type, str):
        return schema_part | {"logicalType": _LENIENT_PREFIX + logical_type}
    return schema_part


def parse_schema(text: str, named_types: dict[str, Any]) -> Any:
    """Parses a schema, and adds its types to `named_types`, so that later schemas may refer to them."""
    return fastavro.parse_schema(json.loads(text, object_hook=_with_lenient_type), named_types)


def read(schema: Any, body: bytes) -> Any:
    """Decodes bytes that are exactly one value of the schema. Times and decimals become text."""
    stream = io.BytesIO(body)
    try:
        record = msgspec.to_builtins(fastavro.schemaless_reader(stream, schema))
    except Exception as error:
        raise Rejected("bad_format", f"not Avro of its schema ({type(error).__name__})") from None
    if stream.tell() != len(body):
        raise Rejected("bad_format", "not Avro of its schema: bytes are left over")
    return record


def reader_by_file(path: str) -> Callable[[bytes], Any]:
    """Returns a function that decodes messages, framed or bare, by the schema in a file."""
    text = read_text(path)
    try:
        schema = parse_schema(text, named_types={})
    except Exception as error:  # fastavro's errors have no common base.
        raise InputError(f"input.schema_file: {path} is no Avro schema: {str(error)[:200]}") from None

    def read_message(value: bytes) -> Any:
        if is_framed(value):
            _, body = unframe(value)
            try:
                return read(schema, body)
            except Rejected:
                pass  # A bare record may start as a frame does.
        return read(schema, value)

    return read_message
