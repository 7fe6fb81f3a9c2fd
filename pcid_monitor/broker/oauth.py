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

_RENEW_AT_SHARE = 0.5  # Of a token's life, which leaves time for an endpoint that is down.
_RETRY_SECONDS = 3 * web.TIMEOUT_SECONDS
_CLIENT_REFUSED = (400, 401)  # RFC 6749, 5.2. Any other status is the endpoint's trouble.


class _Grant(msgspec.Struct):
    """The token endpoint's answer."""

    access_token: str
    expires_in: float = 300.0


class ClientCredentials(AbstractTokenProvider):  # type: ignore[misc]
    """Fetches and renews the token that all Kafka clients share. It is called on their threads."""

    def __init__(self, settings: SaslSettings, current_secret: Callable[[], str]) -> None:
        self._settings = settings
        self._current_secret = current_secret
        self._lock = threading.Lock()
        self._token = ""
        self._renew_at = 0.0
        self._expires_at = 0.0

    def token(self) -> str:
        """Returns the token, after renewing it if that is due."""
        with self._lock:
            now = time.monotonic()
            if now >= self._renew_at:
                self._renew(now)
            return self._token

    def _renew(self, now: float) -> None:
        """Fetches a new token. While the endpoint gives none, the old one serves until it expires."""
        try:
            grant = self._fetch_grant()
        except OSError as error:
            if now >= self._expires_at:
                raise OSError(f"kafka.sasl.token_url gives no token: {error}") from None
            log.warning("cannot renew the OAuth token yet: %s", error)
            self._renew_at = min(now + _RETRY_SECONDS, self._expires_at)
        else:
            self._token = grant.access_token
            self._expires_at = now + grant.expires_in
            self._renew_at = now + _RENEW_AT_SHARE * grant.expires_in

    def _fetch_grant(self) -> _Grant:
        answer = self._request_grant()
        if answer.status in _CLIENT_REFUSED:
            raise ServiceError(
                f"authentication failed: kafka.sasl.token_url refused the client {self._settings.username!r} "
                f"(HTTP {answer.status})"
            )
        try:
            return msgspec.json.decode(answer.body, type=_Grant, strict=False)
        except msgspec.DecodeError:
            raise OSError(f"HTTP {answer.status} without an access_token") from None

    def _request_grant(self) -> web.HttpResponse:
        settings = self._settings
        fields = {"grant_type": "client_credentials", "scope": settings.scope, "audience": settings.audience}
        form = urlencode({name: value for name, value in fields.items() if value})
        client_id = quote(settings.username or "", safe="")
        client_secret = quote(self._current_secret(), safe="")
        headers = {
            "Authorization": web.basic_authorization(client_id, client_secret),
            "Content-Type": "application/x-www-form-urlencoded",
        }
        return web.request(settings.token_url or "", form.encode(), headers, ca_file=settings.token_ca_file)

    def extensions(self) -> dict[str, str]:
        """Returns the SASL extensions that are sent with the token."""
        return self._settings.extensions
