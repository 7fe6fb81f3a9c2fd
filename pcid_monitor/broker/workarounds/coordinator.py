"""A fault of kafka-python's producer: it drops a transactional request whose coordinator has died."""

from typing import Any

from kafka import errors


def keep_requests_to_dead_coordinators(producer: Any) -> None:
    """Makes the producer's `await_ready` return False for a dead node, as its sender expects.

    The client's own raises, the sender then forgets the request, and the commit would wait for ever. With False, the
    sender finds the new coordinator and tries again.
    """
    client = producer._sender._client
    await_ready = client.await_ready

    def is_ready_in_time(*arguments: Any, **options: Any) -> bool:
        try:
            return bool(await_ready(*arguments, **options))
        except (errors.KafkaConnectionError, errors.UnknownBrokerIdError):
            return False

    client.await_ready = is_ready_in_time
