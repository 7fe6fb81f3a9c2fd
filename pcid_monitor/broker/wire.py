"""Single requests to a broker over a plain socket, for what the client cannot tell us."""

import socket
import ssl
import struct
from collections.abc import Iterator
from concurrent.futures import as_completed
from contextlib import contextmanager, suppress
from functools import partial
from urllib.parse import urlsplit

from pcid_monitor.broker.background import in_background

_TIMEOUT_SECONDS = 3
_API_VERSIONS = (18, 0)  # API key and version. A broker answers it before any login.
_LONGEST_RESPONSE = 65_536


@contextmanager
def connect(server: str, context: ssl.SSLContext | None) -> Iterator[socket.socket]:
    address = urlsplit(f"//{server}")
    with (
        socket.create_connection((address.hostname, address.port or 9092), _TIMEOUT_SECONDS) as plain,
        context.wrap_socket(plain, server_hostname=address.hostname) if context else plain as connection,
    ):
        yield connection


def ask(connection: socket.socket, api: tuple[int, int], body: bytes) -> bytes:
    request = struct.pack(">hhih", *api, 0, 0) + body  # Correlation id 0, and an empty client id.
    with suppress(OSError):  # In TLS 1.3 a refused certificate breaks the write, and the read says why.
        connection.sendall(struct.pack(">i", len(request)) + request)
    with connection.makefile("rb") as stream:
        size, correlation = struct.unpack(">ii", stream.read(8))
        if correlation or not 4 < size <= _LONGEST_RESPONSE:
            raise ConnectionError("not Kafka's answer")
        return stream.read(size - 4)


def first_to_answer(servers: list[str], context: ssl.SSLContext | None) -> list[str]:
    """The quickest server alone, or all of them if none answers.

    The client picks one at random, and spends its whole time-out on one that accepts and stays silent.
    """

    def greet(server: str) -> str:
        with connect(server, context) as connection:
            ask(connection, _API_VERSIONS, b"")
        return server

    if len(servers) > 1:
        for greeting in as_completed([in_background(partial(greet, server)) for server in servers]):
            if not greeting.exception():
                return [greeting.result()]
    return servers
