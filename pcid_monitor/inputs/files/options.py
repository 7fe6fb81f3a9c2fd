"""What a user can say about a file. Whatever is left unsaid is found from the file."""

import re
from dataclasses import dataclass

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.columns.dates import DateOrder
from pcid_monitor.inputs.settings import Convention, Unit, zone_named
from pcid_monitor.inputs.times import parse_time


@dataclass(frozen=True)
class FileOptions:
    angle: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    sensor: str | None = None
    unit: Unit | None = None
    reference: str | None = None
    speed: str | None = None
    min_speed: float | None = None
    missing: tuple[str, ...] = ()
    date_order: DateOrder | None = None
    time_format: str | None = None
    timezone: str | None = None
    separator: str | None = None
    encoding: str | None = None
    scale: float | None = None
    keep_calms: bool = False
    u: str | None = None
    v: str | None = None
    convention: Convention | None = None
    header: int | None = None
    table: str | None = None
    since: str | None = None
    until: str | None = None
    group: str | None = None
    """The column that groups go by, if the file has it."""

    def __post_init__(self) -> None:
        if self.speed is None and self.min_speed is not None:
            raise InputError("--min-speed needs --speed")
        if (self.u is None) != (self.v is None):
            raise InputError("--u and --v go together")
        if self.scale is not None and not 1e-9 <= self.scale <= 360:
            raise InputError("--scale must be above 0 and at most 360")
        self.span()
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError("--separator must be one character, and no quote or line end")
        formats = ("s", "ms", "us", "ns", "excel")
        if self.time_format and self.time_format not in formats and "%" not in self.time_format:
            raise InputError(f"--time-format must be one of {', '.join(formats)}, or a strptime pattern")

    def span(self) -> tuple[int | None, int | None]:
        """--since and --until."""
        zone, bounds = zone_named(self.timezone or "UTC"), []
        for flag, text in (("--since", self.since), ("--until", self.until)):
            try:
                whole = text + "-01" * (2 - text.count("-")) if text and re.fullmatch(r"\d{4}(-\d\d)?", text) else text
                bounds.append(None if whole is None else parse_time(whole, "auto", zone, None))
            except (ValueError, OverflowError) as error:
                raise InputError(f"{flag}: {error}") from None
        return bounds[0], bounds[1]
