"""SenML in JSON (RFC 8428). Base fields are resolved, and a record that is a direction gets the product's own shape."""

import math
from typing import Any

from pcid_monitor.inputs import names
from pcid_monitor.inputs.messages.outcome import Rejected

_FIRST_ABSOLUTE_TIME = 2**28  # Smaller times count from now.
_TYPES: dict[str, tuple[type, ...]] = {"n": (str,), "u": (str,), "t": (int, float), "v": (int, float)}


def resolve(pack: Any, timestamp_ms: int | None) -> list[dict[str, Any]]:
    if not isinstance(pack, list) or not all(isinstance(record, dict) for record in pack):
        raise Rejected("bad_shape", "SenML is a list of objects")
    base: dict[str, Any] = {"n": "", "u": "", "t": 0, "v": 0}
    units: dict[str, str] = {}
    records = []
    for record in pack:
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
            unit = units[name] = record.get("u") or units.get(name) or base["u"]
            records.append(_resolved(record, base, name, unit, timestamp_ms))
    return records


def _resolved(
    record: dict[str, Any], base: dict[str, Any], name: str, unit: str, timestamp_ms: int | None
) -> dict[str, Any]:
    time = base["t"] + record.get("t", 0)
    if time < _FIRST_ABSOLUTE_TIME:
        time = None if timestamp_ms is None or timestamp_ms < 0 else timestamp_ms / 1000 + time
    value = base["v"] + record["v"] if "v" in record else record.get("vs", record.get("vb"))
    resolved = {"name": name, "channel": record.get("n") or "angle", "time": time, "unit": unit, "value": value}
    if base["n"]:
        resolved["sensor"] = base["n"].rstrip(":/")
    if (unit in ("deg", "°", "rad") and not names.is_other_quantity(resolved["channel"])) or (
        not unit and names.is_angle(name)
    ):
        resolved["angle"] = math.degrees(base["v"] + record["v"]) if unit == "rad" and "v" in record else value
    return resolved
