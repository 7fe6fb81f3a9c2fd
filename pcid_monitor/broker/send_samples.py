"""Sends samples to the input topic, for `produce` and the demo."""

from collections import deque
from collections.abc import Iterable
from contextlib import closing, suppress
from typing import Any

from kafka import errors

from pcid_monitor.broker.clients import TRANSACTION_SECONDS, Clients
from pcid_monitor.broker.permanent_faults import raise_if_permanent
from pcid_monitor.broker.topics import ensure_topic
from pcid_monitor.errors import ServiceError
from pcid_monitor.inputs.messages.reader import OWN_SHAPE_HEADER, own_message
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.settings.tree import Settings

_MOST_UNCONFIRMED = 20_000  # The client has no limit of its own on what it buffers.


def send_samples(settings: Settings, samples: Iterable[Sample]) -> int:
    """Returns once the broker has confirmed them all."""
    clients, topic = Clients(settings.kafka), settings.topics.input
    headers = [] if settings.input.is_default_shape else [OWN_SHAPE_HEADER]
    unconfirmed: deque[Any] = deque()
    confirmed = 0

    def wait_until(remaining: int) -> None:
        nonlocal confirmed
        while len(unconfirmed) > remaining:
            unconfirmed.popleft().get(TRANSACTION_SECONDS + 5)
            confirmed += 1

    try:
        with closing(clients.admin()) as admin:
            ensure_topic(admin, settings, topic)
        producer = clients.producer()
        try:
            for sample in samples:
                unconfirmed.append(
                    producer.send(topic, own_message(sample), settings.message_key(sample).encode(), headers)
                )
                wait_until(_MOST_UNCONFIRMED)
            wait_until(0)
        finally:
            with suppress(errors.KafkaError):
                producer.close(timeout=2)
    except (errors.KafkaError, OSError) as error:
        raise_if_permanent(error, clients)
        servers = ", ".join(settings.kafka.servers)
        raise ServiceError(f"sending to the broker at {servers} failed after {confirmed:,} samples: {error}") from error
    return confirmed
