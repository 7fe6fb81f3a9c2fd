"""Decodes Protobuf, through Google's library."""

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

_BUILT_IN_FILE = re.compile(r"google/(protobuf|type)/\w+\.proto")
_DEEPEST_NESTING = 30
_LONGEST_VARINT = 5
_FIRST_MESSAGE_TYPE = (0,)


def import_protobuf(module: str) -> Any:
    """Imports a module of Google's library, or raises an error that names the extra to install."""
    return import_extra(f"google.protobuf.{module}", "protobuf", "Protobuf")


class ProtobufSchema:
    """The descriptor of a .proto file, with those of the files that it imports.

    Files are added after those that they import, so the last one is the main file, which defines the messages.
    """

    def __init__(self) -> None:
        self._pool = import_protobuf("descriptor_pool").DescriptorPool()
        self._message_class = import_protobuf("message_factory").GetMessageClass
        self._message_to_dict = import_protobuf("json_format").MessageToDict
        self._file_names: set[str] = set()
        self._main_file: Any = None

    def add_file(self, serialized: bytes, name: str | None = None) -> None:
        """Adds a serialized FileDescriptorProto. `name` is that by which other files import it."""
        file = import_protobuf("descriptor_pb2").FileDescriptorProto.FromString(serialized)
        file.name = name or file.name or "schema.proto"
        self._add_built_in_imports(file)
        self._drop_unknown_imports(file)
        if file.name not in self._file_names:
            self._pool.AddSerializedFile(file.SerializeToString())
        self._file_names.add(file.name)
        self._main_file = file

    def _add_built_in_imports(self, file: Any) -> None:
        """Adds those of Google's own files that `file` imports, as far as they are installed."""
        for imported in file.dependency:
            if imported not in self._file_names and _BUILT_IN_FILE.fullmatch(imported):
                module_name = imported.removesuffix(".proto").replace("/", ".") + "_pb2"
                with suppress(ImportError):
                    self.add_file(import_module(module_name).DESCRIPTOR.serialized_pb)

    def _drop_unknown_imports(self, file: Any) -> None:
        """Removes the imports of files that are not at hand, such as Confluent's, which as a rule add only options."""
        if not self._file_names.issuperset(file.dependency):
            file.dependency[:] = [imported for imported in file.dependency if imported in self._file_names]
            del file.public_dependency[:]  # These are indexes into the list that has just changed.

    def type_named(self, name: str) -> Any:
        """Returns the message type with this full name. Raises a KeyError if there is none."""
        return self._pool.FindMessageTypeByName(name.lstrip("."))

    def only_type(self) -> Any:
        """Returns the main file's message type, and raises Rejected unless it has exactly one."""
        if len(self._main_file.message_type) != 1:
            raise Rejected("bad_schema", "the schema has several kinds of message; name one with input.message_type")
        return self._type_at(_FIRST_MESSAGE_TYPE)

    def _type_at(self, indexes: Sequence[int]) -> Any:
        """Returns a message type of the main file by its position, with one index for each level of nesting."""
        name_parts = [self._main_file.package]
        types = self._main_file.message_type
        for index in indexes:
            if not 0 <= index < len(types):
                raise Rejected("bad_format", f"its schema has no message number {index}")
            name_parts.append(types[index].name)
            types = types[index].nested_type
        return self.type_named(".".join(name_parts))

    def read_indexed(self, body: bytes) -> Any:
        """Decodes the bytes behind a frame, which begin by saying which of the file's message types they are."""
        indexes, body = _split_indexes(body)
        return self.read(self._type_at(indexes), body)

    def read(self, message_type: Any, body: bytes) -> Any:
        """Decodes a message of a known type into a dict."""
        try:
            message = self._message_class(message_type).FromString(body)
            return self._message_to_dict(
                message,
                # An angle of 0 is not sent, unless its field is optional.
                always_print_fields_with_no_presence=True,
                preserving_proto_field_name=True,
                descriptor_pool=self._pool,
            )
        except Exception as error:  # The library's errors have no common base.
            raise Rejected("bad_format", f"not Protobuf of type {message_type.full_name}: {str(error)[:200]}") from None


def _split_indexes(body: bytes) -> tuple[Sequence[int], bytes]:
    """Returns the indexes of the message type, with which the bytes behind a frame begin, and the message itself."""
    count, position = _read_varint(body, 0)
    if not 0 <= count <= _DEEPEST_NESTING:
        raise Rejected("bad_format", "no Protobuf message index follows the schema's id")
    indexes = []
    for _ in range(count):
        index, position = _read_varint(body, position)
        indexes.append(index)
    return indexes or _FIRST_MESSAGE_TYPE, body[position:]


def _read_varint(body: bytes, start: int) -> tuple[int, int]:
    """Returns the signed, zigzag-encoded varint at `start`, and the position after it."""
    zigzag = 0
    for offset, byte in enumerate(body[start : start + _LONGEST_VARINT]):
        # Each byte gives seven bits, lowest first. Its top bit says that more follow.
        zigzag |= (byte & 0x7F) << (7 * offset)
        if byte < 0x80:
            number = zigzag // 2 if zigzag % 2 == 0 else -(zigzag + 1) // 2
            return number, start + offset + 1
    raise Rejected("bad_format", "the Protobuf message index is cut short")


def reader_by_file(path: str, type_name: str | None) -> Callable[[bytes], Any]:
    """Returns a function that decodes messages, framed or bare, by the descriptors in a file."""
    schema = _load_descriptor_file(path)
    try:
        message_type = schema.type_named(type_name) if type_name else None
    except KeyError:
        raise InputError(f"input.message_type: {path} has no {type_name!r}; give the name with its package") from None

    def read_message(value: bytes) -> Any:
        if not is_framed(value):  # No bare message starts as a frame does.
            return schema.read(message_type or schema.only_type(), value)
        _, body = unframe(value)
        if message_type is None:
            return schema.read_indexed(body)
        _, body = _split_indexes(body)
        return schema.read(message_type, body)

    return read_message


def _load_descriptor_file(path: str) -> ProtobufSchema:
    schema = ProtobufSchema()
    content = Content(path).whole()
    try:
        files = import_protobuf("descriptor_pb2").FileDescriptorSet.FromString(content).file
        if not files:
            raise ValueError("it describes no file")
        for file in files:
            schema.add_file(file.SerializeToString())
    except Exception as error:
        raise InputError(
            f"input.descriptor_file: {path} is not what `protoc --include_imports --descriptor_set_out` writes "
            f"({str(error)[:200]})"
        ) from None
    return schema
