"""The building blocks of settings. Each layer declares its own sections from them."""

import re
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from pcid_monitor.errors import InputError

Count = Annotated[int, Meta(ge=1, le=10**9)]
Name = Annotated[str, Meta(min_length=1)]
Secret = Annotated[str, Meta(extra={"secret": True})]
Url = Annotated[str, Meta(pattern=r"^https?://[^\s/@]+(/\S*)?\Z")]
"""Without a user or password in it, since it is shown."""
Seconds = Annotated[float, Meta(ge=0, le=1e10, extra={"duration": True})]
"""In a file, a number of seconds or a text such as 90s, 5m, 6h or 30d."""


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


_DURATION = re.compile(r"(\d+(?:\.\d+)?)\s*(ms|s|m|min|h|d|)")
_SECONDS = {"ms": 0.001, "": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def duration_seconds(text: str) -> float | None:
    match = _DURATION.fullmatch(text)
    return float(match[1]) * _SECONDS[match[2]] if match else None


def read_secret(value: str | None, path: str | None, name: str) -> str | None:
    if value is not None or path is None:
        return value
    try:
        return Path(path).read_text("utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{name}_file: cannot read {path}: {getattr(error, 'strerror', 'not UTF-8')}") from None
