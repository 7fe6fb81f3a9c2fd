"""From one partition's records in the state topic to its offsets and series."""

import logging
from collections import defaultdict
from dataclasses import dataclass, field

from pcid_monitor.daemon.state.format import (
    CLAIM,
    OFFSETS,
    Offsets,
    Payload,
    Record,
    StoredSeries,
    UnreadableRecord,
    unseal,
)
from pcid_monitor.errors import ServiceError
from pcid_monitor.observe.metrics import Metrics
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)


@dataclass
class Restored:
    """One partition's stored state."""

    offsets: Offsets
    series: list[StoredSeries] = field(default_factory=list)
    discarded: list[Record] = field(default_factory=list)
    """Records for the next commit, which delete the state that is not to be used."""


def decode_partition(
    records: dict[bytes, bytes], prefix: bytes, settings: Settings, metrics: Metrics
) -> Restored | None:
    """Decodes the state of the partition with this prefix, out of any records. Returns None if it has none yet."""
    by_series = defaultdict(list)
    for key in records.keys() - {prefix + CLAIM, prefix + OFFSETS}:
        if key.startswith(prefix):
            series_prefix = key[: key.rindex(b"/") + 1]
            by_series[series_prefix].append(key)
    if not by_series and prefix + OFFSETS not in records:
        return None

    found = []
    discarded = []
    for series_prefix, keys in sorted(by_series.items()):
        try:
            found.append(StoredSeries(series_prefix, records))
        except UnreadableRecord as error:
            give_up_on(error, settings, metrics)
            discarded += keys
    try:
        offsets = unseal(prefix + OFFSETS, records.get(prefix + OFFSETS), Offsets)
    except UnreadableRecord as error:
        give_up_on(error, settings, metrics)
        # All the input is reread. Each series still knows which of it it has seen.
        epoch, offset = max(((series.head.epoch, series.head.offset) for series in found), default=(0, 0))
        offsets = Offsets(resume=0, reported=offset, topic_id="", epoch=epoch)
    return Restored(offsets, found, [(key, None) for key in discarded])


def read_record(
    records: dict[bytes, bytes], key: bytes, kind: type[Payload], settings: Settings, metrics: Metrics
) -> Payload | None:
    """Decodes the record with this key. Returns None if there is none, or if it is unreadable and discarded."""
    try:
        return unseal(key, records[key], kind) if key in records else None
    except UnreadableRecord as error:
        give_up_on(error, settings, metrics)
        return None


def give_up_on(error: UnreadableRecord, settings: Settings, metrics: Metrics) -> None:
    """Stops the daemon for an unreadable record, or logs and counts it, as `state.on_unreadable` says."""
    if settings.state.on_unreadable == "stop":
        raise ServiceError(
            f"unreadable state in {settings.state_topic}: {error}. It was left as it is. Run a release that "
            "can read it, or set state.on_unreadable to discard"
        )
    log.error("discarding state in %s: %s", settings.state_topic, error)
    metrics.discarded_checkpoints.inc()
