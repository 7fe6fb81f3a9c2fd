"""What a user can say about a file. Whatever is left unsaid is found from the file."""

from dataclasses import dataclass

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.columns.dates import DateOrder
from pcid_monitor.inputs.settings import Unit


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
    timezone: str = "UTC"
    separator: str | None = None
    encoding: str | None = None
    group: str | None = None
    """The column that groups go by, if the file has it."""

    def __post_init__(self) -> None:
        if (self.speed is None) != (self.min_speed is None):
            raise InputError("--speed and --min-speed go together")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError("--separator must be one character, and no quote or line end")
        formats = ("s", "ms", "us", "ns", "excel")
        if self.time_format and self.time_format not in formats and "%" not in self.time_format:
            raise InputError(f"--time-format must be one of {', '.join(formats)}, or a strptime pattern")
