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

_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"


class Response(NamedTuple):
    status: int
    body: bytes
    content_type: str = "text/plain"


Responder = Callable[[str, dict[str, str]], Response]
"""Of a path and its query."""

NOT_FOUND = Response(404, b"not found\n")


def metrics_response(registry: CollectorRegistry) -> Response:
    return Response(200, generate_latest(registry), "text/plain; version=0.0.4")


def probe_response(trouble: str | None) -> Response:
    return Response(503 if trouble else 200, f"{trouble or 'ok'}\n".encode())


@contextmanager
def serving(host: str, port: int, respond: Responder) -> Iterator[str]:
    """Answers meanwhile, and gives its address."""
    with _Server(host, port, respond) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}"
        finally:
            server.shutdown()


class _Server(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, host: str, port: int, respond: Responder) -> None:
        self.address_family, self.respond = socket.AF_INET6 if ":" in host else socket.AF_INET, respond
        try:
            super().__init__((host, port), _RequestHandler)
        except OSError as error:
            raise ServiceError(f"http: cannot listen on {host}:{port}: {error.strerror}") from None

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.exception("an HTTP request failed")


class _RequestHandler(BaseHTTPRequestHandler):
    server: _Server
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
