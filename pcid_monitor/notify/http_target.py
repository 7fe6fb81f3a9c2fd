"""One attempt at delivery to Grafana or a webhook."""

import html
import re
import time
from collections.abc import Sequence
from email.utils import parsedate_to_datetime
from urllib.parse import unquote, urlsplit

import msgspec

from pcid_monitor.errors import InputError
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import time_of_iso
from pcid_monitor.notify.delivery import Failure, Received, secret_of
from pcid_monitor.notify.wording import sentence
from pcid_monitor.report.text import printable
from pcid_monitor.settings.notify import TargetSettings
from pcid_monitor.support import web

_REFUSED_FOR_GOOD = (400, 413, 422)  # The event itself is at fault. A 401 or 404 may be put right.
_LONGEST_RETRY_AFTER = 3600.0
_MOST_TAG_CHARACTERS = 100
_WRONG_PROTOCOL = re.compile(rb"https (port|server)|plain http|ssl-enabled|requires tls", re.IGNORECASE)
_LOGIN_PAGE = re.compile(rb"type=[\"']?password|<title>[^<]*(log|sign)[ -]?(in|on)", re.IGNORECASE)


class _GrafanaAnswer(msgspec.Struct):
    id: int | str | None = None
    message: str = ""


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
        secret_of(settings)

    def send(self, batch: Sequence[Received]) -> Failure | None:
        ((event, value),), settings = batch, self._settings
        headers = {"Content-Type": "application/json", "Idempotency-Key": printable(event.id)}
        try:
            token = secret_of(settings)
            if authorization := f"Bearer {token}" if token else self._login:
                headers["Authorization"] = authorization
            body = self._annotation(event) if settings.type == "grafana" else value
            answer = web.request(self._url, body, headers, settings.timeout, settings.ca_file)
        except (OSError, InputError) as error:
            return Failure(str(error))
        is_accepted, is_refused = 200 <= answer.status < 300, answer.status in _REFUSED_FOR_GOOD
        if (is_accepted or is_refused) and (doubt := self._doubt(answer)):
            return Failure(f"HTTP {answer.status}, {doubt}")
        return None if is_accepted else Failure(f"HTTP {answer.status}", _seconds_of(answer.retry_after), is_refused)

    def _doubt(self, answer: web.Answer) -> str | None:
        """Why the answer is about the address or the settings, and not about the event."""
        if answer.status == 400 and _WRONG_PROTOCOL.search(answer.body):
            return "and the port expects https://"
        if _LOGIN_PAGE.search(answer.body):
            return "but with a login page"
        if self._settings.type != "grafana" or answer.status == 413:
            return None
        try:
            said = msgspec.json.decode(answer.body, type=_GrafanaAnswer)
        except msgspec.DecodeError:
            said = _GrafanaAnswer()
        if said.id is None and (answer.status < 300 or not said.message):
            return "but not with an answer of Grafana's annotations API"
        return "about dashboard_uid" if said.id is None and "dashboard" in said.message.lower() else None

    def _annotation(self, event: Event) -> bytes:
        # Grafana keeps a tag only up to its second colon.
        sensor, channel = (name.replace(":", "%3A") for name in (event.sensor, event.channel))
        tags = ["pcid-monitor", event.type, f"sensor:{sensor}", f"channel:{channel}", *self._settings.tags]
        annotation = {
            "time": time_of_iso(event.time) // 1000 or 1,  # It takes 0 for now.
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
