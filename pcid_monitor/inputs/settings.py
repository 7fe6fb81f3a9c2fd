"""How a message maps to samples. docs/messages.md has an example of each shape."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta, field, structs

from pcid_monitor.errors import InputError
from pcid_monitor.section import Count, Name, Seconds, Section

Unit = Literal["deg", "rad"]
EpochUnit = Literal["auto", "s", "ms", "us", "ns"]

KAFKA_KEY = "$key"
KAFKA_TIMESTAMP = "$timestamp"
MAX_ID_LENGTH = 256


class Channel(Section, frozen=True):
    angle: Name
    unit: Unit | None = None
    reference: Name | None = None
    speed: Name | None = None
    min_speed: float | None = None

    def __post_init__(self) -> None:
        if (self.speed is None) != (self.min_speed is None):
            raise ValueError("speed and min_speed go together")
        check_expressions(self.angle, self.reference, self.speed)


class InputSettings(Section, frozen=True):
    sensor: Name = "sensor"
    time: Name = "time"
    time_unit: EpochUnit = "auto"
    timezone: Name = "UTC"
    unit: Unit = "deg"
    channels: dict[Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)], Channel] = field(default_factory=dict)
    records: Name | None = None
    filter: Name | None = None
    missing: tuple[float | str, ...] = ()
    max_lateness: Seconds = 0.0
    repartition: bool = False
    max_message_bytes: Count = 900_000
    max_depth: Annotated[int, Meta(ge=2, le=200)] = 32

    def __post_init__(self) -> None:
        zone_named(self.timezone)
        check_expressions(
            None if self.sensor == KAFKA_KEY else self.sensor,
            None if self.time == KAFKA_TIMESTAMP else self.time,
            self.records,
            self.filter,
        )

    @property
    def is_default_shape(self) -> bool:
        """True where messages are read as they would be without any `input` setting."""
        return structs.replace(self, max_lateness=0.0, repartition=False) == InputSettings()

    @property
    def maps_fields(self) -> bool:
        """False where messages have the product's own shape."""
        return bool(self.channels or self.records or self.filter) or (self.sensor, self.time) != ("sensor", "time")


def zone_named(name: str) -> ZoneInfo | None:
    """None for UTC, which needs no look-up."""
    try:
        return None if name.upper() == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; use a name such as Europe/Berlin") from None


def check_expressions(*expressions: str | None) -> None:
    for expression in expressions:
        if expression is not None and not (expression.isascii() and expression.isidentifier()):
            import jmespath

            try:
                jmespath.compile(expression)
            except jmespath.exceptions.JMESPathError:
                raise ValueError(
                    f"{expression!r} is not a JMESPath expression; put a name with spaces or signs in double quotes"
                ) from None
