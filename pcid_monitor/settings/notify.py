"""The settings of `notify`. docs/notify.md describes each."""

from collections import Counter
from fnmatch import fnmatchcase
from typing import Annotated, Literal
from urllib.parse import urlsplit

from msgspec import Meta

from pcid_monitor.monitor.events import EVENT_TYPES, Event
from pcid_monitor.monitor.settings import Shift
from pcid_monitor.support.section import Name, Seconds, Section


class NotifyRule(Section, frozen=True):
    sensor: str = "*"
    channel: str = "*"
    type: tuple[str, ...] = ("*",)
    min_shift_deg: Shift = 0.0

    def __post_init__(self) -> None:
        for pattern in self.type:
            if not any(fnmatchcase(kind, pattern) for kind in EVENT_TYPES):
                raise ValueError(f"type {pattern!r} matches none of {', '.join(EVENT_TYPES)}")

    def matches(self, event: Event) -> bool:
        """The smallest shift applies to change-points alone."""
        return (
            fnmatchcase(event.sensor, self.sensor)
            and fnmatchcase(event.channel, self.channel)
            and any(fnmatchcase(event.type, pattern) for pattern in self.type)
            and abs(getattr(event, "shift_deg", 180)) >= self.min_shift_deg
        )


class TargetSettings(Section, frozen=True):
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
        if not 0 < self.timeout <= 600 or self.digest > 100:
            raise ValueError("timeout must be from above 0 to 600 s, and digest at most 100 s")

    def wants(self, event: Event) -> bool:
        return not self.rules or any(rule.matches(event) for rule in self.rules)

    def shown_url(self) -> str | None:
        """Without the parts that may be secret: a webhook's path often is, and all of an Apprise address."""
        if self.url is None or self.type == "apprise":
            return self.url and "(hidden)"
        address = urlsplit(self.url)
        has_more = address.query or (self.type == "webhook" and address.path.strip("/"))
        return f"{address.scheme}://{address.netloc.rpartition('@')[2]}{'/(hidden)' if has_more else address.path}"


class NotifySettings(Section, frozen=True):
    targets: tuple[TargetSettings, ...] = ()
    group_id: Annotated[str, Meta(min_length=1, max_length=200)] | None = None
    port: Annotated[int, Meta(ge=0, le=65535)] | None = None

    def __post_init__(self) -> None:
        if len(self.by_name()) < len(self.targets):
            raise ValueError("targets must have different names")

    def by_name(self) -> dict[str, TargetSettings]:
        """One without a name is called after its type: webhook, webhook-2 and so on."""
        named, counts = {}, Counter[str]()
        for target in self.targets:
            counts[target.type] += target.name is None
            count = counts[target.type]
            named[target.name or (target.type if count == 1 else f"{target.type}-{count}")] = target
        return named
