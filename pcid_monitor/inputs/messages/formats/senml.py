"""Resolves SenML in JSON (RFC 8428). A record that is a direction gets the product's own shape."""

import math
import re
from dataclasses import dataclass
from typing import Any

from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import LARGEST_NUMBER
from pcid_monitor.inputs.messages.envelope import Envelope
from pcid_monitor.inputs.messages.outcome import Rejected

_FIRST_ABSOLUTE_TIME = 2**28
"""Smaller times are relative, and count from Kafka's timestamp."""

_TEXT_LABELS = ("n", "bn", "u", "bu")
_NUMBER_LABELS = ("t", "bt", "v", "bv")
_VALUE_LABELS = frozenset({"v", "vs", "vb"})
_ANGLE_UNITS = ("deg", "°", "rad")
_LWM2M_DIRECTION = re.compile(r"/3332/\d+/5705")
_LAST_PART_OF_NAME = re.compile(r"[:/][^:/]*$")


@dataclass
class _BaseFields:
    """SenML's base name, unit, time and value. Each applies until a later record of the pack replaces it."""

    name: str = ""
    unit: str = ""
    time: float = 0
    value: float = 0

    def update(self, record: dict[str, Any]) -> None:
        self.name = record.get("bn", self.name)
        self.unit = record.get("bu", self.unit)
        self.time = record.get("bt", self.time)
        self.value = record.get("bv", self.value)


def resolve(pack: Any, envelope: Envelope) -> list[dict[str, Any]]:
    """Returns the records of a pack that hold a value, with the base fields applied."""
    if not isinstance(pack, list) or not all(isinstance(record, dict) for record in pack):
        raise Rejected("bad_shape", "SenML is a list of objects")
    base = _BaseFields()
    unit_by_name: dict[str, str] = {}  # Senders often give a name's unit only once in a pack.
    records = []
    for record in pack:
        _check_labels(record)
        base.update(record)
        if _VALUE_LABELS.isdisjoint(record):
            continue
        name = base.name + record.get("n", "")
        unit = record.get("u") or base.unit or unit_by_name.get(name, "")
        unit_by_name[name] = unit
        records.append(_resolve_record(record, base, name, unit, envelope))
    return records


def _check_labels(record: dict[str, Any]) -> None:
    """Rejects a record with a label that must be understood, or with a field of the wrong type."""
    for label in record:
        if label.endswith("_"):
            raise Rejected("bad_shape", f"SenML's label {label[:40]!r} must be understood, and is not")
    for label in _TEXT_LABELS:
        if label in record and type(record[label]) is not str:
            raise Rejected("bad_shape", f"SenML's {label} is not a usable text")
    for label in _NUMBER_LABELS:
        number = record.get(label, 0)
        if type(number) not in (int, float) or abs(number) > LARGEST_NUMBER:
            raise Rejected("bad_shape", f"SenML's {label} is not a usable number")


def _resolve_record(
    record: dict[str, Any], base: _BaseFields, name: str, unit: str, envelope: Envelope
) -> dict[str, Any]:
    channel = record.get("n") or "angle"
    time = _absolute_time(base.time + record.get("t", 0), envelope.timestamp_ms)
    is_number = "v" in record
    value: Any = base.value + record["v"] if is_number else record.get("vs", record.get("vb"))
    resolved = {"name": name, "channel": channel, "time": time, "unit": unit, "value": value}

    if base.name:
        # LwM2M's names are paths within one device, which only the key names.
        device = envelope.key_text if base.name.startswith("/") else ""
        resolved["sensor"] = device + base.name.rstrip(":/")
    elif name:
        resolved["source"] = _LAST_PART_OF_NAME.sub("", name) or name

    if _is_direction(name, channel, unit):
        resolved["angle"] = math.degrees(value) if unit == "rad" and is_number else value
    return resolved


def _absolute_time(seconds: float, timestamp_ms: int | None) -> float | None:
    """Returns a record's time in seconds since 1970, or None if it is relative and Kafka gives no timestamp."""
    is_relative = seconds < _FIRST_ABSOLUTE_TIME
    if not is_relative:
        return seconds
    if timestamp_ms is None or timestamp_ms < 0:
        return None
    return timestamp_ms / 1000 + seconds


def _is_direction(name: str, channel: str, unit: str) -> bool:
    """Judges by the unit, or by the name where there is no unit."""
    if unit:
        return unit in _ANGLE_UNITS and not names.is_other_quantity(channel)
    return names.is_angle(name) or bool(_LWM2M_DIRECTION.fullmatch(name))
