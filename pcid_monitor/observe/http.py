"""The HTTP routes: metrics, probes and the status page. All are read-only."""

import logging
import socket
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

import msgspec
from prometheus_client import CollectorRegistry, generate_latest

from pcid_monitor.errors import ServiceError
from pcid_monitor.observe.held_series import HeldSeries
from pcid_monitor.observe.liveness import Liveness
from pcid_monitor.observe.status_api import describe_series, list_series
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)

_PAGE = Path(__file__).with_name("page")
_ASSETS = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/plot.js": ("plot.js", "text/javascript"),
}
_REST_PER_WORK = 19  # However hard it is polled, the status API takes a twentieth of the time.
_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"


class Response(NamedTuple):
    status: int
    body: bytes
    content_type: str = "text/plain"


class HttpServer(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(
        self, all_settings: Settings, registry: CollectorRegistry, held: HeldSeries, liveness: Liveness
    ) -> None:
        settings, self._detection = all_settings.http, all_settings.detection
        self.address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        try:
            super().__init__((settings.host, settings.port), _Handler)
        except OSError as error:
            raise ServiceError(f"http: cannot listen on {settings.host}:{settings.port}: {error.strerror}") from None
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self.url = f"http://{host}:{self.server_address[1]}"
        self._status_page, self._registry, self._held, self._liveness = (settings.status_page, registry, held, liveness)
        self._api_turn = threading.Lock()
        self._api_rests_until = 0.0

    def respond(self, path: str, query: dict[str, str]) -> Response:
        if path == "/metrics":
            return Response(200, generate_latest(self._registry), "text/plain; version=0.0.4")
        if path in ("/healthz", "/readyz"):
            reason = self._liveness.unhealthy_reason() if path == "/healthz" else self._liveness.unready_reason()
            return Response(503 if reason else 200, f"{reason or 'ok'}\n".encode())
        if self._status_page and path in _ASSETS:
            name, content_type = _ASSETS[path]
            return Response(200, (_PAGE / name).read_bytes(), content_type)
        if self._status_page and path in ("/api/series", "/api/series/detail"):
            return self._respond_in_turn(path, query)
        return Response(404, b"not found\n")

    def _respond_in_turn(self, path: str, query: dict[str, str]) -> Response:
        if not self._api_turn.acquire(timeout=5):
            return Response(503, b"busy\n")
        try:
            time.sleep(max(self._api_rests_until - time.monotonic(), 0))
            started = time.thread_time()
            if path == "/api/series":
                content = list_series(self._held, query.get("search", ""))
            elif series := self._held.find((query.get("sensor", ""), query.get("channel", "angle"))):
                content = describe_series(series, self._detection)
            else:
                return Response(404, b"this instance holds no such series\n")
            body = msgspec.json.encode(content)
            self._api_rests_until = time.monotonic() + _REST_PER_WORK * (time.thread_time() - started + 0.001)
            return Response(200, body, "application/json")
        finally:
            self._api_turn.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.exception("an HTTP request failed")


class _Handler(BaseHTTPRequestHandler):
    server: HttpServer
    timeout = 10

    def handle(self) -> None:
        with suppress(ConnectionError):
            super().handle()

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        response = self.server.respond(path, dict(parse_qsl(query)))
        self.send_response(response.status)
        self.send_header("Content-Type", f"{response.content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(response.body)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)
