"""Decides which of some messages' samples each series and each group may have."""

from typing import NamedTuple

from pcid_monitor.daemon.intake import Message
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.repartition.records import FOR_BOTH, FOR_SERIES
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.inputs.messages.outcome import Rejection
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import Sample, SeriesKey, group_key


class Screened(NamedTuple):
    """The first three go place by place."""

    own: list[Sample | None]
    compared: list[Sample | None]
    messages: list[Message]
    heard: set[SeriesKey]
    homes: dict[int, int]
    """By place: the partition of its series, for a sample that is here for its group alone."""
    refused: list[tuple[Message, Rejection]]


class Screening:
    """A replay is input that an earlier commit has covered."""

    def __init__(self, process: Process, engine: Engine, checkpointer: Checkpointer, parked: set[SeriesKey]) -> None:
        self._process, self._engine, self._checkpointer, self._parked = process, engine, checkpointer, parked
        self._may_hold_retired = bool(engine.context.maintenance_log.entries) or any(
            one.is_retired for one in engine.series.values()
        )

    def screen(self, messages: list[Message], is_replay: bool) -> Screened:
        if not (is_replay or self._process.faults.messages or self._may_hold_retired):
            usual = [one for one in messages if not (one.rejection or one.origins) for _ in one.samples]
            samples: list[Sample | None] = [sample for one in messages for sample in one.samples]
            keys = {(sample.sensor, sample.channel) for sample in samples if sample}
            if len(usual) == len(samples) and self._engine.series.keys() >= keys:  # Nothing can be refused.
                self._engine.context.tally["read"] += len(samples)
                return Screened(
                    samples, samples, usual, keys, {}, [(one, one.rejection) for one in messages if one.rejection]
                )
        screened, admitted = Screened([], [], [], set(), {}, []), set[SeriesKey]()
        for message in messages:
            self._screen_one(message, is_replay, screened, admitted)
        return screened

    def _screen_one(self, message: Message, is_replay: bool, screened: Screened, admitted: set[SeriesKey]) -> None:
        faults, tally = self._process.faults, self._engine.context.tally
        rejection, is_owed = message.rejection, not is_replay
        for number, sample in enumerate(message.samples):
            key, use = (sample.sensor, sample.channel), message.origins[number][3] if message.origins else FOR_BOTH
            series = self._engine.series.get(key)
            refusal = faults.known(message.identity, key, is_replay) if faults.messages else None
            if is_own := use < 0 and not (is_replay and self._checkpointer.has_stored(key, message.offset)):
                tally["read"] += 1
                if not (
                    refusal or series or key in admitted or sample.degrees is None or self._engine.is_left_out(sample)
                ):
                    refusal = self._admit(key, admitted)
                    is_owed = is_owed or key in self._parked  # The last owner took it, but did not save it.
                # What a retired series is sent changes nothing, and must not keep it from being forgotten.
                if not (refusal or (series and series.is_retired)):
                    screened.heard.add(key)
            if refusal:
                tally["rejected"] += is_own
                rejection = refusal if use < 0 else rejection
                continue
            if use >= 0:
                screened.homes[len(screened.own)] = use
            is_compared = use != FOR_SERIES and not (is_replay and self._was_compared(sample, message.offset))
            screened.own.append(sample if is_own else None)
            screened.compared.append(sample if is_compared else None)
            screened.messages.append(message)
        if rejection and is_owed:
            screened.refused.append((message, rejection))

    def _admit(self, key: SeriesKey, admitted: set[SeriesKey]) -> Rejection | None:
        if key not in self._parked and self._process.held.admit(key):
            admitted.add(key)
            return None
        limit = self._process.settings.series.max_count
        return Rejection("too_many_series", f"this instance holds series.max_count ({limit}) series")

    def _was_compared(self, sample: Sample, offset: int) -> bool:
        found = self._process.settings.group_of(sample)
        if not found or offset < self._checkpointer.compared_until:
            return True
        return self._checkpointer.has_stored(group_key(found[0], sample.channel), offset)
