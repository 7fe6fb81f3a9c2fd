"""What the commands that read topics share."""

import time
from fnmatch import fnmatchcase
from typing import Annotated

from typer import Option

from pcid_monitor.errors import InputError

SensorsOption = Annotated[
    list[str] | None, Option("--sensor", metavar="PATTERN", help="Only these sensors. Repeatable.")
]
SinceOption = Annotated[str | None, Option(metavar="TIME", help="From this time on, such as 2024-03; or 7d, for ago.")]
UntilOption = Annotated[str | None, Option(metavar="TIME", help="Only what is before this time.")]


def is_chosen(name: str, patterns: list[str] | None) -> bool:
    """A name with brackets in it also matches as it is written."""
    return not patterns or any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def span_of(since: str | None, until: str | None) -> range:
    """In microseconds. A time without a zone is UTC."""
    start, end = _moment("--since", since, -(2**62)), _moment("--until", until, 2**62)
    if start >= end:
        raise InputError("--until must be after --since")
    return range(start, end)


def _moment(flag: str, text: str | None, default: int) -> int:
    from pcid_monitor.inputs.times import parse_bound
    from pcid_monitor.monitor.sample import SECOND
    from pcid_monitor.support.section import duration_seconds

    if text is None:
        return default
    if text[-1:].isalpha() and (seconds := duration_seconds(text)) is not None:
        return round((time.time() - seconds) * SECOND)
    try:
        return parse_bound(text, None)
    except (ValueError, OverflowError):
        raise InputError(f"{flag} must be a time such as 2024-03 or 2024-03-01T06:00Z, or an age such as 7d") from None
