"""Builds Kafka clients from the settings."""

import ssl
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

from pcid_monitor.errors import InputError
from pcid_monitor.settings.tree import KafkaSettings, TlsSettings, read_secret

POLL_INTERVAL_SECONDS = 60
TRANSACTION_SECONDS = 30


class Clients:
    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        self.tls = _tls_context(settings.tls) if settings.tls.enabled else None
        sasl = settings.sasl
        password = read_secret(sasl.password, sasl.password_file, "kafka.sasl.password")
        if sasl.mechanism and not password:
            raise InputError("SASL needs a password: set PCID_KAFKA_SASL_PASSWORD, or kafka.sasl.password_file")
        self.options: dict[str, Any] = {
            "bootstrap_servers": settings.servers,
            "client_id": "pcid-monitor",
            "security_protocol": ("SASL_" if sasl.mechanism else "") + ("SSL" if self.tls else "PLAINTEXT"),
            "ssl_context": self.tls,
            "sasl_mechanism": sasl.mechanism,
            "sasl_plain_username": sasl.username,
            "sasl_plain_password": password,
            "bootstrap_timeout_ms": 5000,
            "request_timeout_ms": 15_000,
            "reconnect_backoff_max_ms": 2000,
        }

    def admin(self) -> Any:
        return KafkaAdminClient(**self.options)

    def reader(self, **overrides: Any) -> Any:
        """A consumer of committed records, which never moves or commits a position by itself."""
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
        return KafkaConsumer(**self.options, **options | overrides)

    def group_member(self) -> Any:
        session_ms = round(self.settings.session_timeout * 1000)
        return self.reader(
            group_id=self.settings.group_id,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(session_ms // 4, 1000),
            max_poll_interval_ms=POLL_INTERVAL_SECONDS * 1000,
            metadata_max_age_ms=30_000,
        )

    def producer(self, transactional_id: str | None = None) -> Any:
        return KafkaProducer(
            **self.options,
            transactional_id=transactional_id,
            transaction_timeout_ms=TRANSACTION_SECONDS * 1000,
            delivery_timeout_ms=TRANSACTION_SECONDS * 1000,
            max_block_ms=TRANSACTION_SECONDS * 1000,
            retry_backoff_ms=25,
            linger_ms=20,
            batch_size=256 * 1024,
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )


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
