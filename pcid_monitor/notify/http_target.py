"""One attempt at delivery to Grafana or a webhook."""

import html
import re
import time
from collections.abc import Sequence
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from urllib.parse import SplitResult, unquote, urlsplit

import msgspec

from pcid_monitor.errors import InputError
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import time_of_iso
from pcid_monitor.notify.delivery import Failure, Received, read_target_secret
from pcid_monitor.notify.wording import sentence
from pcid_monitor.report.text import printable
from pcid_monitor.settings.notify import TargetSettings
from pcid_monitor.support import web

_REFUSED_FOR_GOOD = (400, 413, 422)  # The event itself is at fault. A 401 or 404 may be put right.
_LONGEST_RETRY_AFTER = 3600.0
_ANNOTATIONS_PATH = "/api/annotations"
_MOST_TAG_CHARACTERS = 100
_WRONG_PROTOCOL = re.compile(rb"https (port|server)|plain http|ssl-enabled|requires tls", re.IGNORECASE)
_LOGIN_PAGE = re.compile(rb"type=[\"']?password|<title>[^<]*(log|sign)[ -]?(in|on)", re.IGNORECASE)


class _GrafanaAnswer(msgspec.Struct):
    """What Grafana's annotations API answers: the new annotation's id, or a message that says why there is none."""

    id: int | str | None = None
    message: str = ""


class HttpTarget:
    """Delivers to Grafana's annotations API, or to a webhook. Each request holds one event."""

    def __init__(self, settings: TargetSettings) -> None:
        self._settings = settings
        self._is_grafana = settings.type == "grafana"
        address = urlsplit(settings.url or "")
        self._basic_authorization = _basic_authorization_in(address)
        self._url = self._request_url(address)
        read_target_secret(settings)  # So that a file that cannot be read is reported at the start.

    def _request_url(self, address: SplitResult) -> str:
        """Returns the address without its login. For Grafana, it ends in the path of the annotations API."""
        _, _, host = address.netloc.rpartition("@")
        path = address.path
        if self._is_grafana:
            path = path.rstrip("/").removesuffix(_ANNOTATIONS_PATH) + _ANNOTATIONS_PATH
        return address._replace(netloc=host, path=path).geturl()

    def send(self, events: Sequence[Received]) -> Failure | None:
        """Posts a single event, and returns None if it is accepted."""
        (received,) = events
        try:
            headers = self._headers(received.event)
            body = self._annotation(received.event) if self._is_grafana else received.value
            answer = web.request(self._url, body, headers, self._settings.timeout, self._settings.ca_file)
        except (OSError, InputError) as error:
            return Failure(str(error))
        return self._failure_in(answer)

    def _headers(self, event: Event) -> dict[str, str]:
        headers = {"Content-Type": "application/json", "Idempotency-Key": printable(event.id)}
        token = read_target_secret(self._settings)
        if token:
            headers["Authorization"] = f"Bearer {token}"
        elif self._basic_authorization:
            headers["Authorization"] = self._basic_authorization
        return headers

    def _annotation(self, event: Event) -> bytes:
        # Grafana keeps a tag only up to its second colon.
        sensor = event.sensor.replace(":", "%3A")
        channel = event.channel.replace(":", "%3A")
        tags = ["pcid-monitor", event.type, f"sensor:{sensor}", f"channel:{channel}", *self._settings.tags]
        milliseconds = time_of_iso(event.time) // 1000
        annotation = {
            "time": milliseconds or 1,  # Grafana takes 0 for the present.
            "tags": [printable(tag)[:_MOST_TAG_CHARACTERS] for tag in tags],
            "text": html.escape(sentence(event), quote=False),  # Grafana shows it as HTML.
        }
        if self._settings.dashboard_uid:
            annotation["dashboardUID"] = self._settings.dashboard_uid
        return msgspec.json.encode(annotation)

    def _failure_in(self, answer: web.HttpResponse) -> Failure | None:
        """Returns the failure that an answer means, or None if the event was accepted."""
        is_accepted = _is_success(answer.status)
        is_refused = answer.status in _REFUSED_FOR_GOOD
        if is_accepted or is_refused:
            doubt = self._doubt_about(answer)
            if doubt:
                return Failure(f"HTTP {answer.status}, {doubt}")
        if is_accepted:
            return None
        return Failure(f"HTTP {answer.status}", retry_after=_seconds_to_wait(answer.retry_after), is_final=is_refused)

    def _doubt_about(self, answer: web.HttpResponse) -> str | None:
        """Returns why the answer is about the address or the settings, or None if it is about the event."""
        if answer.status == HTTPStatus.BAD_REQUEST and _WRONG_PROTOCOL.search(answer.body):
            return "and the port expects https://"
        if _LOGIN_PAGE.search(answer.body):
            return "but with a login page"
        if self._is_grafana and answer.status != HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
            return _doubt_about_grafana(answer)
        return None


def _doubt_about_grafana(answer: web.HttpResponse) -> str | None:
    """Returns why the answer shows a wrong address or a wrong dashboard, or None if it shows neither."""
    try:
        content = msgspec.json.decode(answer.body, type=_GrafanaAnswer)
    except msgspec.DecodeError:
        content = _GrafanaAnswer()
    if content.id is not None:
        return None
    if _is_success(answer.status) or not content.message:
        return "but not with an answer of Grafana's annotations API"
    if "dashboard" in content.message.lower():
        return "about dashboard_uid"
    return None


def _is_success(status: int) -> bool:
    return 200 <= status < 300


def _basic_authorization_in(address: SplitResult) -> str | None:
    """Returns the Authorization header for the login in an address, or None if it has none."""
    if not address.username:
        return None
    return web.basic_authorization(unquote(address.username), unquote(address.password or ""))


def _seconds_to_wait(retry_after: str | None) -> float:
    """Reads a Retry-After header, which holds seconds or a date. Returns 0 if it is missing or holds neither."""
    text = (retry_after or "0").strip()
    is_number = text.replace(".", "", 1).isdecimal()
    try:
        seconds = float(text) if is_number else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_RETRY_AFTER)
