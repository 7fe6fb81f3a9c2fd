"""The building blocks of settings. Each layer declares its own sections from them."""

import re
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from pcid_monitor.errors import InputError

HIGHEST_PORT = 65535

Count = Annotated[int, Meta(ge=1, le=10**9)]
Port = Annotated[int, Meta(ge=0, le=HIGHEST_PORT)]
ConsumerGroupId = Annotated[str, Meta(min_length=1, max_length=200)]
Name = Annotated[str, Meta(min_length=1)]
Secret = Annotated[str, Meta(extra={"secret": True})]
Url = Annotated[str, Meta(pattern=r"^https?://[^\s/@]+(/\S*)?\Z")]
"""An HTTP address without a user or password in it, since it is shown."""
Seconds = Annotated[float, Meta(ge=0, le=1e10, extra={"duration": True})]
"""In a file, a number of seconds or a text such as 90s, 5m, 6h or 30d."""


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """The base of every section of settings: it cannot be changed, and refuses unknown keys."""


_DURATION = re.compile(r"(\d+(?:\.\d+)?)\s*(ms|s|m|min|h|d|)")
_SECONDS_PER_UNIT = {"ms": 0.001, "": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def duration_seconds(text: str) -> float | None:
    """Returns the seconds in a text such as 90, 5m or 6h, or None if it is not a duration."""
    match = _DURATION.fullmatch(text)
    if not match:
        return None
    number, unit = match.groups()
    return float(number) * _SECONDS_PER_UNIT[unit]


def read_secret(value: str | None, path: str | None, name: str) -> str | None:
    """Returns the secret setting `name`: its `value` if that is set, or else the text of the file at `path`, if any."""
    if value is not None or path is None:
        return value
    try:
        return Path(path).read_text("utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "not UTF-8"
        raise InputError(f"{name}_file: cannot read {path}: {cause}") from None
