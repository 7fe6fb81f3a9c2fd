"""What a user can say about a file. Whatever is left unsaid is found from the file."""

import shlex
from dataclasses import dataclass, fields
from datetime import tzinfo

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.columns.dates import DateOrder
from pcid_monitor.inputs.settings import Convention, Unit, zone_named
from pcid_monitor.inputs.times import parse_bound

_NOT_VALUE_FLAGS = ("angle", "u", "v", "time", "no_time", "sensor", "one_sensor", "group", "most_rows")
_NAMED_TIME_FORMATS = ("s", "ms", "us", "ns", "excel")
_SMALLEST_SCALE = 1e-9


@dataclass(frozen=True)
class FileOptions:
    """The options for reading one file. Most are the command line's flags of the same names."""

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
    """How many rows or messages to read. The rest are left unread."""

    def __post_init__(self) -> None:
        self._check_combinations()
        self._check_values()

    def _check_combinations(self) -> None:
        if (self.no_time and self.time) or (self.one_sensor and self.sensor):
            raise InputError("--no-time does not go with --time, nor --one-sensor with --sensor")
        if self.speed is None and self.min_speed is not None:
            raise InputError("--min-speed needs --speed")
        if (self.u is None) != (self.v is None):
            raise InputError("--u and --v go together")

    def _check_values(self) -> None:
        if self.scale is not None and not _SMALLEST_SCALE <= self.scale <= 360:
            raise InputError("--scale must be above 0 and at most 360")
        self.span()  # Raises if the zone or a bound cannot be read.
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError("--separator must be one character, and no quote or line end")
        if self.time_format and self.time_format not in _NAMED_TIME_FORMATS and "%" not in self.time_format:
            raise InputError(f"--time-format must be one of {', '.join(_NAMED_TIME_FORMATS)}, or a strptime pattern")

    def value_flags(self) -> str:
        """Returns the options as flags to type, apart from the choice of the angle, the time and the sensor."""
        flags = []
        for option in fields(self):
            value = getattr(self, option.name)
            if option.name in _NOT_VALUE_FLAGS or value is None or value is False:
                continue
            flag = "--" + option.name.replace("_", "-")
            if value is True:
                flags.append(flag)
            else:
                arguments = value if isinstance(value, tuple) else (value,)
                flags += [f"{flag} {shlex.quote(str(argument))}" for argument in arguments]
        return " ".join(flags).replace("\t", "\\t")

    def span(self) -> tuple[int | None, int | None]:
        """Returns --since and --until in microseconds, with None for one that was not given."""
        zone = zone_named(self.timezone or "UTC")
        return _bound("--since", self.since, zone), _bound("--until", self.until, zone)


def _bound(flag: str, text: str | None, zone: tzinfo | None) -> int | None:
    if text is None:
        return None
    try:
        return parse_bound(text, zone)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{flag}: {error}") from None
