"""A Monitor's saved state: a mark, a version, a CRC-32 and MessagePack. Whatever a release saved must stay readable."""

import os
import struct
import tempfile
import zlib
from pathlib import Path
from typing import Any

import msgspec

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.settings import Unit
from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.health.groups.group import GroupState
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.series.state import SeriesState, decode_state, encode_state
from pcid_monitor.monitor.settings import EngineSettings
from pcid_monitor.settings.tree import Settings

_MARK, _VERSION = b"PCIDMON", 2
_HEADER = struct.Struct(">7sBI")
_INPUT_SETTINGS = ("max_lateness", "missing", "timezone")  # The others are of no use here, and some are secret.


class Saved(msgspec.Struct, array_like=True):
    """New fields go last and need a default."""

    unit: Unit
    settings: dict[str, Any]
    series: list[tuple[SeriesState, Buffer]]
    groups: list[GroupState]
    unwrapped: list[SeriesKey]
    segments: list[SegmentRecord] | None = None
    """Those that are final and not yet taken. None where it finds none."""


def encode(unit: Unit, settings: Settings, engine: Engine, unwrapped: set[SeriesKey]) -> bytes:
    sections = {name: getattr(settings, name) for name in EngineSettings.__struct_fields__}
    sections["input"] = {name: getattr(settings.input, name) for name in _INPUT_SETTINGS}
    series = [(one.state, one.buffer) for one in engine.series.values()]
    groups, context = [one.state for one in engine.groups.values()], engine.context
    segments = None if context.segment_use == "off" else context.segments
    payload = encode_state(Saved(unit, sections, series, groups, sorted(unwrapped), segments))
    return _HEADER.pack(_MARK, _VERSION, zlib.crc32(payload)) + payload


def decode(saved: bytes) -> Saved:
    if len(saved) < _HEADER.size or not saved.startswith(_MARK):
        raise InputError("this is not a saved Monitor")
    _, version, checksum = _HEADER.unpack_from(saved)
    if version > _VERSION:
        raise InputError(
            f"this Monitor was saved in format {version} by a newer release; this one reads up to {_VERSION}"
        )
    if checksum != zlib.crc32(saved[_HEADER.size :]):
        raise InputError("the saved Monitor is damaged: it fails its checksum")
    return decode_state(saved[_HEADER.size :], Saved)


def write(path: Path, saved: bytes) -> None:
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            with (draft := Path(folder, path.name)).open("wb") as file:
                file.write(saved)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot save to {path}: {error.strerror}") from None


def read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
