"""Gives each message's samples to the engine, or dead-letters it."""

from collections import Counter
from itertools import repeat

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.daemon.intake import Message
from pcid_monitor.daemon.partition.outbox import Outbox
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.repartition.records import FOR_BOTH, FOR_SERIES
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.inputs.messages.outcome import Rejection
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.health.groups.member import Standing
from pcid_monitor.monitor.sample import Sample, SeriesKey, group_key


class Unsound(Exception):
    """A sample met a bug, perhaps half-way through its series. The partition must be recovered from its checkpoint."""


class Feeder:
    def __init__(
        self, number: int, process: Process, engine: Engine, checkpointer: Checkpointer, outbox: Outbox
    ) -> None:
        self.heard: set[SeriesKey] = set()
        self.parked: set[SeriesKey] = set()
        """Stored series for which the instance has no room. Their state is left as it is."""
        self._number, self._process, self._settings = number, process, process.settings
        self._engine, self._checkpointer, self._outbox = engine, checkpointer, outbox

    def take_plain(self, records: list[InputRecord], samples: list[Sample]) -> None:
        """The usual batch, with the least work for each sample."""
        context, all_series, note_heard = self._engine.context, self._engine.series, self.heard.add
        topic, read, accepted = self._settings.examined_topic, 0, 0
        for record, sample in zip(records, samples, strict=True):
            series = all_series.get((sample.sensor, sample.channel))
            if series is None or series.plan or sample.degrees is None:
                self.take(Message(topic, self._number, record, [sample]), record.offset, is_replay=False)
                continue
            try:
                accepted += series.add(sample.time, sample.degrees)
            except Exception as error:
                raise self._blamed(Message(topic, self._number, record, []), series.key, error) from None
            read += 1
            note_heard(series.key)
            if context.events:
                self._outbox.collect_events(record.timestamp / 1000)
        context.tally.update(message=len(records), read=read, accepted=accepted)

    def take(self, message: Message, offset: int, is_replay: bool) -> None:
        """`offset` is that of its record in this partition. A replay is input that an earlier commit has covered."""
        engine, faults, tally = self._engine, self._process.faults, self._engine.context.tally
        rejection, is_owed = message.rejection, not is_replay
        uses = (origin[3] for origin in message.origins) if message.origins else repeat(FOR_BOTH)
        for sample, use in zip(message.samples, uses, strict=False):
            key = (sample.sensor, sample.channel)
            is_new_to_series = use < 0 and not (is_replay and self._checkpointer.has_stored(key, offset))
            refusal = faults.known(_identity(message), key, is_replay) if faults.messages else None
            if is_new_to_series:
                tally["read"] += 1
                if not (refusal or key in engine.series or sample.degrees is None or engine.leaves_out(sample)):
                    refusal = self._admit(key)
                    is_owed = is_owed or key in self.parked  # The last owner took it, but did not save it.
                tally["rejected"] += refusal is not None
            if refusal:
                rejection = refusal if use < 0 else rejection
                continue
            try:
                self._feed(sample, key, use, offset, is_new_to_series)
            except Exception as error:
                raise self._blamed(message, key, error) from None
        if rejection and is_owed:
            self._outbox.add_dead_letter(message.dead_letter(rejection))
        if engine.context.events:
            self._outbox.collect_events(message.record.timestamp / 1000)

    def _admit(self, key: SeriesKey) -> Rejection | None:
        if key not in self.parked and self._process.held.admit(key):
            return None
        limit = self._settings.series.max_count
        return Rejection("too_many_series", f"this instance holds series.max_count ({limit}) series")

    def _feed(self, sample: Sample, key: SeriesKey, use: int, offset: int, is_new_to_series: bool) -> None:
        engine = self._engine
        if is_new_to_series:
            # What a retired series is sent changes nothing, and must not keep it from being forgotten.
            if not (key in engine.series and engine.series[key].is_retired):
                self.heard.add(key)
            engine.examine(sample)
        if use == FOR_SERIES or not (found := self._settings.group_of(sample)):
            return
        if not self._checkpointer.has_stored(group := group_key(found[0], sample.channel), offset):
            member = engine.compare(sample)
            self._checkpointer.note_changed([group])
            if member and use >= 0:
                member.home = use
                self._outbox.note_guest(key, member)

    def take_standing(self, key: SeriesKey, standing: Standing, offset: int) -> None:
        if (series := self._engine.series.get(key)) and not self._checkpointer.has_stored(key, offset):
            series.state.standing = standing
            self._checkpointer.note_changed([key])
            self._outbox.board.check([key])

    def _blamed(self, message: Message, key: SeriesKey, error: Exception) -> Exception:
        if isinstance(error, MemoryError):
            return error
        self._process.faults.blame(_identity(message), key, error)
        return Unsound()


def _identity(message: Message) -> tuple[str, int, int, int]:
    return message.topic, message.partition, message.record.offset, message.record.timestamp


def held_by(tally: Counter[str]) -> int:
    """How many more samples wait, after what this tally counts."""
    fates = ("accepted", "rejected", "duplicate", "late", "future", "missing", "calm", "ignored", "retired")
    return tally["read"] - sum(tally[fate] for fate in fates)
