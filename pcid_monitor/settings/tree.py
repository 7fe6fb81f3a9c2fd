"""The daemon's settings. docs/settings.md describes each."""

import re
from typing import Annotated, Literal

from msgspec import Meta, field, structs

from pcid_monitor.inputs.settings import InputSettings, check_expressions
from pcid_monitor.monitor.context import Context, SegmentUse
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.monitor.settings import EngineSettings
from pcid_monitor.settings.notify import NotifySettings
from pcid_monitor.support.section import Count, Name, Seconds, Secret, Section, Url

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
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"] | None = None
    username: Name | None = None
    password: Secret | None = None
    password_file: Name | None = None
    token_url: Url | None = None
    token_ca_file: Name | None = None
    scope: Name | None = None
    extensions: dict[str, str] = field(default_factory=dict)
    audience: Name | None = None

    def __post_init__(self) -> None:
        if (self.mechanism in (None, "AWS_MSK_IAM")) != (self.username is None):
            raise ValueError("mechanism and username go together, except that AWS_MSK_IAM takes no username")
        if (self.mechanism == "OAUTHBEARER") != (self.token_url is not None):
            raise ValueError("OAUTHBEARER and token_url go together")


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
        if self.sasl.mechanism == "AWS_MSK_IAM" and not self.tls.enabled:
            raise ValueError("AWS_MSK_IAM needs tls.enabled")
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
    repartitioned: Topic | None = None
    partitions: Annotated[int, Meta(ge=1, le=10_000)] = 6
    replication_factor: Count | None = None
    segments: Topic | None = None
    status: Topic | None = None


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
    notify: NotifySettings = NotifySettings()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_expressions(self.group_field)
        names = [self.topics.input, self.state_topic, *self.written_topics]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"the topics must all differ, but {twice} has two roles")

    @property
    def written_topics(self) -> list[str]:
        """Besides the state topic."""
        optional = (self.input.repartition and self.examined_topic, self.topics.segments, self.topics.status)
        return [self.topics.events, self.health_topic, self.dead_letter_topic, *(name for name in optional if name)]

    @property
    def segment_use(self) -> SegmentUse:
        """What the daemon's topics need."""
        return "final" if self.topics.segments else "open" if self.topics.status else "off"

    @property
    def health_topic(self) -> str:
        return self.topics.health or f"{self.topics.events}.health"

    @property
    def dead_letter_topic(self) -> str:
        return self.topics.dead_letter or f"{self.topics.input}.dead-letter"

    @property
    def state_topic(self) -> str:
        return self.topics.state or self._group_topic("state")

    @property
    def examined_topic(self) -> str:
        """Where the samples are read from: the input, or its copy."""
        if not self.input.repartition:
            return self.topics.input
        return self.topics.repartitioned or self._group_topic("repartitioned")

    @property
    def notify_group(self) -> str:
        return self.notify.group_id or f"{self.kafka.group_id}.notify"

    @property
    def notify_port(self) -> int:
        return (self.http.port and self.http.port % 65535 + 1) if self.notify.port is None else self.notify.port

    def _group_topic(self, role: str) -> str:
        return re.sub(r"[^A-Za-z0-9._-]", "-", self.kafka.group_id) + "." + role

    def message_key(self, sample: Sample) -> str:
        """What keeps the samples that belong together in one partition."""
        group = self.group_of(sample)
        return group[0] if group else sample.sensor

    def new_engine(self, segmenting: SegmentUse = "off") -> Engine:
        return Engine(Context(self, max_lateness=self.input.max_lateness, segment_use=segmenting))

    def effective(self) -> "Settings":
        """With the derived topic names written out."""
        names = {"health": self.health_topic, "dead_letter": self.dead_letter_topic, "state": self.state_topic}
        if self.input.repartition:
            names["repartitioned"] = self.examined_topic
        return structs.replace(self, topics=structs.replace(self.topics, **names))
