"""SenML in JSON (RFC 8428). Base fields are resolved, and a record that is a direction gets the product's own shape."""

import math
import re
from typing import Any

from pcid_monitor.inputs import names
from pcid_monitor.inputs.messages.envelope import Envelope
from pcid_monitor.inputs.messages.outcome import Rejected

_FIRST_ABSOLUTE_TIME = 2**28  # Smaller times count from now.
_LWM2M_DIRECTION = re.compile(r"/3332/\d+/5705")
_TYPES: dict[str, tuple[type, ...]] = {"n": (str,), "u": (str,), "t": (int, float), "v": (int, float)}


def resolve(pack: Any, envelope: Envelope) -> list[dict[str, Any]]:
    if not isinstance(pack, list) or not all(isinstance(record, dict) for record in pack):
        raise Rejected("bad_shape", "SenML is a list of objects")
    base: dict[str, Any] = {"n": "", "u": "", "t": 0, "v": 0}
    units: dict[str, str] = {}
    records = []
    for record in pack:
        if label := next((label for label in record if label.endswith("_")), None):
            raise Rejected("bad_shape", f"SenML's label {label[:40]!r} must be understood, and is not")
        for label, kinds in _TYPES.items():
            for key in (label, f"b{label}"):
                if key in record and (type(record[key]) not in kinds or (kinds[0] is int and abs(record[key]) > 1e300)):
                    raise Rejected(
                        "bad_shape", f"SenML's {key} is not a usable {'text' if kinds[0] is str else 'number'}"
                    )
            base[label] = record.get(f"b{label}", base[label])
        if record.keys() & {"v", "vs", "vb"}:
            name = base["n"] + record.get("n", "")
            # Senders often give a name's unit only once in a pack.
            unit = units[name] = record.get("u") or base["u"] or units.get(name, "")
            records.append(_resolved(record, base, name, unit, envelope))
    return records


def _resolved(record: dict[str, Any], base: dict[str, Any], name: str, unit: str, envelope: Envelope) -> dict[str, Any]:
    timestamp_ms = envelope.timestamp_ms
    time = base["t"] + record.get("t", 0)
    if time < _FIRST_ABSOLUTE_TIME:
        time = None if timestamp_ms is None or timestamp_ms < 0 else timestamp_ms / 1000 + time
    value = base["v"] + record["v"] if "v" in record else record.get("vs", record.get("vb"))
    resolved = {"name": name, "channel": record.get("n") or "angle", "time": time, "unit": unit, "value": value}
    if base["n"]:
        # LwM2M's names are paths within one device, which only the key names.
        device = envelope.key_text if base["n"].startswith("/") else ""
        resolved["sensor"] = device + base["n"].rstrip(":/")
    elif name:
        resolved["source"] = re.sub(r"[:/][^:/]*$", "", name) or name
    if (unit in ("deg", "°", "rad") and not names.is_other_quantity(resolved["channel"])) or (
        not unit and (names.is_angle(name) or _LWM2M_DIRECTION.fullmatch(name))
    ):
        resolved["angle"] = math.degrees(base["v"] + record["v"]) if unit == "rad" and "v" in record else value
    return resolved
