"""InfluxDB line protocol. Each line becomes what Telegraf's JSON would be: name, tags, fields and timestamp."""

import re
from typing import Any

from pcid_monitor.inputs.messages.formats.lines import bad_line, kafka_time, text_lines
from pcid_monitor.inputs.messages.outcome import Rejected

_NAME, _KEY = r"(?:[^ ,\\]|\\.)++", r"(?:[^ ,=\\]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[^ ,"]++'
_LINE = re.compile(
    rf" *({_NAME})((?:,{_KEY}={_NAME})*+) +({_KEY}=(?:{_VALUE})(?:,{_KEY}=(?:{_VALUE}))*+)(?: +(-?\d{{1,19}}))? *"
)
_TAG, _FIELD = re.compile(rf",({_KEY})=({_NAME})"), re.compile(rf"({_KEY})=({_VALUE})")
_ESCAPE = re.compile(r'\\([ ,="\\])')
_WHOLE, _DECIMAL = re.compile(r"(-?\d{1,20})[iu]"), re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}


def decode(value: bytes, timestamp_ms: int | None) -> list[dict[str, Any] | Rejected]:
    return [_record(line, timestamp_ms) for line in text_lines(value) if not line.lstrip().startswith("#")]


def _record(line: str, timestamp_ms: int | None) -> dict[str, Any] | Rejected:
    if not (parts := _LINE.fullmatch(line)):
        return bad_line("not line protocol", line)
    fields = {_plain(key): _typed(text) for key, text in _FIELD.findall(parts[3])}
    if None in fields.values():
        return bad_line("a field is no number, boolean or quoted text", line)
    tags = {_plain(key): _plain(text) for key, text in _TAG.findall(parts[2])}
    timestamp = int(parts[4]) if parts[4] else kafka_time(timestamp_ms)
    return {"name": _plain(parts[1]), "tags": tags, "fields": fields, "timestamp": timestamp}


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text)


def _typed(text: str) -> float | str | None:
    if text.startswith('"'):
        return _plain(text[1:-1])
    if whole := _WHOLE.fullmatch(text):
        return int(whole[1])
    return float(text) if _DECIMAL.fullmatch(text) else _BOOLEANS.get(text.lower())
