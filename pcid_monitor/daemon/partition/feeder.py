"""Gives the samples of some messages to the engine as one batch, and dead-letters those that it may not have."""

import time
from collections import Counter

from pcid_monitor.daemon.intake import Message
from pcid_monitor.daemon.partition.outbox import Outbox
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.repartition.records import FOR_BOTH, FOR_SERIES
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.inputs.messages.outcome import Rejection
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.health.groups.member import Standing
from pcid_monitor.monitor.sample import Sample, SeriesKey, group_key
from pcid_monitor.observe.metrics import SAMPLE_SKIPS


class Unsound(Exception):
    """A sample met a bug, perhaps half-way through its series. The partition must be recovered from its checkpoint."""


class Feeder:
    def __init__(self, process: Process, engine: Engine, checkpointer: Checkpointer, outbox: Outbox) -> None:
        self.heard: set[SeriesKey] = set()
        self.parked: set[SeriesKey] = set()
        """Stored series for which the instance has no room. Their state is left as it is."""
        self._process, self._settings = process, process.settings
        self._engine, self._checkpointer, self._outbox = engine, checkpointer, outbox

    def take(self, messages: list[Message], is_replay: bool) -> None:
        """A replay is input that an earlier commit has covered."""
        engine, all_series = self._engine, self._engine.series
        own: list[Sample | None] = []
        compared: list[Sample | None] = []
        origins: list[Message] = []
        homes: dict[int, int] = {}  # By place, of the samples that are here for their group alone.
        admitted: set[SeriesKey] = set()
        is_usual, read = not (is_replay or self._process.faults.messages), 0
        for message in messages:
            rejection, is_owed = message.rejection, not is_replay
            for number, sample in enumerate(message.samples):
                key, use = (sample.sensor, sample.channel), message.origins[number][3] if message.origins else FOR_BOTH
                series = all_series.get(key)
                is_own = use < 0 and not (is_replay and self._checkpointer.has_stored(key, message.offset))
                read += is_own
                if not (is_usual and series) and (
                    refusal := self._refusal(message, sample, is_own, is_replay, admitted)
                ):
                    rejection = refusal if use < 0 else rejection
                    is_owed = is_owed or (is_own and key in self.parked)  # The last owner took it, but did not save it.
                    continue
                # What a retired series is sent changes nothing, and must not keep it from being forgotten.
                if is_own and not (series and series.state.logged and series.is_retired):
                    self.heard.add(key)
                if use >= 0:
                    homes[len(own)] = use
                own.append(sample if is_own else None)
                compared.append(
                    None if use == FOR_SERIES or (is_replay and self._was_compared(sample, message)) else sample
                )
                origins.append(message)
            if rejection and is_owed:
                self._outbox.add_dead_letter(message.dead_letter(rejection))
        engine.context.tally["read"] += read
        self._feed(own, compared, origins, homes)

    def _feed(
        self, own: list[Sample | None], compared: list[Sample | None], origins: list[Message], homes: dict[int, int]
    ) -> None:
        engine = self._engine
        self._outbox.collect_events(time.time())
        try:
            event_places, members = engine.take(own, compared)
        except MemoryError:
            raise
        except Exception as error:
            sample = own[place := engine.failed_place] or compared[place]
            assert sample is not None
            self._process.faults.blame(_identity(origins[place]), (sample.sensor, sample.channel), error)
            raise Unsound from None
        self._outbox.collect_confirmed([origins[place].record.timestamp / 1000 for place in event_places])
        pairs = zip(members, compared, strict=False)
        self._checkpointer.note_changed(
            {group_key(one.group, sample.channel) for one, sample in pairs if one and sample}
        )
        for place, home in homes.items():
            if members and (member := members[place]) and (sample := compared[place]):
                member.home = home
                self._outbox.note_guest((sample.sensor, sample.channel), member)

    def _refusal(
        self, message: Message, sample: Sample, is_own: bool, is_replay: bool, admitted: set[SeriesKey]
    ) -> Rejection | None:
        engine, faults, key = self._engine, self._process.faults, (sample.sensor, sample.channel)
        refusal = faults.known(_identity(message), key, is_replay) if faults.messages else None
        is_new = is_own and not (key in engine.series or key in admitted)
        if is_new and not (
            refusal or sample.degrees is None or engine.leaves_out(sample) or (refusal := self._admit(key))
        ):
            admitted.add(key)
        engine.context.tally["rejected"] += is_own and refusal is not None
        return refusal

    def _was_compared(self, sample: Sample, message: Message) -> bool:
        found = self._engine.group_of(sample)
        if not found or message.offset < self._checkpointer.compared_until:
            return True
        return self._checkpointer.has_stored(group_key(found[0], sample.channel), message.offset)

    def _admit(self, key: SeriesKey) -> Rejection | None:
        if key not in self.parked and self._process.held.admit(key):
            return None
        limit = self._settings.series.max_count
        return Rejection("too_many_series", f"this instance holds series.max_count ({limit}) series")

    def take_standing(self, key: SeriesKey, standing: Standing, offset: int) -> None:
        if (series := self._engine.series.get(key)) and not self._checkpointer.has_stored(key, offset):
            series.state.standing = standing
            self._outbox.note_changed([key])


def _identity(message: Message) -> tuple[str, int, int, int]:
    return message.topic, message.partition, message.record.offset, message.record.timestamp


def held_by(tally: Counter[str]) -> int:
    """How many more samples wait, after what this tally counts."""
    return tally["read"] - sum(tally[fate] for fate in ("accepted", "rejected", *SAMPLE_SKIPS))
