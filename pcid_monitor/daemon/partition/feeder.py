"""Gives the samples of some messages to the engine as one batch, and dead-letters those that it may not have."""

import time
from collections import Counter

from pcid_monitor.daemon.intake import Message
from pcid_monitor.daemon.partition.outbox import Outbox
from pcid_monitor.daemon.partition.screening import Screening
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.monitor.engine import Engine, SampleFailed
from pcid_monitor.monitor.health.groups.member import MemberStatus
from pcid_monitor.monitor.sample import SeriesKey, group_key
from pcid_monitor.observe.metrics import SAMPLE_SKIPS


class NeedsRecovery(Exception):
    """A sample met a bug, perhaps half-way through its series. The partition must be recovered from its checkpoint."""


class Feeder:
    def __init__(
        self, process: Process, engine: Engine, checkpointer: Checkpointer, outbox: Outbox, parked: set[SeriesKey]
    ) -> None:
        """`parked` are the stored series for which the instance has no room. Their state is left as it is."""
        self.heard: set[SeriesKey] = set()
        self._faults, self._screening = process.faults, Screening(process, engine, checkpointer, parked)
        self._engine, self._checkpointer, self._outbox = engine, checkpointer, outbox

    def take(self, messages: list[Message], is_replay: bool) -> None:
        own, compared, origins, heard, homes, refused = self._screening.screen(messages, is_replay)
        self.heard |= heard
        for message, rejection in refused:
            self._outbox.add_dead_letter(message.dead_letter(rejection))
        self._outbox.collect_events(time.time())  # Those so far have no message, and so no place in this batch.
        try:
            event_places, members = self._engine.take(own, compared)
        except SampleFailed as failure:
            place, error = failure.place, failure.error
            sample = own[place] or compared[place]
            assert sample is not None
            self._faults.blame(origins[place].identity, (sample.sensor, sample.channel), error)
            raise NeedsRecovery from None
        self._outbox.collect_confirmed([origins[place].record.timestamp / 1000 for place in event_places])
        groups = {(one.group, sample.channel) for one, sample in zip(members, compared, strict=False) if one and sample}
        self._checkpointer.note_changed(group_key(*group) for group in groups)
        for place, home in homes.items():
            if members and (member := members[place]) and (sample := compared[place]):
                member.home = home
                self._outbox.note_guest((sample.sensor, sample.channel), member)

    def take_standing(self, key: SeriesKey, standing: MemberStatus, offset: int) -> None:
        if (series := self._engine.series.get(key)) and not self._checkpointer.has_stored(key, offset):
            series.state.remote_member_status = standing
            self._outbox.note_changed([key])


def held_by(tally: Counter[str]) -> int:
    """How many more samples wait, after what this tally counts."""
    return tally["read"] - sum(tally[fate] for fate in ("accepted", "rejected", *SAMPLE_SKIPS))
