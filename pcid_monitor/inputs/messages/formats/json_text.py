"""JSON."""

import json
import re
from itertools import accumulate
from typing import Any

import msgspec

from pcid_monitor.inputs.messages.outcome import Rejected

_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def decode(value: bytes, most_depth: int) -> Any:
    if value.count(b"{") + value.count(b"[") > most_depth:
        brackets = _STRING.sub(b"", value).translate(None, _NOT_BRACKETS)
        if any(depth > most_depth for depth in accumulate(1 if b in b"[{" else -1 for b in brackets)):
            raise Rejected("too_deep", f"nested deeper than input.max_depth, which is {most_depth}")
    try:
        return msgspec.json.decode(value)
    except (ValueError, msgspec.MsgspecError) as error:
        try:
            return json.loads(value)  # Slower, but takes NaN and a byte-order mark, which senders do use.
        except (ValueError, RecursionError):
            raise Rejected("not_json", str(error)) from None


class Lines(list[Any]):
    """Several messages in one. A line that cannot be read is a Rejected."""


def decode_lines(value: bytes, most_depth: int) -> Any:
    """One document, or else one on each line."""
    try:
        return decode(value, most_depth)
    except Rejected:
        lines = Lines(_line(line, most_depth) for line in value.splitlines() if line.strip())
        if len(lines) < 2 or not isinstance(lines[0], dict | list):
            raise
        return lines


def _line(line: bytes, most_depth: int) -> Any:
    try:
        return decode(line, most_depth)
    except Rejected as error:
        return Rejected(*error.rejection)  # Without the traceback, which would keep the message alive.
