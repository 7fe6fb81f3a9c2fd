"""Decides which of some messages' samples each series and each group may have.

A reread is input that an earlier commit has covered. It is read again after a restart, for the series that were not
saved with that commit.
"""

from dataclasses import dataclass, field

from pcid_monitor.daemon.intake import Message
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.repartition.records import Route
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.inputs.messages.outcome import Rejection
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import Sample, SeriesKey, group_key


@dataclass
class Screened:
    """A batch for the engine, and what was left out of it. The first three lists go place by place."""

    for_series: list[Sample | None] = field(default_factory=list)
    for_groups: list[Sample | None] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    series_partitions: dict[int, int] = field(default_factory=dict)
    """By place, for a sample that is here for its group alone: the partition of its series."""
    heard: set[SeriesKey] = field(default_factory=set)
    """The series that have shown a sign of life."""
    new_series: set[SeriesKey] = field(default_factory=set)
    """The series that this batch will start."""
    refused: list[tuple[Message, Rejection]] = field(default_factory=list)


class Screening:
    """Keeps from the engine what it has had before, what would meet a known bug, and what there is no room for."""

    def __init__(self, process: Process, engine: Engine, checkpointer: Checkpointer, parked: set[SeriesKey]) -> None:
        self._process = process
        self._engine = engine
        self._checkpointer = checkpointer
        self._parked = parked
        has_log = bool(engine.context.maintenance_log.entries)
        self._may_have_retired = has_log or any(series.is_retired for series in engine.series.values())

    def screen(self, messages: list[Message], is_reread: bool) -> Screened:
        """Sorts the messages' samples, and counts them as read and as rejected."""
        if not is_reread:
            unchanged = self._let_all_through(messages)
            if unchanged is not None:
                return unchanged
        screened = Screened()
        for message in messages:
            self._screen_message(message, is_reread, screened)
        return screened

    def _let_all_through(self, messages: list[Message]) -> Screened | None:
        """Takes the usual case, new input for known series, in bulk. Returns None if any sample needs a decision."""
        if self._may_have_retired or not self._process.bugs.is_empty:
            return None
        samples: list[Sample | None] = []
        message_by_place = []
        refused = []
        for message in messages:
            if message.origins:
                return None
            if message.rejection:
                refused.append((message, message.rejection))
            for sample in message.samples:
                samples.append(sample)
                message_by_place.append(message)
        keys = {(sample.sensor, sample.channel) for sample in samples if sample}
        if not keys <= self._engine.series.keys():
            return None
        self._engine.context.tally["read"] += len(samples)
        return Screened(for_series=samples, for_groups=samples, messages=message_by_place, heard=keys, refused=refused)

    def _screen_message(self, message: Message, is_reread: bool, screened: Screened) -> None:
        """Adds a message's samples to the batch. If it or any of them is refused, it becomes a dead letter."""
        rejection = message.rejection
        needs_dead_letter = not is_reread  # Otherwise it had one when it was first read.
        for number, sample in enumerate(message.samples):
            key = (sample.sensor, sample.channel)
            route = message.route_of(number)
            is_new_to_series = route.for_series and not (
                is_reread and self._checkpointer.has_stored(key, message.offset)
            )

            refusal = self._known_bug(message, key, is_reread)
            if is_new_to_series:
                if refusal is None and self._would_start_series(sample, screened):
                    refusal = self._admit(key, screened)
                    if key in self._parked:  # The last owner took the sample, but did not save it.
                        needs_dead_letter = True
                self._count(key, refusal, screened)

            if refusal is None:
                self._add(sample, message, route, is_new_to_series, is_reread, screened)
            elif route.for_series:  # One dead letter is enough, and the series' partition sends it.
                rejection = refusal
        if rejection and needs_dead_letter:
            screened.refused.append((message, rejection))

    def _known_bug(self, message: Message, key: SeriesKey, is_reread: bool) -> Rejection | None:
        bugs = self._process.bugs
        return None if bugs.is_empty else bugs.known_rejection(message.identity, key, is_reread)

    def _would_start_series(self, sample: Sample, screened: Screened) -> bool:
        key = (sample.sensor, sample.channel)
        if key in self._engine.series or key in screened.new_series:
            return False
        return sample.degrees is not None and not self._engine.is_left_out(sample)

    def _admit(self, key: SeriesKey, screened: Screened) -> Rejection | None:
        """Lets the batch start this series if `series.max_count` allows. Otherwise it returns why not."""
        if key not in self._parked and len(screened.new_series) < self._process.room_for_series:
            screened.new_series.add(key)
            return None
        limit = self._process.settings.series.max_count
        return Rejection("too_many_series", f"this instance holds series.max_count ({limit}) series")

    def _count(self, key: SeriesKey, refusal: Rejection | None, screened: Screened) -> None:
        """Counts a sample that is new to its series as read, and then as rejected or as a sign of life."""
        tally = self._engine.context.tally
        tally["read"] += 1
        if refusal:
            tally["rejected"] += 1
            return
        # What a retired series is sent changes nothing, and must not keep it from being forgotten.
        series = self._engine.series.get(key)
        if series is None or not series.is_retired:
            screened.heard.add(key)

    def _add(
        self,
        sample: Sample,
        message: Message,
        route: Route,
        is_new_to_series: bool,
        is_reread: bool,
        screened: Screened,
    ) -> None:
        if route.series_partition is not None:
            screened.series_partitions[len(screened.messages)] = route.series_partition
        is_new_to_group = route.for_group and not (is_reread and self._was_compared(sample, message.offset))
        screened.for_series.append(sample if is_new_to_series else None)
        screened.for_groups.append(sample if is_new_to_group else None)
        screened.messages.append(message)

    def _was_compared(self, sample: Sample, offset: int) -> bool:
        """Whether a reread sample has nothing more to give to any group."""
        name_and_rule = self._process.settings.group_of(sample)
        if name_and_rule is None or offset < self._checkpointer.compared_until:
            return True
        name, _ = name_and_rule
        return self._checkpointer.has_stored(group_key(name, sample.channel), offset)
