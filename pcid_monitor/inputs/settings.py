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

_QUOTED_OR_KAFKA_FIELD = re.compile(
    r"""(?P<quote>["'`])(?:\\.|(?!(?P=quote)).)*(?P=quote)"""
    r"|\$(?P<field>key|headers|timestamp)\b"
)
_UTC_OFFSET = re.compile(
    r"(?:UTC|GMT)? ?(?P<sign>[-+\N{MINUS SIGN}]) ?(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?", re.IGNORECASE
)


class Channel(Section, frozen=True):
    """Where a record has one direction: as an angle, or as its eastward and northward components `u` and `v`."""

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
        if self.speed is None and self.min_speed is not None:
            raise ValueError("min_speed needs speed")
        has_only_angle = self.angle is not None and self.u is None and self.v is None
        has_only_components = self.angle is None and self.u is not None and self.v is not None
        if not (has_only_angle or has_only_components):
            raise ValueError("a channel needs either angle, or u and v")
        check_expressions(*self.expressions)

    @property
    def expressions(self) -> tuple[str | None, ...]:
        """The settings that are JMESPath expressions, with None for each that is not set."""
        return self.angle, self.reference, self.speed, self.u, self.v


class RegistrySettings(Section, frozen=True):
    """Where the Schema Registry is, and how to log in to it."""

    url: Url | None = None
    username: Name | None = None
    password: Secret | None = None
    password_file: Name | None = None
    ca_file: Name | None = None


class InputSettings(Section, frozen=True):
    """The section `input`: the format of the messages, and where their sensor, time and directions are."""

    format: Format = "json"
    sensor: Name = "sensor"
    time: Name = "time"
    angle: Name = "angle"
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
        zone_named(self.timezone)  # Raises for an unknown zone.
        if self.format == "avro" and not (self.schema_registry.url or self.schema_file):
            raise ValueError("Avro needs schema_registry.url or schema_file")
        if self.format == "protobuf" and not (self.schema_registry.url or self.descriptor_file):
            raise ValueError("Protobuf needs schema_registry.url or descriptor_file")
        if self.channels and self.mapped_angle:
            raise ValueError("set either angle, for one direction, or channels, each with an angle of its own")
        check_expressions(self.sensor, self.time, self.angle, self.records, self.filter)

    def for_text(self) -> "InputSettings":
        """Returns the settings for a dump of the topic as JSON, which console consumers make of binary messages."""
        return structs.replace(self, format="json") if self.format in BINARY_FORMATS else self

    @property
    def is_default_shape(self) -> bool:
        """Whether messages are read as they would be without any `input` setting."""
        return structs.replace(self, max_lateness=0.0, repartition=False) == InputSettings()

    @property
    def mapped_angle(self) -> str | None:
        """The expression of `input.angle`, or None if that is the product's own field."""
        return None if self.angle == "angle" else self.angle

    @property
    def maps_fields(self) -> bool:
        """Whether the messages' fields are mapped, and so are not those of the product's own shape."""
        renames_fields = self.sensor != "sensor" or self.time != "time"
        return renames_fields or bool(self.mapped_angle or self.channels or self.records or self.filter)


def zone_named(name: str) -> tzinfo | None:
    """Returns the zone for a name or an offset such as UTC+01:00. Returns None for UTC, which needs no conversion."""
    try:
        offset = _UTC_OFFSET.fullmatch(name)
        if offset:
            hours = int(offset["hours"]) + int(offset["minutes"] or 0) / 60
            return timezone(timedelta(hours=hours if offset["sign"] == "+" else -hours))
        return None if name.upper() == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; use a name such as Europe/Berlin, or UTC+01:00") from None


def as_jmespath(expression: str) -> str:
    """Turns `$key`, `$headers` and `$timestamp` into calls of the function `kafka`, unless they stand in quotes."""

    def as_call(match: re.Match[str]) -> str:
        return match.group() if match["quote"] else f"kafka('{match['field']}')"

    return _QUOTED_OR_KAFKA_FIELD.sub(as_call, expression)


def check_expressions(*expressions: str | None) -> None:
    """Raises a ValueError unless each is None, a plain name or valid JMESPath."""
    for expression in expressions:
        if expression is None or (expression.isascii() and expression.isidentifier()):
            continue
        import jmespath  # Only here, so that settings with plain names load without it.

        try:
            jmespath.compile(as_jmespath(expression))
        except jmespath.exceptions.JMESPathError:
            raise ValueError(
                f"{expression!r} is not a JMESPath expression; put a name with spaces or signs in double quotes"
            ) from None
