"""Decides which of some messages' samples each series and each group may have.

A reread is input that an earlier commit has covered. It is read again after a restart, for the series that were not
saved with that commit. A parked series is one that is stored, but that there was no room to restore.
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
    """A batch for the engine, and what was left out of it. The first three lists are parallel."""

    for_series: list[Sample | None] = field(default_factory=list)
    for_groups: list[Sample | None] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    series_partitions: dict[int, int] = field(default_factory=dict)
    """For each sample that is here for its group alone, by its place in the lists: the partition of its series."""
    heard: set[SeriesKey] = field(default_factory=set)
    """The series that have shown a sign of life."""
    new_series: set[SeriesKey] = field(default_factory=set)
    """The series that this batch will start."""
    most_new_series: int = 0
    rejected: list[tuple[Message, Rejection]] = field(default_factory=list)
    """The messages that need a dead letter."""


class Screening:
    """Keeps from the engine what it has had before, what would meet a known bug, and what there is no room for."""

    def __init__(self, process: Process, engine: Engine, checkpointer: Checkpointer, parked: set[SeriesKey]) -> None:
        self._process = process
        self._engine = engine
        self._checkpointer = checkpointer
        self._parked = parked
        # This cannot go stale: a new maintenance log needs a restart.
        has_log = bool(engine.context.maintenance_log.entries)
        self._may_have_retired = has_log or any(series.is_retired for series in engine.series.values())

    def screen(self, messages: list[Message], is_reread: bool) -> Screened:
        """Makes a batch of the messages' samples. It counts samples, but leaves dead letters to be counted later."""
        if not is_reread:
            unchanged = self._let_all_through(messages)
            if unchanged is not None:
                return unchanged
        screened = Screened(most_new_series=self._process.room_for_series)
        for message in messages:
            self._screen_message(message, is_reread, screened)
        return screened

    def _let_all_through(self, messages: list[Message]) -> Screened | None:
        """Takes the usual case, new input for known series, in bulk. Returns None if any sample needs a decision."""
        if self._may_have_retired or not self._process.bugs.is_empty:
            return None
        if self._process.settings.input.repartition:  # Each sample then has a route to follow.
            return None
        samples: list[Sample | None] = [sample for message in messages for sample in message.samples]
        keys = {(sample.sensor, sample.channel) for sample in samples if sample}
        if not keys <= self._engine.series.keys():
            return None
        self._engine.context.tally["read"] += len(samples)
        return Screened(
            for_series=samples,
            for_groups=samples,
            messages=[message for message in messages for _ in message.samples],
            heard=keys,
            rejected=[(message, message.rejection) for message in messages if message.rejection],
        )

    def _screen_message(self, message: Message, is_reread: bool, screened: Screened) -> None:
        """Adds a message's samples to the batch. If it or any of them is rejected, it becomes a dead letter."""
        message_rejection = message.rejection
        is_for_parked_series = False
        for number, sample in enumerate(message.samples):
            key = (sample.sensor, sample.channel)
            route = message.route_of(number)
            is_new_to_series = route.for_series and not (
                is_reread and self._checkpointer.has_stored(key, message.offset)
            )

            rejection = self._known_bug(message, key, is_reread)
            if is_new_to_series:
                if rejection is None and self._would_start_series(sample, screened):
                    rejection = self._admit(key, screened)
                    is_for_parked_series |= key in self._parked
                self._count(sample, rejection, screened)

            if rejection is None:
                self._add(sample, message, route, is_new_to_series, is_reread, screened)
            elif route.for_series:  # One dead letter is enough, and the series' partition sends it.
                message_rejection = rejection

        # A reread message got its dead letter when it was first read, unless its series has been parked since. Its
        # sample was then accepted but never saved, and would be lost without a trace.
        if message_rejection and (not is_reread or is_for_parked_series):
            screened.rejected.append((message, message_rejection))

    def _known_bug(self, message: Message, key: SeriesKey, is_reread: bool) -> Rejection | None:
        """Returns the rejection for a sample that has made the engine raise before, or None."""
        bugs = self._process.bugs
        return None if bugs.is_empty else bugs.known_rejection(message.identity, key, is_reread)

    def _would_start_series(self, sample: Sample, screened: Screened) -> bool:
        """Whether the sample's series is new, and the sample is neither calm nor left out by the maintenance log."""
        key = (sample.sensor, sample.channel)
        if key in self._engine.series or key in screened.new_series:
            return False
        return sample.degrees is not None and not self._engine.is_left_out(sample)

    def _admit(self, key: SeriesKey, screened: Screened) -> Rejection | None:
        """Lets the batch start this series if `series.max_count` allows. Otherwise it returns the rejection.

        A parked series is never started anew, even if there is room by now, since that would overwrite its state.
        """
        if key not in self._parked and len(screened.new_series) < screened.most_new_series:
            screened.new_series.add(key)
            return None
        limit = self._process.settings.series.max_count
        return Rejection("too_many_series", f"this instance holds series.max_count ({limit}) series")

    def _count(self, sample: Sample, rejection: Rejection | None, screened: Screened) -> None:
        """Counts a sample that is new to its series as read, and then as rejected or as a sign of life."""
        tally = self._engine.context.tally
        tally["read"] += 1
        if rejection:
            tally["rejected"] += 1
            return
        # What a retired series is sent must not keep it from being forgotten, unless it ends the retirement.
        key = (sample.sensor, sample.channel)
        series = self._engine.series.get(key)
        if series is None or not series.is_retired or series.maintenance.skip_reason(sample.time) is None:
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
        is_new_to_group = route.for_group and not (is_reread and self._is_spent_for_groups(sample, message.offset))
        screened.for_series.append(sample if is_new_to_series else None)
        screened.for_groups.append(sample if is_new_to_group else None)
        screened.messages.append(message)

    def _is_spent_for_groups(self, sample: Sample, offset: int) -> bool:
        """Whether a reread sample has no group, or was taken by its group or by one that the settings have dropped."""
        name_and_rule = self._process.settings.group_of(sample)
        if name_and_rule is None or offset < self._checkpointer.compared_until:
            return True
        name, _ = name_and_rule
        return self._checkpointer.has_stored(group_key(name, sample.channel), offset)
