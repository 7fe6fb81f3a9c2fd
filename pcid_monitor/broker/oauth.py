"""Tokens for SASL OAUTHBEARER, by OAuth's client credentials grant."""

import logging
import threading
import time
from collections.abc import Callable
from urllib.parse import quote, urlencode

import msgspec
from kafka.net.sasl.oauth import AbstractTokenProvider

from pcid_monitor.errors import ServiceError
from pcid_monitor.settings.tree import SaslSettings
from pcid_monitor.support import web

log = logging.getLogger(__name__)

_RENEW_AT_SHARE = 0.5  # Of its life, which leaves time for an endpoint that is down.


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float = 300.0


class ClientCredentials(AbstractTokenProvider):  # type: ignore[misc]
    """Shared by all clients, and called on their threads."""

    def __init__(self, settings: SaslSettings, secret: Callable[[], str]) -> None:
        self._settings, self._secret = settings, secret
        self._lock = threading.Lock()
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0

    def token(self) -> str:
        with self._lock:
            if (now := time.monotonic()) >= self._renew_at:
                try:
                    grant = self._fetch()
                except OSError as error:
                    if now >= self._expires_at:
                        raise OSError(f"kafka.sasl.token_url gives no token: {error}") from None
                    log.warning("cannot renew the OAuth token yet: %s", error)
                    self._renew_at = min(now + web.TIMEOUT_SECONDS * 3, self._expires_at)
                else:
                    self._token, self._expires_at = grant.access_token, now + grant.expires_in
                    self._renew_at = now + _RENEW_AT_SHARE * grant.expires_in
            return self._token

    def _fetch(self) -> _Grant:
        settings = self._settings
        asked = {"grant_type": "client_credentials", "scope": settings.scope, "audience": settings.audience}
        form = {name: value for name, value in asked.items() if value}
        headers = {
            "Authorization": web.basic_authorization(
                *(quote(part or "", "") for part in (settings.username, self._secret()))
            ),
            "Content-Type": "application/x-www-form-urlencoded",
        }
        answer = web.request(
            settings.token_url or "", urlencode(form).encode(), headers, ca_file=settings.token_ca_file
        )
        if answer.status in (400, 401):  # RFC 6749, 5.2. Any other answer is the endpoint's trouble.
            raise ServiceError(
                f"authentication failed: kafka.sasl.token_url refused the client {settings.username!r} "
                f"(HTTP {answer.status})"
            )
        try:
            return msgspec.json.decode(answer.body, type=_Grant, strict=False)
        except msgspec.DecodeError:
            raise OSError(f"HTTP {answer.status} without an access_token") from None

    def extensions(self) -> dict[str, str]:
        return self._settings.extensions
