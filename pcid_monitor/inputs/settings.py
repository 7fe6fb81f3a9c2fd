"""How a message maps to samples. docs/messages.md has an example of each shape."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta, field, structs

from pcid_monitor.errors import InputError
from pcid_monitor.support.section import Count, Name, Seconds, Secret, Section, Url

Unit = Literal["deg", "rad"]
Convention = Literal["from", "to"]
Format = Literal["json", "json_schema", "avro", "protobuf", "msgpack", "cbor", "influx", "csv", "nmea", "senml"]
Scale = Annotated[float, Meta(ge=1e-9, le=360)]
EpochUnit = Literal["auto", "s", "ms", "us", "ns"]

KAFKA_KEY = "$key"
KAFKA_TIMESTAMP = "$timestamp"
MAX_ID_LENGTH = 256
BINARY_FORMATS = ("json_schema", "avro", "protobuf", "msgpack", "cbor")

_KAFKA_FIELD = re.compile(r"""(["'`])(?:\\.|(?!\1).)*\1|\$(key|headers|timestamp)\b""")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+\N{MINUS SIGN}]) ?(\d\d?)(?::?(\d\d))?", re.IGNORECASE)


class Channel(Section, frozen=True):
    angle: Name | None = None
    unit: Unit | None = None
    reference: Name | None = None
    speed: Name | None = None
    min_speed: float | None = None
    scale: Scale | None = None
    u: Name | None = None
    v: Name | None = None
    convention: Convention = "from"

    def __post_init__(self) -> None:
        if (self.speed is None) != (self.min_speed is None):
            raise ValueError("speed and min_speed go together")
        if (self.u is None) != (self.v is None) or (self.angle is None) == (self.u is None):
            raise ValueError("a channel needs either angle, or u and v")
        check_expressions(*self.expressions)

    @property
    def expressions(self) -> tuple[str | None, ...]:
        return self.angle, self.reference, self.speed, self.u, self.v


class RegistrySettings(Section, frozen=True):
    url: Url | None = None
    username: Name | None = None
    password: Secret | None = None
    password_file: Name | None = None
    ca_file: Name | None = None


class InputSettings(Section, frozen=True):
    format: Format = "json"
    sensor: Name = "sensor"
    time: Name = "time"
    time_unit: EpochUnit = "auto"
    timezone: Name = "UTC"
    unit: Unit = "deg"
    scale: Scale = 1.0
    unwrapped: bool = False
    channels: dict[Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)], Channel] = field(default_factory=dict)
    records: Name | None = None
    filter: Name | None = None
    missing: tuple[float | str, ...] = ()
    columns: tuple[str, ...] = ("sensor", "time", "angle")
    separator: Annotated[str, Meta(pattern=r'^[^"\r\n]\Z')] = ","
    schema_registry: RegistrySettings = RegistrySettings()
    schema_file: Name | None = None
    max_lateness: Seconds = 0.0
    repartition: bool = False
    max_message_bytes: Count = 900_000
    max_depth: Annotated[int, Meta(ge=2, le=200)] = 32
    descriptor_file: Name | None = None
    message_type: Name | None = None

    def __post_init__(self) -> None:
        zone_named(self.timezone)
        if self.format == "avro" and not (self.schema_registry.url or self.schema_file):
            raise ValueError("Avro needs schema_registry.url or schema_file")
        if self.format == "protobuf" and not (self.schema_registry.url or self.descriptor_file):
            raise ValueError("Protobuf needs schema_registry.url or descriptor_file")
        check_expressions(self.sensor, self.time, self.records, self.filter)

    def for_text(self) -> "InputSettings":
        """For a dump of the topic as JSON, which console consumers make of binary messages."""
        return structs.replace(self, format="json") if self.format in BINARY_FORMATS else self

    @property
    def is_default_shape(self) -> bool:
        """True where messages are read as they would be without any `input` setting."""
        return structs.replace(self, max_lateness=0.0, repartition=False) == InputSettings()

    @property
    def maps_fields(self) -> bool:
        """False where messages have the product's own shape."""
        return bool(self.channels or self.records or self.filter) or (self.sensor, self.time) != ("sensor", "time")


def zone_named(name: str) -> tzinfo | None:
    """None for UTC, which needs no look-up."""
    try:
        if offset := _OFFSET.fullmatch(name):
            hours = int(offset[2]) + int(offset[3] or 0) / 60
            return timezone(timedelta(hours=hours if offset[1] == "+" else -hours))
        return None if name.upper() == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; use a name such as Europe/Berlin, or UTC+01:00") from None


def as_jmespath(expression: str) -> str:
    """`$key`, `$headers` and `$timestamp` become calls, unless they stand in quotes."""
    return _KAFKA_FIELD.sub(lambda found: f"kafka('{found[2]}')" if found[2] else found[0], expression)


def check_expressions(*expressions: str | None) -> None:
    for expression in expressions:
        if expression is not None and not (expression.isascii() and expression.isidentifier()):
            import jmespath

            try:
                jmespath.compile(as_jmespath(expression))
            except jmespath.exceptions.JMESPathError:
                raise ValueError(
                    f"{expression!r} is not a JMESPath expression; put a name with spaces or signs in double quotes"
                ) from None
