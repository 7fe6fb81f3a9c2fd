"""Builds Kafka clients from the settings."""

import logging
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

from pcid_monitor.broker.oauth import ClientCredentials
from pcid_monitor.broker.wire import first_to_answer
from pcid_monitor.broker.workarounds.coordinator import keep_requests_to_dead_coordinators
from pcid_monitor.broker.workarounds.fetcher import replace_record_reader
from pcid_monitor.broker.workarounds.metadata import never_create_topics
from pcid_monitor.broker.workarounds.response_classes import make_response_classes
from pcid_monitor.errors import InputError, ServiceError
from pcid_monitor.settings.tree import KafkaSettings, TlsSettings
from pcid_monitor.support.extras import import_extra
from pcid_monitor.support.section import read_secret

log = logging.getLogger(__name__)

POLL_INTERVAL_SECONDS = 60
TRANSACTION_SECONDS = 30
SAFE_BATCH_BYTES = 16 * 1024
"""What any broker is taken to accept."""

_LARGEST_BATCH, _BATCH_OVERHEAD = 256 * 1024, 128

make_response_classes()  # At import, which only one thread can do.


class Clients:
    def __init__(self, settings: KafkaSettings) -> None:
        self.settings, self.last_refusal = settings, ""
        sasl = settings.sasl
        if sasl.mechanism == "AWS_MSK_IAM":
            _check_aws_identity()
        elif sasl.mechanism and not read_secret(sasl.password, sasl.password_file, "kafka.sasl.password"):
            raise InputError("SASL needs a password: set PCID_KAFKA_SASL_PASSWORD, or kafka.sasl.password_file")
        self._secrets_read: int | None = None
        self._read_secrets()
        self._tokens = ClientCredentials(sasl, self._password_now) if sasl.mechanism == "OAUTHBEARER" else None

    @property
    def secrets_version(self) -> int:
        """Changes when a file of credentials does."""
        tls, found = self.settings.tls, []
        for path in (self.settings.sasl.password_file, tls.ca_file, tls.cert_file, tls.key_file, tls.key_password_file):
            with suppress(OSError):
                found.append(path and Path(path).read_bytes())
        return hash(tuple(found))

    def _read_secrets(self) -> None:
        if (files := self.secrets_version) == self._secrets_read:
            return
        sasl, tls = self.settings.sasl, self.settings.tls
        is_first, self._secrets_read = self._secrets_read is None, files
        try:
            password = read_secret(sasl.password, sasl.password_file, "kafka.sasl.password")
            self._password, self.tls = password, _tls_context(tls) if tls.enabled else None
        except InputError as error:
            if is_first:
                raise
            log.warning("keeping the credentials that were read before: %s", error)

    def _password_now(self) -> str:
        self._read_secrets()
        return self._password or ""

    @property
    def options(self) -> dict[str, Any]:
        """With the secrets as they are now, so that they can be rotated."""
        sasl, password = self.settings.sasl, self._password_now()
        return {
            "client_id": "pcid-monitor",
            "security_protocol": ("SASL_" if sasl.mechanism else "") + ("SSL" if self.tls else "PLAINTEXT"),
            "ssl_context": self.tls,
            "sasl_mechanism": sasl.mechanism,
            "sasl_plain_username": sasl.username,
            "sasl_plain_password": password or None,
            "sasl_oauth_token_provider": self._tokens,
            "bootstrap_timeout_ms": 5000,
            "request_timeout_ms": 15_000,
            "reconnect_backoff_max_ms": 1000,
        }

    def answering_servers(self) -> list[str]:
        return first_to_answer(self.settings.servers, self.tls)

    def _connection(self) -> dict[str, Any]:
        if self._tokens:
            self._tokens.token()  # Here its failure has a name. On a client's thread it would be a time-out.
        return self.options | {"bootstrap_servers": self.answering_servers()}

    def admin(self) -> Any:
        admin = KafkaAdminClient(**self._connection())
        never_create_topics(admin)
        return admin

    def reader(self, **overrides: Any) -> Any:
        """A consumer of committed InputRecords, which never moves or commits a position by itself."""
        options = {
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            "isolation_level": "read_committed",
            "allow_auto_create_topics": False,
            "metrics_enabled": False,
            "fetch_max_wait_ms": 100,
            "fetch_max_bytes": 8 * 2**20,
            "max_poll_records": 12_000,
        }
        consumer = KafkaConsumer(**self._connection(), **options | overrides)
        replace_record_reader(consumer)
        never_create_topics(consumer)
        return consumer

    def group_member(self, **overrides: Any) -> Any:
        session_ms = round(self.settings.session_timeout * 1000)
        options = {
            "group_id": self.settings.group_id,
            "session_timeout_ms": session_ms,
            "heartbeat_interval_ms": min(session_ms // 4, 1000),
            "max_poll_interval_ms": POLL_INTERVAL_SECONDS * 1000,
            "metadata_max_age_ms": 30_000,
        }
        return self.reader(**options | overrides)

    def producer(self, transactional_id: str | None = None, message_limit: int | None = None) -> Any:
        """Its batches stay under `message_limit`, because the client cannot flush one that it had to split."""
        producer = KafkaProducer(
            **self._connection(),
            transactional_id=transactional_id,
            transaction_timeout_ms=TRANSACTION_SECONDS * 1000,
            delivery_timeout_ms=TRANSACTION_SECONDS * 1000,
            max_block_ms=TRANSACTION_SECONDS * 1000,
            retry_backoff_ms=25,
            linger_ms=20,
            batch_size=max(min(_LARGEST_BATCH, message_limit - _BATCH_OVERHEAD), 1)
            if message_limit
            else SAFE_BATCH_BYTES,
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )
        keep_requests_to_dead_coordinators(producer)
        never_create_topics(producer)
        return producer


def _check_aws_identity() -> None:
    session = import_extra("botocore.session", "aws", "AWS_MSK_IAM").Session()
    if not session.get_config_variable("region"):
        raise InputError("AWS_MSK_IAM needs a region: set AWS_DEFAULT_REGION")
    if session.get_credentials() is None:
        raise ServiceError("AWS_MSK_IAM: found no AWS credentials in the environment, a profile or a role")


def _tls_context(settings: TlsSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"kafka.tls.ca_file: cannot load {settings.ca_file}: {error.strerror}") from None
    if settings.cert_file:
        password = read_secret(settings.key_password, settings.key_password_file, "kafka.tls.key_password")
        try:
            # Never None, at which OpenSSL would prompt for a password and wait.
            context.load_cert_chain(settings.cert_file, settings.key_file, password or "")
        except OSError as error:
            raise InputError(
                f"kafka.tls: cannot load {settings.cert_file} with its key (is the key's password right?): "
                f"{error.strerror}"
            ) from None
    return context
