"""Keeps users' text as text, in terminals, logs and spreadsheets."""

import json


def printable(text: str) -> str:
    """With control characters escaped, so that an id cannot forge a line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def spreadsheet_safe(text: str) -> str:
    """With an apostrophe before what a spreadsheet would run as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def json_line(encoded: bytes) -> str:
    """The same JSON, with the characters escaped that it allows raw but a terminal obeys."""
    text = encoded.decode()
    return text if text.isprintable() else "".join(one if one.isprintable() else json.dumps(one)[1:-1] for one in text)
