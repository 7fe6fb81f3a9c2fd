"""Decodes MessagePack and CBOR, into the JSON that they stand for."""

import base64
import io
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

import msgspec

from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.support.extras import import_extra

_NUMBER_LIMIT = 2**64


def decode_msgpack(value: bytes, max_depth: int) -> Any:
    return _decode("MessagePack", msgspec.msgpack.decode, value, max_depth)


def cbor_decoder(max_depth: int) -> Callable[[bytes], Any]:
    """Returns a function that decodes CBOR. Raises at once if the extra for CBOR is not installed."""
    cbor = import_extra("cbor2", "cbor", "CBOR")

    def parse(value: bytes) -> Any:
        stream = io.BytesIO(value)
        message = cbor.CBORDecoder(stream, read_size=1).decode()  # Reading ahead would hide bytes that are left over.
        if stream.tell() != len(value):
            raise ValueError("bytes are left over")
        return message

    return lambda value: _decode("CBOR", parse, value, max_depth)


def _decode(format_name: str, parse: Callable[[bytes], Any], value: bytes, max_depth: int) -> Any:
    try:
        message = parse(value)
    except Exception as error:  # A tag's own parser may raise anything.
        raise Rejected("bad_format", f"not {format_name}: {str(error)[:200]}") from None
    # Each value takes a byte, unless it refers to another. So this limit stops a message that would unfold for ever.
    return _JsonConverter(most_values=len(value)).convert(message, max_depth)


class _JsonConverter:
    """Turns one decoded message into the types that JSON has, and counts its values against a limit."""

    def __init__(self, most_values: int) -> None:
        self._values_left = most_values

    def convert(self, value: Any, depth_left: int) -> Any:
        """Returns the value as JSON would hold it, or None if JSON has nothing like it."""
        if self._values_left == 0:
            raise Rejected("too_large", "its references unfold to more values than it has bytes")
        self._values_left -= 1
        if depth_left == 0 and isinstance(value, Mapping | list | tuple):
            raise Rejected("too_deep", "nested deeper than input.max_depth")
        match value:
            case Mapping():
                return self._convert_mapping(value, depth_left - 1)
            case list() | tuple():
                return [self.convert(item, depth_left - 1) for item in value]
            case int():
                return _unless_huge(value)
            case str() | float():
                return value
            case bytes():
                return base64.b64encode(value).decode()
            case date():
                return value.isoformat()
            case Decimal():
                return str(value)
            case Fraction() if abs(value) < _NUMBER_LIMIT:
                return float(value)
        return None

    def _convert_mapping(self, mapping: Mapping[Any, Any], depth_left: int) -> dict[str, Any]:
        """Converts the entries whose key is text or a whole number, and leaves out the rest."""
        fields = {}
        for key, item in mapping.items():
            if isinstance(key, str):
                fields[key] = self.convert(item, depth_left)
            elif isinstance(key, int):
                fields[str(_unless_huge(key))] = self.convert(item, depth_left)
        return fields


def _unless_huge(number: int) -> int | None:
    return number if abs(number) < _NUMBER_LIMIT else None
