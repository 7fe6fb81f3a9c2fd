"""Repeats a broker's TLS and SASL handshakes by hand, to see why they fail.

kafka-python reports every failed handshake as a time-out, and drops a refusal that arrives with the close.
"""

import re
import socket
import ssl
import struct
from urllib.parse import urlsplit

from kafka import errors
from kafka.net.sasl import get_sasl_mechanism

from pcid_monitor.broker.clients import Clients
from pcid_monitor.broker.wire import ask, connect
from pcid_monitor.report.text import printable

_SASL_HANDSHAKE, _SASL_AUTHENTICATE = (17, 1), (36, 0)  # API key and version.
# Managed clusters answer so when they throttle, with the code that means wrong credentials.
_PASSING_REFUSAL = re.compile(
    r"too many|throttl|rate exceeded|internal error|try again|session too short", re.IGNORECASE
)


def handshake_fault(server: str, clients: Clients) -> str | None:
    """What is wrong with the settings for this server, or None where waiting may help."""
    clients.last_refusal = ""
    try:
        with connect(server, clients.tls) as connection:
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
        with connect(server, None if uses_tls else ssl.create_default_context()) as connection:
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
    login = get_sasl_mechanism(sasl.mechanism)(**clients.options, host=urlsplit(f"//{server}").hostname)
    reason = ""
    while error is errors.NoError and not login.is_done():
        token = login.auth_bytes()
        response = ask(connection, _SASL_AUTHENTICATE, struct.pack(">i", len(token)) + token)
        code, message_length = struct.unpack_from(">hh", response)
        reason = printable(response[4 : 4 + max(message_length, 0)].decode(errors="replace")[:300])
        if (error := errors.for_code(code)) is errors.NoError:
            login.receive(response[4 + max(message_length, 0) + 4 :])
    if error is errors.SaslAuthenticationFailedError and _PASSING_REFUSAL.search(reason):
        clients.last_refusal = f", which says: {reason}"
    elif error is errors.SaslAuthenticationFailedError:
        whose = repr(sasl.username) if sasl.username else "this AWS identity"
        return f"authentication failed: {server} refused the {sasl.mechanism} credentials of {whose} ({reason})"
    return None


def _offer(connection: socket.socket, mechanism: str) -> object:
    """The class of the error with which the broker answers."""
    response = ask(connection, _SASL_HANDSHAKE, struct.pack(">h", len(mechanism)) + mechanism.encode())
    return errors.for_code(*struct.unpack_from(">h", response))
