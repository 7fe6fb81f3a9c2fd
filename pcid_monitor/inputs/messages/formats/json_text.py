"""Decodes JSON: one document, or one on each line."""

import json
import re
from typing import Any

import msgspec

from pcid_monitor.inputs.messages.outcome import Rejected

_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class JsonLines(list[Any]):
    """The documents of a message that has one on each line. A Rejected stands for a line that cannot be read."""


def decode(value: bytes, max_depth: int) -> Any:
    """Decodes one document, unless it is nested deeper than `max_depth`."""
    opening_brackets = value.count(b"{") + value.count(b"[")  # A cheap upper bound on the depth.
    if opening_brackets > max_depth and _is_deeper_than(value, max_depth):
        raise Rejected("too_deep", f"nested deeper than input.max_depth, which is {max_depth}")
    try:
        return msgspec.json.decode(value)
    except (ValueError, msgspec.MsgspecError) as error:
        try:
            return json.loads(value)  # Slower, but takes NaN and a byte-order mark, which senders do use.
        except (ValueError, RecursionError):
            raise Rejected("not_json", str(error)) from None


def decode_lines(value: bytes, max_depth: int) -> Any:
    """Decodes one document, or else one on each line, which it returns as JsonLines."""
    try:
        return decode(value, max_depth)
    except Rejected:
        documents = JsonLines(_decode_line(line, max_depth) for line in value.splitlines() if line.strip())
        if len(documents) < 2 or not isinstance(documents[0], dict | list):
            raise
        return documents


def _decode_line(line: bytes, max_depth: int) -> Any:
    try:
        return decode(line, max_depth)
    except Rejected as error:
        return Rejected.from_rejection(error.rejection)  # Without the traceback, which would keep the message alive.


def _is_deeper_than(value: bytes, max_depth: int) -> bool:
    without_strings = _STRING.sub(b"", value)
    depth = 0
    for bracket in without_strings.translate(None, delete=_ALL_BUT_BRACKETS):
        depth += 1 if bracket in b"[{" else -1
        if depth > max_depth:
            return True
    return False
