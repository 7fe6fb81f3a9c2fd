"""Schema Registry's framing: the id or the GUID of a schema, in front of the bytes or in a header."""

from uuid import UUID

from pcid_monitor.inputs.messages.outcome import Rejected

VALUE_SCHEMA_HEADER = "__value_schema_id"
KEY_SCHEMA_HEADER = "__key_schema_id"

# A frame is one of these bytes, and then an id of 4 bytes or a GUID of 16.
ID_MARK = b"\x00"
GUID_MARK = b"\x01"
_FRAME_SIZE_BY_MARK = {ID_MARK: 1 + 4, GUID_MARK: 1 + 16}


def with_header_frame(value: bytes, header: bytes | None) -> bytes:
    """Puts the frame in front of the bytes, if it came in a header. A header holds just what would stand there."""
    return header + value if header else value


def is_framed(value: bytes) -> bool:
    frame_size = _FRAME_SIZE_BY_MARK.get(value[:1])
    return frame_size is not None and len(value) >= frame_size


def unframe(value: bytes) -> tuple[str, bytes]:
    """Returns the schema's path in the registry, and the bytes behind the frame."""
    if not is_framed(value):
        raise Rejected("bad_format", "it has no Schema Registry id, in front or in a header")
    mark = value[:1]
    frame_size = _FRAME_SIZE_BY_MARK[mark]
    schema_id = value[1:frame_size]
    body = value[frame_size:]
    if mark == GUID_MARK:
        return f"schemas/guids/{UUID(bytes=schema_id)}", body
    return f"schemas/ids/{int.from_bytes(schema_id)}", body
