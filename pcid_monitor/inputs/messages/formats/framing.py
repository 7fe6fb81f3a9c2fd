"""Schema Registry's framing: the id or the GUID of a schema, in front of the bytes or in a header."""

from uuid import UUID

from pcid_monitor.inputs.messages.outcome import Rejected

VALUE_SCHEMA_HEADER, KEY_SCHEMA_HEADER = "__value_schema_id", "__key_schema_id"
_FRAME_BYTES = {b"\x00": 5, b"\x01": 17}


def framed(value: bytes, header: bytes | None) -> bytes:
    """A header holds just what would otherwise stand in front."""
    return header + value if header else value


def is_framed(value: bytes) -> bool:
    return len(value) >= _FRAME_BYTES.get(value[:1], len(value) + 1)


def unframe(value: bytes) -> tuple[str, bytes]:
    """The schema's path in the registry, and the rest."""
    if not is_framed(value):
        raise Rejected("bad_format", "it has no Schema Registry id, in front or in a header")
    name, body = value[1 : (size := _FRAME_BYTES[value[:1]])], value[size:]
    return (f"schemas/guids/{UUID(bytes=name)}" if value[0] else f"schemas/ids/{int.from_bytes(name)}"), body
