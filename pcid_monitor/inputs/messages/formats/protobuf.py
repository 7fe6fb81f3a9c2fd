"""Protobuf, through Google's library. A schema is a file's descriptor, with those of the files that it imports."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.content import Content
from pcid_monitor.inputs.messages.formats.framing import is_framed, unframe
from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.support.extras import import_extra

_BUILT_IN = re.compile(r"google/(protobuf|type)/\w+\.proto")
_DEEPEST_NESTING = 30


def require(module: str) -> Any:
    return import_extra(f"google.protobuf.{module}", "protobuf", "Protobuf")


class Schema:
    """Files are added after those that they import. The last one holds the messages."""

    def __init__(self) -> None:
        self._pool, self._names = require("descriptor_pool").DescriptorPool(), set[str]()
        self._class_of, self._as_dict = require("message_factory").GetMessageClass, require("json_format").MessageToDict
        self._last: Any = None

    def add(self, serialized: bytes, name: str | None = None) -> None:
        file = require("descriptor_pb2").FileDescriptorProto.FromString(serialized)
        file.name = name or file.name or "schema.proto"
        for wanted in file.dependency:
            if wanted not in self._names and _BUILT_IN.fullmatch(wanted):
                with suppress(ImportError):
                    built_in = import_module(wanted.removesuffix(".proto").replace("/", ".") + "_pb2")
                    self.add(built_in.DESCRIPTOR.serialized_pb)
        if not self._names.issuperset(file.dependency):  # Such as Confluent's, which as a rule adds only options.
            file.dependency[:] = [wanted for wanted in file.dependency if wanted in self._names]
            del file.public_dependency[:]
        if file.name not in self._names:
            self._pool.AddSerializedFile(file.SerializeToString())
        self._names.add(file.name)
        self._last = file

    def named(self, name: str) -> Any:
        return self._pool.FindMessageTypeByName(name.lstrip("."))

    def only_type(self) -> Any:
        if len(self._last.message_type) != 1:
            raise Rejected("bad_schema", "the schema has several kinds of message; name one with input.message_type")
        return self._at([0])

    def _at(self, places: Sequence[int]) -> Any:
        names, kinds = [self._last.package], self._last.message_type
        for place in places:
            if not 0 <= place < len(kinds):
                raise Rejected("bad_format", f"its schema has no message number {place}")
            names.append(kinds[place].name)
            kinds = kinds[place].nested_type
        return self.named(".".join(names))

    def read_indexed(self, body: bytes) -> Any:
        """Behind a frame, the bytes begin by saying which of the file's messages they are."""
        places, body = _indexes(body)
        return self.read(self._at(places), body)

    def read(self, kind: Any, body: bytes) -> Any:
        try:
            message = self._class_of(kind).FromString(body)
            # An angle of 0 is not sent, unless its field is optional.
            return self._as_dict(
                message,
                always_print_fields_with_no_presence=True,
                preserving_proto_field_name=True,
                descriptor_pool=self._pool,
            )
        except Exception as error:  # The library's have no common base.
            raise Rejected("bad_format", f"not Protobuf of type {kind.full_name}: {str(error)[:200]}") from None


def _indexes(body: bytes) -> tuple[list[int], bytes]:
    count, at = _varint(body, 0)
    if not 0 <= count <= _DEEPEST_NESTING:
        raise Rejected("bad_format", "no Protobuf message index follows the schema's id")
    places = []
    for _ in range(count):
        place, at = _varint(body, at)
        places.append(place)
    return places or [0], body[at:]


def _varint(body: bytes, start: int) -> tuple[int, int]:
    """A signed one, and where it ends."""
    number = 0
    for place, byte in enumerate(body[start : start + 5]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return (number >> 1) ^ -(number & 1), start + place + 1
    raise Rejected("bad_format", "the Protobuf message index is cut short")


def reader_by_file(path: str, message_type: str | None) -> Callable[[bytes], Any]:
    """For messages that are framed or not. No bare one starts as a frame does."""
    schema, content = Schema(), Content(path).whole()
    try:
        files = require("descriptor_pb2").FileDescriptorSet.FromString(content).file
        if not files:
            raise ValueError("it describes no file")
        for file in files:
            schema.add(file.SerializeToString())
    except Exception as error:
        raise InputError(
            f"input.descriptor_file: {path} is not what `protoc --include_imports --descriptor_set_out` writes "
            f"({str(error)[:200]})"
        ) from None
    try:
        kind = schema.named(message_type) if message_type else None
    except KeyError:
        raise InputError(
            f"input.message_type: {path} has no {message_type!r}; give the name with its package"
        ) from None

    def read_message(value: bytes) -> Any:
        if not is_framed(value):
            return schema.read(kind or schema.only_type(), value)
        body = unframe(value)[1]
        return schema.read(kind, _indexes(body)[1]) if kind else schema.read_indexed(body)

    return read_message
