"""Creates the topics that are missing, and checks those that exist."""

import logging
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any, NamedTuple

from kafka import errors
from kafka.admin import ConfigResource

from pcid_monitor.broker.clients import Clients
from pcid_monitor.errors import ServiceError
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)

# Only closed segments are compacted, and recovery reads all the rest; so keep segments small. A managed cluster may
# refuse that, and is then offered the next.
_COMPACTED = {"cleanup.policy": "compact"}
_STATE_CONFIGS = (
    _COMPACTED
    | {
        "segment.bytes": str(16 * 2**20),
        "segment.ms": "3600000",
        "min.cleanable.dirty.ratio": "0.3",
        "delete.retention.ms": "3600000",
    },
    _COMPACTED | {"segment.bytes": str(64 * 2**20), "segment.ms": "14400000"},
    _COMPACTED,
)
# Subscribers may be away for longer than the state's readers, so tombstones stay for the broker's default time.
_STATUS_CONFIGS = tuple(
    {key: value for key, value in config.items() if key != "delete.retention.ms"} for config in _STATE_CONFIGS
)
_REFUSED_CONFIG = (errors.PolicyViolationError, errors.InvalidConfigurationError, errors.InvalidRequestError)


class InputMissing(OSError):
    pass


class TopicFacts(NamedTuple):
    id: str
    partitions: int


class Layout(NamedTuple):
    examined: TopicFacts
    """The input, or its copy where that is repartitioned."""
    state: TopicFacts
    smallest_message_limit: int | None
    """Of the topics that the daemon writes. None where the broker does not tell."""
    dead_letter_limit: int | None


def prepare_topics(clients: Clients, settings: Settings, had_input: bool = False) -> Layout:
    """An input topic that was deleted under the daemon is waited for: whoever did that is about to make it anew."""
    written, status = settings.written_topics, settings.topics.status
    with closing(clients.admin()) as admin:
        if had_input and not describe_topic(admin, settings.topics.input):
            raise InputMissing(f"waiting for the input topic {settings.topics.input}, which was deleted")
        if status:
            ensure_topic(admin, settings, status, configs=_STATUS_CONFIGS)
        facts = {name: ensure_topic(admin, settings, name) for name in (settings.topics.input, *written)}
        examined = facts[settings.examined_topic]
        state = ensure_topic(admin, settings, settings.state_topic, examined.partitions, _STATE_CONFIGS)
        configs = _describe_configs(admin, [*written, settings.state_topic])
    _require_compaction("state", settings.state_topic, configs[settings.state_topic].get("cleanup.policy"))
    if status:
        _require_compaction("status", status, configs[status].get("cleanup.policy"))
    limits = {name: int(config.get("max.message.bytes") or 0) for name, config in configs.items()}
    return Layout(examined, state, min(limits.values()) or None, limits[settings.dead_letter_topic] or None)


def ensure_topic(
    admin: Any, settings: Settings, name: str, partitions: int | None = None, configs: Sequence[dict[str, str]] = ({},)
) -> TopicFacts:
    """A missing topic gets the first of `configs` that the broker accepts."""
    if facts := describe_topic(admin, name):
        return facts
    shape = {
        "num_partitions": partitions or settings.topics.partitions,
        "replication_factor": settings.topics.replication_factor or -1,
    }
    for config in configs:
        (answer,) = admin.create_topics({name: shape | {"configs": config}}, raise_errors=False)["topics"]
        error = errors.for_code(answer["error_code"])
        reason = answer.get("error_message") or error.__name__
        if error not in _REFUSED_CONFIG or config is configs[-1]:
            break
        log.warning("the broker refuses settings for the topic %s, so fewer are tried: %s", name, reason)
    if error is errors.NoError:
        log.info("created the topic %s", name)
    elif issubclass(error, errors.AuthorizationError):
        raise ServiceError(f"the topic {name} is missing, and there is no permission to create it")
    elif error is errors.InvalidReplicationFactorError:
        raise ServiceError(f"the broker refuses to create the topic {name}; see topics.replication_factor: {reason}")
    elif issubclass(error, errors.RetriableError):
        raise error(reason)
    elif error is not errors.TopicAlreadyExistsError:  # Another instance was quicker.
        raise ServiceError(f"the broker refuses to create the topic {name}: {reason}")
    for _ in range(50):
        if facts := describe_topic(admin, name):
            return facts
        time.sleep(0.1)
    raise errors.KafkaTimeoutError(f"the new topic {name} has not appeared")


def describe_topic(admin: Any, name: str) -> TopicFacts | None:
    (topic,) = admin.describe_topics([name])
    error = errors.for_code(topic["error_code"])
    if error is errors.UnknownTopicOrPartitionError:
        return None
    if error is not errors.NoError:
        raise error(name)
    return TopicFacts(str(topic.get("topic_id") or ""), len(topic["partitions"]))


def _describe_configs(admin: Any, names: list[str]) -> dict[str, dict[str, str | None]]:
    """A topic's are empty without the DescribeConfigs permission."""
    wanted = [ConfigResource("TOPIC", name, ["cleanup.policy", "max.message.bytes"]) for name in names]
    described = admin.describe_configs(wanted, config_filter="all")["topic"]
    return {name: {key: entry.get("value") for key, entry in described.get(name, {}).items()} for name in names}


def _require_compaction(role: str, name: str, policy: str | None) -> None:
    if policy is None:
        log.warning("cannot check that %s is compacted, for want of the DescribeConfigs permission", name)
    elif policy != "compact":
        raise ServiceError(
            f"the {role} topic {name} has cleanup.policy={policy}, which would lose {role}; set it to compact"
        )
