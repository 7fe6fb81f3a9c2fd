"""A fault of kafka-python's producer: it drops a transactional request whose coordinator has died."""

from typing import Any

from kafka import errors


def keep_requests_to_dead_coordinators(producer: Any) -> None:
    """`await_ready` raises where the sender expects False, and the sender then forgets the request.

    The commit would wait for ever. With False, the sender looks for the new coordinator and tries again.
    """
    client = producer._sender._client
    await_ready = client.await_ready

    def is_ready_in_time(*arguments: Any, **options: Any) -> bool:
        try:
            return bool(await_ready(*arguments, **options))
        except (errors.KafkaConnectionError, errors.UnknownBrokerIdError):
            return False

    client.await_ready = is_ready_in_time
