"""Keeps users' text as text, in terminals, logs and spreadsheets."""

import json
from collections.abc import Callable

_FORMULA_SIGNS = ("=", "+", "-", "@")
_FORMULA_WHITESPACE = ("\t", "\r")


def printable(text: str) -> str:
    """Escapes control characters, so that an id cannot forge a line or steer a terminal."""
    if text.isprintable():
        return text
    return _escape_unprintable(text, quote=ascii)


def spreadsheet_safe(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    if text.lstrip().startswith(_FORMULA_SIGNS) or text.startswith(_FORMULA_WHITESPACE):
        return "'" + text
    return text


def json_line(encoded: bytes) -> str:
    """Decodes JSON for printing. It escapes the characters that JSON allows raw, but that a terminal would obey."""
    text = encoded.decode()
    if text.isprintable():
        return text
    return _escape_unprintable(text, quote=json.dumps)


def _escape_unprintable(text: str, quote: Callable[[str], str]) -> str:
    """Replaces each unprintable character with what `quote` writes for it between its quotation marks."""
    return "".join(character if character.isprintable() else quote(character)[1:-1] for character in text)
