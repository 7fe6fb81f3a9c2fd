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
from pcid_monitor.monitor.health.groups.state import GroupState
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.series.state import SeriesState, decode_state, encode_state
from pcid_monitor.monitor.settings import EngineSettings
from pcid_monitor.settings.tree import Settings

_MARK = b"PCIDMON"
_VERSION = 2
_HEADER = struct.Struct(">7sBI")  # The mark, the version, and the CRC-32 of the rest.
_INPUT_SETTINGS = ("max_lateness", "missing", "timezone")  # The others are of no use here, and some are secret.


class SavedMonitor(msgspec.Struct, array_like=True):
    """All that a Monitor needs to go on. It is stored: new fields go last and need a default."""

    unit: Unit
    settings: dict[str, Any]
    series: list[tuple[SeriesState, Buffer]]
    groups: list[GroupState]
    unwrapped: list[SeriesKey]
    segments: list[SegmentRecord] | None = None
    """Those that are final and not yet taken. None for a Monitor that finds no segments."""


def encode(unit: Unit, settings: Settings, engine: Engine, unwrapped: set[SeriesKey]) -> bytes:
    """Packs the parts of a Monitor into the bytes that `Monitor.save` returns."""
    context = engine.context
    state = SavedMonitor(
        unit=unit,
        settings=_sections_to_save(settings),
        series=[(series.state, series.buffer) for series in engine.series.values()],
        groups=[group.state for group in engine.groups.values()],
        unwrapped=sorted(unwrapped),
        segments=None if context.segment_use == "off" else context.segments,
    )
    payload = encode_state(state)
    return _HEADER.pack(_MARK, _VERSION, zlib.crc32(payload)) + payload


def _sections_to_save(settings: Settings) -> dict[str, Any]:
    """Returns the settings that a Monitor uses, by section."""
    sections = {name: getattr(settings, name) for name in EngineSettings.__struct_fields__}
    sections["input"] = {name: getattr(settings.input, name) for name in _INPUT_SETTINGS}
    saved = {name: _without_unset(section) for name, section in msgspec.to_builtins(sections).items()}
    if not settings.health.spread:  # Version 0.3.0 would refuse it.
        del saved["health"]["spread"]
    return saved


def _without_unset(value: Any) -> Any:
    """Leaves out the settings that are None. An earlier release would refuse one that it does not know."""
    if isinstance(value, dict):
        return {name: _without_unset(inner) for name, inner in value.items() if inner is not None}
    if isinstance(value, list | tuple):
        return [_without_unset(inner) for inner in value]
    return value


def decode(saved: bytes) -> SavedMonitor:
    """Unpacks what `encode` gave. It refuses bytes that are something else, too new or damaged."""
    if len(saved) < _HEADER.size or not saved.startswith(_MARK):
        raise InputError("this is not a saved Monitor")
    _, version, checksum = _HEADER.unpack_from(saved)
    if version > _VERSION:
        raise InputError(
            f"this Monitor was saved in format {version} by a newer release; this one reads up to {_VERSION}"
        )
    payload = saved[_HEADER.size :]
    if checksum != zlib.crc32(payload):
        raise InputError("the saved Monitor is damaged: it fails its checksum")
    return decode_state(payload, SavedMonitor)


def write(path: Path, saved: bytes) -> None:
    """Replaces the file in one step, so that a crash leaves either the old state or the new."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            with draft.open("wb") as file:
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
