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

_COMPACTED = {"cleanup.policy": "compact"}
# Only closed segments are compacted, and recovery reads all the rest; so keep segments small. A managed cluster may
# refuse that, and is then offered the next config.
_SMALL_SEGMENTS = _COMPACTED | {
    "segment.bytes": str(16 * 2**20),
    "segment.ms": "3600000",
    "min.cleanable.dirty.ratio": "0.3",
}
_LARGER_SEGMENTS = _COMPACTED | {"segment.bytes": str(64 * 2**20), "segment.ms": "14400000"}
_STATE_CONFIGS = (_SMALL_SEGMENTS | {"delete.retention.ms": "3600000"}, _LARGER_SEGMENTS, _COMPACTED)
# Subscribers may be away for longer than the state's readers, so tombstones stay for the broker's default time.
_STATUS_CONFIGS = (_SMALL_SEGMENTS, _LARGER_SEGMENTS, _COMPACTED)

_REFUSED_CONFIG = (errors.PolicyViolationError, errors.InvalidConfigurationError, errors.InvalidRequestError)
_DEFAULT_REPLICATION = -1  # Leaves it to the broker.
_NEW_TOPIC_CHECKS = 50
_NEW_TOPIC_PAUSE_SECONDS = 0.1


class InputMissing(OSError):
    """The input topic was deleted under the running daemon."""


class TopicFacts(NamedTuple):
    """A topic's id, which changes when the topic is made anew, and its count of partitions."""

    id: str
    partitions: int


class TopicLayout(NamedTuple):
    """What the daemon needs to know of its topics."""

    examined: TopicFacts
    """The input topic, or the repartition topic if there is one."""
    state: TopicFacts
    smallest_message_limit: int | None
    """In bytes, of the topics that the daemon writes. None where the broker does not tell."""
    dead_letter_limit: int | None
    """The same, of the topic for dead letters alone."""


def prepare_topics(clients: Clients, settings: Settings, had_input: bool = False) -> TopicLayout:
    """Creates the daemon's topics where they are missing, checks them, and returns their layout.

    With `had_input`, a missing input topic raises InputMissing instead: whoever deleted it is about to make it anew.
    """
    input_topic = settings.topics.input
    status_topic = settings.topics.status
    state_topic = settings.state_topic
    with closing(clients.admin()) as admin:
        if had_input and describe_topic(admin, input_topic) is None:
            raise InputMissing(f"waiting for the input topic {input_topic}, which was deleted")
        if status_topic:
            ensure_topic(admin, settings, status_topic, configs=_STATUS_CONFIGS)
        facts = {name: ensure_topic(admin, settings, name) for name in (input_topic, *settings.written_topics)}
        examined = facts[settings.examined_topic]
        state = ensure_topic(admin, settings, state_topic, examined.partitions, _STATE_CONFIGS)
        configs = _describe_configs(admin, [*settings.written_topics, state_topic])

    _require_compaction("state", state_topic, configs[state_topic].get("cleanup.policy"))
    if status_topic:
        _require_compaction("status", status_topic, configs[status_topic].get("cleanup.policy"))

    # An unknown limit counts as 0, so that the smallest is then unknown too.
    limits = {name: int(config.get("max.message.bytes") or 0) for name, config in configs.items()}
    return TopicLayout(
        examined=examined,
        state=state,
        smallest_message_limit=min(limits.values()) or None,
        dead_letter_limit=limits[settings.dead_letter_topic] or None,
    )


def ensure_topic(
    admin: Any, settings: Settings, name: str, partitions: int | None = None, configs: Sequence[dict[str, str]] = ({},)
) -> TopicFacts:
    """Returns a topic's facts. A missing topic is created, with the first of `configs` that the broker accepts."""
    facts = describe_topic(admin, name)
    if facts is not None:
        return facts
    shape = {
        "num_partitions": partitions or settings.topics.partitions,
        "replication_factor": settings.topics.replication_factor or _DEFAULT_REPLICATION,
    }
    _create_topic(admin, name, shape, configs)
    return _wait_for_topic(admin, name)


def _create_topic(admin: Any, name: str, shape: dict[str, int], configs: Sequence[dict[str, str]]) -> None:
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
    elif error is not errors.TopicAlreadyExistsError:  # If it exists, another instance was quicker.
        raise ServiceError(f"the broker refuses to create the topic {name}: {reason}")


def _wait_for_topic(admin: Any, name: str) -> TopicFacts:
    for _ in range(_NEW_TOPIC_CHECKS):
        facts = describe_topic(admin, name)
        if facts is not None:
            return facts
        time.sleep(_NEW_TOPIC_PAUSE_SECONDS)
    raise errors.KafkaTimeoutError(f"the new topic {name} has not appeared")


def describe_topic(admin: Any, name: str) -> TopicFacts | None:
    """Returns a topic's facts, or None if it does not exist."""
    (topic,) = admin.describe_topics([name])
    error = errors.for_code(topic["error_code"])
    if error is errors.UnknownTopicOrPartitionError:
        return None
    if error is not errors.NoError:
        raise error(name)
    return TopicFacts(id=str(topic.get("topic_id") or ""), partitions=len(topic["partitions"]))


def _describe_configs(admin: Any, names: list[str]) -> dict[str, dict[str, str | None]]:
    """Returns each topic's cleanup policy and message limit. Without the DescribeConfigs permission, it has neither."""
    wanted = [ConfigResource("TOPIC", name, ["cleanup.policy", "max.message.bytes"]) for name in names]
    described = admin.describe_configs(wanted, config_filter="all")["topic"]
    configs = {}
    for name in names:
        entries = described.get(name, {})
        configs[name] = {key: entry.get("value") for key, entry in entries.items()}
    return configs


def _require_compaction(role: str, name: str, policy: str | None) -> None:
    if policy is None:
        log.warning("cannot check that %s is compacted, for want of the DescribeConfigs permission", name)
    elif policy != "compact":
        raise ServiceError(
            f"the {role} topic {name} has cleanup.policy={policy}, which would lose {role}; set it to compact"
        )
