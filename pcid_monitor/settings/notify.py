"""The settings of `notify`. docs/notify.md describes each."""

from collections import Counter
from fnmatch import fnmatchcase
from typing import Annotated, Literal
from urllib.parse import urlsplit

from msgspec import Meta

from pcid_monitor.monitor.events import EVENT_TYPES, Event
from pcid_monitor.monitor.settings import Shift
from pcid_monitor.support.section import ConsumerGroupId, Name, Port, Seconds, Section

HIDDEN = "(hidden)"
"""What is shown in place of a secret."""

_LARGEST_SHIFT_DEG = 180
_LONGEST_TIMEOUT_SECONDS = 600
_LONGEST_DIGEST_SECONDS = 100


class NotifyRule(Section, frozen=True):
    """Selects events for a target, by patterns with wildcards and by the size of the shift."""

    sensor: str = "*"
    channel: str = "*"
    type: tuple[str, ...] = ("*",)
    min_shift_deg: Shift = 0.0

    def __post_init__(self) -> None:
        for pattern in self.type:
            if not any(fnmatchcase(event_type, pattern) for event_type in EVENT_TYPES):
                raise ValueError(f"type {pattern!r} matches none of {', '.join(EVENT_TYPES)}")

    def matches(self, event: Event) -> bool:
        """Tells whether the rule selects the event. `min_shift_deg` applies to change-points alone."""
        shift_deg = getattr(event, "shift_deg", _LARGEST_SHIFT_DEG)
        return (
            fnmatchcase(event.sensor, self.sensor)
            and fnmatchcase(event.channel, self.channel)
            and any(fnmatchcase(event.type, pattern) for pattern in self.type)
            and abs(shift_deg) >= self.min_shift_deg
        )


class TargetSettings(Section, frozen=True):
    """One place to which events are forwarded."""

    type: Literal["grafana", "webhook", "apprise"]
    url: Name | None = None
    name: Annotated[str, Meta(pattern=r"^[\w.-]{1,40}\Z")] | None = None
    secret_file: Name | None = None
    ca_file: Name | None = None
    rules: tuple[NotifyRule, ...] = ()
    start_from: Literal["earliest", "latest"] = "latest"
    timeout: Seconds = 10.0
    digest: Seconds = 10.0
    tags: tuple[str, ...] = ()
    dashboard_uid: Name | None = None

    def __post_init__(self) -> None:
        if self.type == "apprise" and not (self.url or self.secret_file):
            raise ValueError("an apprise target needs a url, or a secret_file that holds it")
        if self.type != "apprise" and not (self.url or "").startswith(("http://", "https://")):
            raise ValueError(f"a {self.type} target needs a url that starts with http:// or https://")
        if not 0 < self.timeout <= _LONGEST_TIMEOUT_SECONDS or self.digest > _LONGEST_DIGEST_SECONDS:
            raise ValueError(
                f"timeout must be from above 0 to {_LONGEST_TIMEOUT_SECONDS} s, "
                f"and digest at most {_LONGEST_DIGEST_SECONDS} s"
            )

    def wants(self, event: Event) -> bool:
        """Tells whether any rule selects the event. A target without rules wants every event."""
        return not self.rules or any(rule.matches(event) for rule in self.rules)

    def shown_url(self) -> str | None:
        """Returns the URL without what may be secret: a webhook's path often is, and all of an Apprise address."""
        if not self.url:
            return self.url
        if self.type == "apprise":
            return HIDDEN
        address = urlsplit(self.url)
        _login, _, host = address.netloc.rpartition("@")
        may_hold_secret = address.query or (self.type == "webhook" and address.path.strip("/"))
        path = f"/{HIDDEN}" if may_hold_secret else address.path
        return f"{address.scheme}://{host}{path}"


class NotifySettings(Section, frozen=True):
    """The targets of `notify`, and its own consumer group and HTTP port."""

    targets: tuple[TargetSettings, ...] = ()
    group_id: ConsumerGroupId | None = None
    port: Port | None = None

    def __post_init__(self) -> None:
        if len(self.by_name()) < len(self.targets):
            raise ValueError("targets must have different names")

    def by_name(self) -> dict[str, TargetSettings]:
        """Returns the targets by name. One without a name is called after its type: webhook, webhook-2 and so on."""
        targets = {}
        unnamed_counts = Counter[str]()
        for target in self.targets:
            name = target.name
            if name is None:
                unnamed_counts[target.type] += 1
                number = unnamed_counts[target.type]
                name = target.type if number == 1 else f"{target.type}-{number}"
            targets[name] = target
        return targets
