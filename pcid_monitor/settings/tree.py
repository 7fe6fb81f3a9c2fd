"""The daemon's settings. docs/settings.md describes each."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, structs

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.settings import InputSettings
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.settings import EngineSettings
from pcid_monitor.section import Count, Name, Seconds, Section

Secret = Annotated[str, Meta(extra={"secret": True})]
Topic = Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,230}\Z")]


class TlsSettings(Section, frozen=True):
    enabled: bool = False
    ca_file: Name | None = None
    cert_file: Name | None = None
    key_file: Name | None = None
    key_password: Secret | None = None
    key_password_file: Name | None = None

    def __post_init__(self) -> None:
        if not self.enabled and (self.ca_file or self.cert_file):
            raise ValueError("certificates are set, but `enabled` is false")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")


class SaslSettings(Section, frozen=True):
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    username: Name | None = None
    password: Secret | None = None
    password_file: Name | None = None

    def __post_init__(self) -> None:
        if (self.mechanism is None) != (self.username is None):
            raise ValueError("mechanism and username go together")


class KafkaSettings(Section, frozen=True):
    bootstrap_servers: Name | tuple[Name, ...] = "127.0.0.1:9092"
    group_id: Annotated[str, Meta(min_length=1, max_length=200)] = "pcid-monitor"
    start_from: Literal["earliest", "latest"] = "earliest"
    session_timeout: Seconds = 10.0
    tls: TlsSettings = TlsSettings()
    sasl: SaslSettings = SaslSettings()

    def __post_init__(self) -> None:
        if not 1 <= self.session_timeout <= 300:
            raise ValueError("session_timeout must be from 1 to 300 seconds")
        for server in self.servers or [""]:
            match = re.fullmatch(r"(\[[^\]]+\]|[\w.-]+)(?::(\d+))?", server)
            if not match or not 0 < int(match[2] or 9092) < 65536:
                raise ValueError("bootstrap_servers must be one or more of host:port")

    @property
    def servers(self) -> list[str]:
        listed = self.bootstrap_servers
        return [server.strip() for server in (listed.split(",") if isinstance(listed, str) else listed)]


class TopicSettings(Section, frozen=True):
    input: Topic = "angles"
    events: Topic = "change-points"
    health: Topic | None = None
    dead_letter: Topic | None = None
    state: Topic | None = None
    partitions: Annotated[int, Meta(ge=1, le=10_000)] = 6
    replication_factor: Count | None = None


class HttpSettings(Section, frozen=True):
    host: Name = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 9464
    status_page: bool = True


class StateSettings(Section, frozen=True):
    checkpoint_interval: Seconds = 5.0
    checkpoint_max_age: Seconds = 6 * 3600.0
    on_unreadable: Literal["stop", "discard"] = "stop"


class MetricsSettings(Section, frozen=True):
    max_labelled_series: Annotated[int, Meta(ge=0)] = 500
    labelled_sensors: tuple[str, ...] = ("*",)


class LogSettings(Section, frozen=True):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"


class WatchdogSettings(Section, frozen=True):
    stall_timeout: Seconds = 60.0

    def __post_init__(self) -> None:
        if self.stall_timeout < 2:
            raise ValueError("stall_timeout must be at least 2 seconds")


class Settings(EngineSettings, frozen=True):
    kafka: KafkaSettings = KafkaSettings()
    topics: TopicSettings = TopicSettings()
    input: InputSettings = InputSettings()
    http: HttpSettings = HttpSettings()
    state: StateSettings = StateSettings()
    metrics: MetricsSettings = MetricsSettings()
    log: LogSettings = LogSettings()
    watchdog: WatchdogSettings = WatchdogSettings()

    def __post_init__(self) -> None:
        names = {self.topics.input, self.topics.events, self.health_topic, self.dead_letter_topic, self.state_topic}
        if len(names) < 5:
            raise ValueError("the input, events, health, dead_letter and state topics must all differ")

    @property
    def health_topic(self) -> str:
        return self.topics.health or f"{self.topics.events}.health"

    @property
    def dead_letter_topic(self) -> str:
        return self.topics.dead_letter or f"{self.topics.input}.dead-letter"

    @property
    def state_topic(self) -> str:
        return self.topics.state or re.sub(r"[^A-Za-z0-9._-]", "-", self.kafka.group_id) + ".state"

    def new_engine(self, time_run: Callable[[], AbstractContextManager[object]] = nullcontext) -> Engine:
        return Engine(Context(self, time_run, self.input.max_lateness))

    def effective(self) -> "Settings":
        """With the derived topic names written out."""
        names = {"health": self.health_topic, "dead_letter": self.dead_letter_topic, "state": self.state_topic}
        return structs.replace(self, topics=structs.replace(self.topics, **names))


def read_secret(value: str | None, path: str | None, name: str) -> str | None:
    if value is not None or path is None:
        return value
    try:
        return Path(path).read_text("utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{name}_file: cannot read {path}: {getattr(error, 'strerror', 'not UTF-8')}") from None
