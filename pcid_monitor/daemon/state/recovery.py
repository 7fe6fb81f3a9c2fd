"""Loads one partition's state from the state topic."""

import logging
import threading
import time
from collections import defaultdict
from contextlib import closing
from typing import Any

from kafka import TopicPartition, errors

from pcid_monitor.broker.clients import TRANSACTION_SECONDS, Clients
from pcid_monitor.daemon.partition_work import Restored
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.format import CLAIM, PROGRESS, Progress, Stored, Unreadable, read_series, unseal
from pcid_monitor.daemon.transactions import TransactionWriter
from pcid_monitor.errors import ServiceError
from pcid_monitor.observe.metrics import Metrics
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)


def recover(
    clients: Clients, process: Process, writer: TransactionWriter, topic_id: str, claim: int, cancelled: threading.Event
) -> Restored:
    settings = process.settings
    with closing(clients.reader(max_partition_fetch_bytes=4 * 2**20)) as reader:
        stored = TopicPartition(settings.state_topic, writer.state_partition)
        records = _read_until(reader, stored, claim, writer.prefix, cancelled)
        restored = decode_state(records, writer.prefix, settings, process.metrics)
        if restored is not None and restored.progress.topic_id in ("", topic_id):
            restored.progress.topic_id = topic_id
            return restored
        source = TopicPartition(settings.topics.input, writer.number)
        from_end = restored is None and settings.kafka.start_from == "latest"
        start = (reader.end_offsets if from_end else reader.beginning_offsets)([source])[source]
    if restored is None:
        return Restored(Progress(start, start, topic_id))
    log.warning("%s was deleted and made anew, so partition %d is read from its start", *source)
    series = [(state, buffer, Stored(0, stored.blocks)) for state, buffer, stored in restored.series]
    return Restored(Progress(start, start, topic_id, restored.progress.epoch + 1), series, restored.discarded)


def _read_until(reader: Any, source: Any, claim: int, prefix: bytes, cancelled: threading.Event) -> dict[bytes, bytes]:
    """Waits for a record, the claim, and not for an end offset, which may be a marker that never arrives."""
    reader.assign([source])
    reader.seek_to_beginning(source)
    latest: dict[bytes, bytes] = {}
    last_news = time.monotonic()
    while not cancelled.is_set():
        for record in reader.poll(timeout_ms=200).get(source, ()):
            if record.offset >= claim:
                return latest
            if record.key and record.key.startswith(prefix):
                if record.value is None:
                    latest.pop(record.key, None)
                else:
                    latest[record.key] = record.value
            last_news = time.monotonic()
        # Another partition's open transaction can hold the reader up, but only until it times out.
        if time.monotonic() - last_news > 2 * TRANSACTION_SECONDS:
            break
    raise errors.KafkaTimeoutError(f"reading {source.topic} stalled or was cancelled")


def decode_state(records: dict[bytes, bytes], prefix: bytes, settings: Settings, metrics: Metrics) -> Restored | None:
    """None for a partition that has no state yet."""
    by_series = defaultdict(list)
    for key in records.keys() - {prefix + CLAIM, prefix + PROGRESS}:
        by_series[key[: key.rindex(b"/") + 1]].append(key)
    if not by_series and prefix + PROGRESS not in records:
        return None

    def give_up_on(error: Unreadable) -> None:
        if settings.state.on_unreadable == "stop":
            raise ServiceError(
                f"unreadable state in {settings.state_topic}: {error}. It was left as it is. Run a release that "
                "can read it, or set state.on_unreadable to discard"
            )
        log.error("discarding state in %s: %s", settings.state_topic, error)
        metrics.discarded.inc()

    found, discarded = [], []
    for series_prefix, keys in by_series.items():
        try:
            found.append(read_series(series_prefix, records))
        except Unreadable as error:
            give_up_on(error)
            discarded += keys
    try:
        progress = unseal(prefix + PROGRESS, records.get(prefix + PROGRESS), Progress)
    except Unreadable as error:
        give_up_on(error)
        epoch, offset = max(((head.epoch, head.offset) for head, _, _ in found), default=(0, 0))
        progress = Progress(0, offset, "", epoch)  # Each series still knows which input it has seen.
    series = [
        (state, buffer, Stored(head.offset if head.epoch == progress.epoch else 0, range(head.first, head.end)))
        for head, state, buffer in found
    ]
    return Restored(progress, series, [(key, None) for key in discarded])
