"""A read-only HTTP server."""

import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from prometheus_client import CollectorRegistry, generate_latest

from pcid_monitor.errors import ServiceError

log = logging.getLogger(__name__)

_CONTENT_SECURITY_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
_SHUTDOWN_POLL_SECONDS = 0.1


class Response(NamedTuple):
    """The answer to one HTTP request."""

    status: int
    body: bytes
    content_type: str = "text/plain"


Responder = Callable[[str, dict[str, str]], Response]
"""A function that answers a request, given its path and its query."""

NOT_FOUND = Response(404, b"not found\n")


def metrics_response(registry: CollectorRegistry) -> Response:
    return Response(200, generate_latest(registry), "text/plain; version=0.0.4")


def probe_response(trouble: str | None) -> Response:
    """Answers a probe with 503 and the trouble, or with 200 if there is none."""
    if trouble:
        return Response(503, f"{trouble}\n".encode())
    return Response(200, b"ok\n")


@contextmanager
def serving(host: str, port: int, respond: Responder) -> Iterator[str]:
    """Serves requests in the background for as long as the `with` block lasts. Yields the server's URL."""
    with _Server(host, port, respond) as server:
        threading.Thread(target=server.serve_forever, args=(_SHUTDOWN_POLL_SECONDS,), daemon=True).start()
        try:
            url_host = f"[{host}]" if _is_ipv6(host) else host
            yield f"http://{url_host}:{server.server_port}"
        finally:
            server.shutdown()


def _is_ipv6(host: str) -> bool:
    return ":" in host


class _Server(ThreadingHTTPServer):
    """Listens on one address, and gives each connection a thread."""

    request_queue_size = 64

    def __init__(self, host: str, port: int, respond: Responder) -> None:
        self.address_family = socket.AF_INET6 if _is_ipv6(host) else socket.AF_INET
        self.respond = respond
        try:
            super().__init__((host, port), _RequestHandler)
        except OSError as error:
            raise ServiceError(f"http: cannot listen on {host}:{port}: {error.strerror}") from None

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.exception("an HTTP request failed")


class _RequestHandler(BaseHTTPRequestHandler):
    """Answers GET and HEAD with what the server's `respond` returns."""

    server: _Server
    timeout = 10

    def handle(self) -> None:
        with suppress(ConnectionError):  # A client that hangs up is no fault of the server.
            super().handle()

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        response = self.server.respond(path, dict(parse_qsl(query)))
        self.send_response(response.status)
        self.send_header("Content-Type", f"{response.content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("Content-Security-Policy", _CONTENT_SECURITY_POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(response.body)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)
