"""Repeats a broker's TLS and SASL handshakes by hand, to see why they fail.

kafka-python reports every failed handshake as a time-out, and drops a refusal that arrives with the close.
"""

import socket
import ssl
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from kafka import errors
from kafka.net.sasl import get_sasl_mechanism

from pcid_monitor.broker.clients import Clients

_TIMEOUT_SECONDS = 3
_SASL_HANDSHAKE, _SASL_AUTHENTICATE = (17, 1), (36, 0)  # API key and version.
_LONGEST_RESPONSE = 65_536


def handshake_fault(server: str, clients: Clients) -> str | None:
    """What is wrong with the settings for this server, or None where waiting may help."""
    try:
        with _connect(server, clients.tls) as connection:
            return _login_fault(connection, server, clients)
    except ssl.SSLCertVerificationError as error:
        return f"TLS: the certificate of {server} failed verification: {error.verify_message}"
    except (OSError, struct.error) as error:
        if isinstance(error, ssl.SSLError) and "ALERT" in (error.reason or ""):
            return f"TLS: {server} refused the connection ({error.reason}); check kafka.tls.cert_file"
    return _protocol_fault(server, uses_tls=clients.tls is not None)


def _protocol_fault(server: str, uses_tls: bool) -> str | None:
    """Tries the other protocol, without credentials."""
    try:
        with _connect(server, None if uses_tls else ssl.create_default_context()) as connection:
            if uses_tls:
                _offer(connection, "")
                return f"{server} does not speak TLS, but kafka.tls.enabled is set"
    except ssl.SSLCertVerificationError:
        pass
    except (OSError, struct.error):
        return None
    return f"{server} expects TLS; set kafka.tls.enabled"


def _login_fault(connection: socket.socket, server: str, clients: Clients) -> str | None:
    sasl = clients.settings.sasl
    error = _offer(connection, sasl.mechanism or "")
    if sasl.mechanism is None:
        return f"{server} expects SASL; set kafka.sasl" if error is errors.UnsupportedSaslMechanismError else None
    if error in (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError):
        return f"authentication failed: {server} does not offer SASL {sasl.mechanism}"
    login = get_sasl_mechanism(sasl.mechanism)(**clients.options)
    while error is errors.NoError and not login.is_done():
        token = login.auth_bytes()
        response = _ask(connection, _SASL_AUTHENTICATE, struct.pack(">i", len(token)) + token)
        code, message_length = struct.unpack_from(">hh", response)
        if (error := errors.for_code(code)) is errors.NoError:
            login.receive(response[4 + max(message_length, 0) + 4 :])
    if error is errors.SaslAuthenticationFailedError:
        return f"authentication failed: {server} refused the {sasl.mechanism} credentials of {sasl.username!r}"
    return None


@contextmanager
def _connect(server: str, context: ssl.SSLContext | None) -> Iterator[socket.socket]:
    address = urlsplit(f"//{server}")
    with (
        socket.create_connection((address.hostname, address.port or 9092), _TIMEOUT_SECONDS) as plain,
        context.wrap_socket(plain, server_hostname=address.hostname) if context else plain as connection,
    ):
        yield connection


def _offer(connection: socket.socket, mechanism: str) -> object:
    """The class of the error with which the broker answers."""
    response = _ask(connection, _SASL_HANDSHAKE, struct.pack(">h", len(mechanism)) + mechanism.encode())
    return errors.for_code(*struct.unpack_from(">h", response))


def _ask(connection: socket.socket, api: tuple[int, int], body: bytes) -> bytes:
    request = struct.pack(">hhih", *api, 0, 0) + body  # Correlation id 0, and an empty client id.
    with suppress(OSError):  # In TLS 1.3 a refused certificate breaks the write, and the read says why.
        connection.sendall(struct.pack(">i", len(request)) + request)
    with connection.makefile("rb") as stream:
        size, correlation = struct.unpack(">ii", stream.read(8))
        if correlation or not 4 < size <= _LONGEST_RESPONSE:
            raise ConnectionError("not Kafka's answer")
        return stream.read(size - 4)
