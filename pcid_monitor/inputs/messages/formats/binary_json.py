"""MessagePack and CBOR, as the JSON that they stand for."""

import base64
import io
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

import msgspec

from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.support.extras import import_extra


def decode_msgpack(value: bytes, most_depth: int) -> Any:
    return _decoded("MessagePack", msgspec.msgpack.decode, value, most_depth)


def cbor_decoder(most_depth: int) -> Callable[[bytes], Any]:
    cbor = import_extra("cbor2", "cbor", "CBOR")

    def parse(value: bytes) -> Any:
        message = cbor.CBORDecoder(stream := io.BytesIO(value), read_size=1).decode()
        if stream.tell() != len(value):
            raise ValueError("bytes are left over")
        return message

    return lambda value: _decoded("CBOR", parse, value, most_depth)


def _decoded(name: str, parse: Callable[[bytes], Any], value: bytes, most_depth: int) -> Any:
    try:
        message = parse(value)
    except Exception as error:  # A tag's own parser may raise anything.
        raise Rejected("bad_format", f"not {name}: {str(error)[:200]}") from None
    return _plain(message, most_depth, iter(range(len(value))))


def _plain(value: Any, depth: int, budget: Iterator[int]) -> Any:
    """Each value takes a byte, unless it refers to another. So `budget` ends a message that would never end."""
    if next(budget, None) is None:
        raise Rejected("too_large", "its references unfold to more values than it has bytes")
    if isinstance(value, Mapping | list | tuple) and not depth:
        raise Rejected("too_deep", "nested deeper than input.max_depth")
    match value:
        case Mapping():
            fields = ((key, one) for key, one in value.items() if isinstance(key, str | int))
            return {str(_plain(key, 0, iter([0]))): _plain(one, depth - 1, budget) for key, one in fields}
        case list() | tuple():
            return [_plain(one, depth - 1, budget) for one in value]
        case int():
            return value if abs(value) < 2**64 else None
        case str() | float():
            return value
        case bytes():
            return base64.b64encode(value).decode()
        case date():
            return value.isoformat()
        case Decimal():
            return str(value)
        case Fraction() if abs(value) < 2**64:
            return float(value)
    return None
