"""kafka-python takes `allow_auto_create_topics=False`, and never passes it on to its requests for metadata.

A client that outlives a deleted topic then has the broker create it again, with one partition.
"""

from typing import Any


def never_create_topics(client: Any) -> None:
    """Stops a consumer, a producer or an admin client from asking the broker to create missing topics."""
    cluster = client._metadata if hasattr(client, "_metadata") else client._manager.cluster
    cluster.config["allow_auto_create_topics"] = False
