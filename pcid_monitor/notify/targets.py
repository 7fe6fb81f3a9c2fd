"""One attempt at delivery, for each kind of target. No message from here quotes an address or a secret."""

import html
import logging
import time
from collections.abc import Sequence
from email.utils import parsedate_to_datetime
from typing import NamedTuple, Protocol
from urllib.parse import unquote, urlsplit

import msgspec

from pcid_monitor import web
from pcid_monitor.errors import InputError
from pcid_monitor.extras import import_extra
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import time_of_iso
from pcid_monitor.notify.wording import digest, sentence
from pcid_monitor.report.text import printable
from pcid_monitor.section import read_secret
from pcid_monitor.settings.notify import TargetSettings

_REFUSED_FOR_GOOD = (400, 413, 422)  # The event itself is at fault. A 401 or 404 may be put right.
_LONGEST_RETRY_AFTER = 3600.0
_MOST_TAG_CHARACTERS = 100


class Received(NamedTuple):
    event: Event
    value: bytes
    """As it was published, with any field that this release does not know."""


class Failure(NamedTuple):
    cause: str
    retry_after: float = 0.0
    is_final: bool = False


class Target(Protocol):
    def send(self, batch: Sequence[Received]) -> Failure | None: ...


def target_for(settings: TargetSettings) -> Target:
    return AppriseTarget(settings) if settings.type == "apprise" else HttpTarget(settings)


def _secret(settings: TargetSettings) -> str | None:
    return read_secret(None, settings.secret_file, "notify.targets: secret")


class HttpTarget:
    """Grafana's annotations API, or a webhook. Each request holds one event."""

    def __init__(self, settings: TargetSettings) -> None:
        self._settings = settings
        address = urlsplit(settings.url or "")
        self._login = address.username and web.basic_authorization(
            unquote(address.username), unquote(address.password or "")
        )
        path = address.path.rstrip("/").removesuffix("/api/annotations") + "/api/annotations"
        host = address.netloc.rpartition("@")[2]
        self._url = address._replace(netloc=host, path=path if settings.type == "grafana" else address.path).geturl()
        _secret(settings)

    def send(self, batch: Sequence[Received]) -> Failure | None:
        ((event, value),), settings = batch, self._settings
        headers = {"Content-Type": "application/json", "Idempotency-Key": printable(event.id)}
        try:
            token = _secret(settings)  # Read each time, so that it can be rotated.
            if authorization := f"Bearer {token}" if token else self._login:
                headers["Authorization"] = authorization
            body = self._annotation(event) if settings.type == "grafana" else value
            answer = web.request(self._url, body, headers, settings.timeout, settings.ca_file)
        except (OSError, InputError) as error:
            return Failure(str(error))
        if 200 <= answer.status < 300:
            return None
        return Failure(f"HTTP {answer.status}", _seconds_of(answer.retry_after), answer.status in _REFUSED_FOR_GOOD)

    def _annotation(self, event: Event) -> bytes:
        tags = ["pcid-monitor", event.type, f"sensor:{event.sensor}", f"channel:{event.channel}", *self._settings.tags]
        annotation = {
            "time": time_of_iso(event.time) // 1000,
            "tags": [printable(tag)[:_MOST_TAG_CHARACTERS] for tag in tags],
            "text": html.escape(sentence(event), quote=False),  # Grafana shows it as HTML.
        }
        return msgspec.json.encode(
            annotation | ({"dashboardUID": uid} if (uid := self._settings.dashboard_uid) else {})
        )


def _seconds_of(retry_after: str | None) -> float:
    """The header holds seconds or a date."""
    text = (retry_after or "0").strip()
    try:
        seconds = (
            float(text)
            if text.replace(".", "", 1).isdecimal()
            else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_RETRY_AFTER)


class AppriseTarget:
    """Chat and mail. A batch is one message."""

    def __init__(self, settings: TargetSettings) -> None:
        self._apprise = import_extra("apprise", "notify", "An apprise target")
        logging.getLogger("apprise").disabled = True  # Its messages quote addresses, which hold the secrets.
        self._client = self._apprise.Apprise()
        urls = [*(settings.url or "").split(), *(_secret(settings) or "").split()]
        if not urls or not all(self._client.add(url) for url in urls):
            raise InputError("notify.targets: Apprise does not accept a target's address")
        for service in self._client:
            service.socket_connect_timeout = service.socket_read_timeout = settings.timeout

    def send(self, batch: Sequence[Received]) -> Failure | None:
        # A sensor called @everyone must not call everyone.
        title, body = (text.replace("@", "@\N{ZERO WIDTH SPACE}") for text in digest([one.event for one in batch]))
        if self._client.notify(body=body, title=title, body_format=self._apprise.NotifyFormat.TEXT):
            return None
        return Failure("Apprise could not deliver it")
