"""Decodes InfluxDB line protocol. A line becomes what Telegraf's JSON would be: name, tags, fields and timestamp."""

import re
from typing import Any

from pcid_monitor.inputs.messages.formats.lines import bad_line, kafka_time, text_lines
from pcid_monitor.inputs.messages.outcome import Rejected

_NAME = r"(?:[^ ,\\]|\\.)++"
_KEY = r"(?:[^ ,=\\]|\\.)++"
_VALUE = r'(?:"(?:[^"\\]|\\.)*+"|[^ ,"]++)'
_LINE = re.compile(
    rf" *(?P<name>{_NAME})"
    rf"(?P<tags>(?:,{_KEY}={_NAME})*+)"
    rf" +(?P<fields>{_KEY}={_VALUE}(?:,{_KEY}={_VALUE})*+)"
    r"(?: +(?P<timestamp>-?\d{1,19}))? *"
)
_TAG = re.compile(rf",({_KEY})=({_NAME})")
_FIELD = re.compile(rf"({_KEY})=({_VALUE})")
_ESCAPE = re.compile(r'\\([ ,="\\])')
_INTEGER = re.compile(r"(?P<number>-?\d{1,20})[iu]")
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}


def decode(value: bytes, timestamp_ms: int | None) -> list[dict[str, Any] | Rejected]:
    """Returns a record for each line, or a Rejected for one that cannot be read. Comments are left out."""
    return [_record(line, timestamp_ms) for line in text_lines(value) if not line.lstrip().startswith("#")]


def _record(line: str, timestamp_ms: int | None) -> dict[str, Any] | Rejected:
    parts = _LINE.fullmatch(line)
    if not parts:
        return bad_line("not line protocol", line)
    fields = {_unescape(key): _field_value(text) for key, text in _FIELD.findall(parts["fields"])}
    if None in fields.values():
        return bad_line("a field is no number, boolean or quoted text", line)
    tags = {_unescape(key): _unescape(text) for key, text in _TAG.findall(parts["tags"])}
    timestamp = int(parts["timestamp"]) if parts["timestamp"] else kafka_time(timestamp_ms)
    return {"name": _unescape(parts["name"]), "tags": tags, "fields": fields, "timestamp": timestamp}


def _unescape(text: str) -> str:
    return _ESCAPE.sub(r"\1", text)


def _field_value(text: str) -> float | str | None:
    """Returns the quoted text, number or boolean that a field holds, or None if it is none of these."""
    if text.startswith('"'):
        return _unescape(text[1:-1])
    integer = _INTEGER.fullmatch(text)
    if integer:
        return int(integer["number"])
    if _DECIMAL.fullmatch(text):
        return float(text)
    return _BOOLEANS.get(text.lower())
