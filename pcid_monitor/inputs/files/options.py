"""What a user can say about a file. Whatever is left unsaid is found from the file."""

import shlex
from dataclasses import dataclass, fields

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.columns.dates import DateOrder
from pcid_monitor.inputs.settings import Convention, Unit, zone_named
from pcid_monitor.inputs.times import parse_bound

_NOT_VALUE_FLAGS = ("angle", "u", "v", "time", "no_time", "sensor", "one_sensor", "group", "most_rows")


@dataclass(frozen=True)
class FileOptions:
    angle: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    sensor: tuple[str, ...] = ()
    """The columns whose values together name the sensor; or its id."""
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
    one_sensor: bool = False
    no_time: bool = False
    most_rows: int | None = None
    """Of a table. The rest are not read."""

    def __post_init__(self) -> None:
        if (self.no_time and self.time) or (self.one_sensor and self.sensor):
            raise InputError("--no-time does not go with --time, nor --one-sensor with --sensor")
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

    def value_flags(self) -> str:
        """What was said of the file, apart from the choice of its angle, time and sensor, as flags."""
        flags = []
        for name in (field.name for field in fields(self) if field.name not in _NOT_VALUE_FLAGS):
            flag, value = "--" + name.replace("_", "-"), getattr(self, name)
            if value is True:
                flags.append(flag)
            elif value is not None and value is not False:
                flags += [f"{flag} {shlex.quote(str(one))}" for one in (value if isinstance(value, tuple) else [value])]
        return " ".join(flags).replace("\t", "\\t")

    def span(self) -> tuple[int | None, int | None]:
        """--since and --until."""
        zone, bounds = zone_named(self.timezone or "UTC"), []
        for flag, text in (("--since", self.since), ("--until", self.until)):
            try:
                bounds.append(None if text is None else parse_bound(text, zone))
            except (ValueError, OverflowError) as error:
                raise InputError(f"{flag}: {error}") from None
        return bounds[0], bounds[1]
