"""Creates the topics that are missing, and checks those that exist."""

import logging
import time
from contextlib import closing
from typing import Any, NamedTuple

from kafka import errors
from kafka.admin import ConfigResource

from pcid_monitor.broker.clients import Clients
from pcid_monitor.errors import ServiceError
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)

# Only closed segments are compacted, and recovery reads all the rest; so keep segments small.
_STATE_CONFIG = {
    "cleanup.policy": "compact",
    "segment.bytes": str(16 * 2**20),
    "segment.ms": "3600000",
    "min.cleanable.dirty.ratio": "0.3",
    "delete.retention.ms": "3600000",
}


class TopicFacts(NamedTuple):
    id: str
    partitions: int


class Layout(NamedTuple):
    input: TopicFacts
    state: TopicFacts


def prepare_topics(clients: Clients, settings: Settings) -> Layout:
    with closing(clients.admin()) as admin:
        source = ensure_topic(admin, settings, settings.topics.input)
        for name in (settings.topics.events, settings.health_topic, settings.dead_letter_topic):
            ensure_topic(admin, settings, name)
        state = ensure_topic(admin, settings, settings.state_topic, source.partitions, _STATE_CONFIG)
        _require_compaction(admin, settings.state_topic)
    return Layout(source, state)


def ensure_topic(
    admin: Any, settings: Settings, name: str, partitions: int | None = None, config: dict[str, str] | None = None
) -> TopicFacts:
    if facts := _describe(admin, name):
        return facts
    wanted = {
        "num_partitions": partitions or settings.topics.partitions,
        "replication_factor": settings.topics.replication_factor or -1,
        "configs": config or {},
    }
    try:
        admin.create_topics({name: wanted})
        log.info("created the topic %s", name)
    except errors.TopicAlreadyExistsError:
        pass  # Another instance was quicker.
    except (errors.AuthorizationError, errors.PolicyViolationError) as error:
        raise ServiceError(f"the topic {name} is missing, and there is no permission to create it") from error
    except (errors.InvalidTopicError, errors.InvalidConfigurationError) as error:
        raise ServiceError(f"the broker refuses to create the topic {name}: {type(error).__name__}") from error
    for _ in range(50):
        if facts := _describe(admin, name):
            return facts
        time.sleep(0.1)
    raise errors.KafkaTimeoutError(f"the new topic {name} has not appeared")


def _describe(admin: Any, name: str) -> TopicFacts | None:
    (topic,) = admin.describe_topics([name])
    error = errors.for_code(topic["error_code"])
    if error is errors.UnknownTopicOrPartitionError:
        return None
    if error is not errors.NoError:
        raise error(name)
    return TopicFacts(str(topic.get("topic_id") or ""), len(topic["partitions"]))


def _require_compaction(admin: Any, name: str) -> None:
    described = admin.describe_configs([ConfigResource("TOPIC", name, ["cleanup.policy"])], config_filter="all")
    policy = described["topic"].get(name, {}).get("cleanup.policy", {}).get("value")
    if policy is None:
        log.warning("cannot check that %s is compacted, for want of the DescribeConfigs permission", name)
    elif policy != "compact":
        raise ServiceError(
            f"the state topic {name} has cleanup.policy={policy}, which would lose state; set it to compact"
        )
