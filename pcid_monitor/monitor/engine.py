"""The engine that `replay`, `Monitor` and the daemon share: samples of many series in, events out."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pcid_monitor.monitor import notices
from pcid_monitor.monitor.batch import ArrayBatch, Batch, OutputOrder, SeriesLabel, rank_within_sample
from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.health.diagnosis import SeriesFault
from pcid_monitor.monitor.health.groups.group import Group
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.groups.state import GroupState
from pcid_monitor.monitor.sample import GroupKey, Sample, SeriesKey, group_key
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.monitor.series.state import SeriesState
from pcid_monitor.monitor.settings import GroupSettings
from pcid_monitor.pcid.arrays import Ints

_FEWEST_FOR_ARRAYS = 16
"""With fewer samples for each series, arrays cost more than they spare."""

_MOST_RETIRED_SENDERS = 1000


class BatchResult(NamedTuple):
    """What a caller may need to know of a batch that was taken. The events themselves wait in `take_events`."""

    event_places: list[int]
    """For each new event, the place in the batch of the sample that confirmed it."""
    members: list[Member | None]
    """For each place, the group's member that the sample went to. It is empty if the settings make no groups."""


class SampleFailed(Exception):
    """The sample at this place in a list met a bug, which is its `error`. Its series may be left half-changed."""

    def __init__(self, place: int, error: Exception) -> None:
        super().__init__(place, error)
        self.place = place
        self.error = error


class Engine:
    """Keeps many series and their groups, gives each sample to its own, and collects their events and segments.

    It does no I/O and reads no clock. A caller gives it a batch with `take`, and then calls `take_events`.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.series: dict[SeriesKey, Series] = {}
        self.groups: dict[GroupKey, Group] = {}
        self.retired_senders: set[SeriesKey] = set()
        """The series that have sent readings while the maintenance log had them retired; at most a thousand."""

    # Taking samples

    def take(self, batch: Batch, for_groups: Sequence[Sample | None] | None = None) -> BatchResult:
        """Examines a batch of samples. However a stream is cut into batches, its events and segments are the same.

        The groups are given the same samples as the series, unless `for_groups` gives theirs, place by place.
        """
        if isinstance(batch, ArrayBatch) and len(batch) >= _FEWEST_FOR_ARRAYS * len(batch.labels):
            return self._take_arrays(batch, batch if for_groups is None else for_groups)
        samples = list(batch)
        return self._take_list(samples, samples if for_groups is None else for_groups)

    def _take_list(self, samples: Sequence[Sample | None], for_groups: Sequence[Sample | None]) -> BatchResult:
        """Takes the samples one by one, each first to its series and then to its group."""
        result = BatchResult([], [])
        all_series = self.series
        has_groups = bool(self.context.settings.groups)
        events = self.context.events
        events_seen = len(events)
        accepted = 0
        for place, sample in enumerate(samples):
            try:
                if sample is not None:
                    series = all_series.get((sample.sensor, sample.channel))
                    if series is None or series.maintenance.follows_log or sample.degrees is None:
                        accepted += self._give_to_series(sample)
                    else:  # The usual case, in which `_give_to_series` would only cost time.
                        accepted += series.add(sample.time, sample.degrees)
                if has_groups:
                    for_group = for_groups[place]
                    fault = self._fault_of(for_group.sensor, for_group.channel) if for_group else None
                    result.members.append(self._give_to_group(for_group, fault))
            except MemoryError:
                raise
            except Exception as error:
                raise SampleFailed(place, error) from error
            if len(events) > events_seen + 1:
                events[events_seen:] = sorted(events[events_seen:], key=rank_within_sample)
            while events_seen < len(events):
                result.event_places.append(place)
                events_seen += 1
        self.context.tally["accepted"] += accepted
        return result

    def _take_arrays(self, batch: ArrayBatch, for_groups: Iterable[Sample | None]) -> BatchResult:
        """Takes one series at a time, and then the groups. The output is put back in the order of arrival."""
        order = OutputOrder(self.context)
        faults = np.full(len(batch), None)  # For each place, the fault that its series had after that sample.
        for places in batch.places_by_series():
            label = batch.labels[batch.label_numbers[places[0]]]
            fault = self._fault_of(label.sensor, label.channel)
            faults[places] = fault
            for place, accepted in self._give_arrays_to_series(label, batch, places):
                self.context.tally["accepted"] += accepted
                has_event = order.note(place)  # A fault opens and closes only with an event.
                new_fault = self._fault_of(label.sensor, label.channel) if has_event else fault
                if new_fault != fault:
                    fault = new_fault
                    faults[places[places >= place]] = fault
        members = []
        if self.context.settings.groups:
            for place, sample in enumerate(for_groups):
                members.append(self._give_to_group(sample, faults[place]))
                order.note(place)
        return BatchResult(order.sort(), members)

    def _give_arrays_to_series(self, label: SeriesLabel, batch: ArrayBatch, places: Ints) -> Iterator[tuple[int, int]]:
        """Gives one series its samples. After each step, yields the place reached and how many were accepted."""
        key = (label.sensor, label.channel)
        series = self.series.get(key)
        if self.context.maintenance_log.plan_for(key) or (series and series.maintenance.follows_log):
            for place, sample in zip(places.tolist(), batch.samples_at(places), strict=True):
                yield place, self._give_to_series(sample)
            return

        is_calm = np.isnan(batch.degrees[places])
        if is_calm.any():
            self.context.tally["calm"] += int(is_calm.sum())
            places = places[~is_calm]
        if len(places) == 0:
            return
        series = series or self._start_series(label.sensor, label.channel, label.difference)
        for number, accepted in series.extend(batch.times[places], batch.degrees[places]):
            yield places.item(number), accepted

    def _give_to_series(self, sample: Sample) -> int:
        """Gives a sample to its series, unless it is left out. Returns how many readings the series accepted."""
        key = (sample.sensor, sample.channel)
        series = self.series.get(key)
        if series is None or series.maintenance.follows_log:
            skip_reason = self._follow_log(series, sample)
            if skip_reason == "retired":
                self._note_retired_sender(key, sample.time)
            if skip_reason:
                self.context.tally[skip_reason] += 1
                return 0
        if sample.degrees is None:
            self.context.tally["calm"] += 1
            return 0
        if series is None or series.is_retired:
            series = self._start_series(sample.sensor, sample.channel, sample.difference)
            series.maintenance.note_reading(sample.time)
        return series.add(sample.time, self.context.maintenance_log.with_offset(key, sample.time, sample.degrees))

    def _note_retired_sender(self, key: SeriesKey, time: int) -> None:
        if key not in self.retired_senders and len(self.retired_senders) < _MOST_RETIRED_SENDERS:
            self.retired_senders.add(key)
            self.context.give_notice(notices.retired_sensor(key, time))

    def _follow_log(self, series: Series | None, sample: Sample) -> str | None:
        """Returns why the maintenance log leaves this sample out, if it does. It retires a series whose time is up."""
        if series is None:
            return self.context.maintenance_log.skip_reason((sample.sensor, sample.channel), sample.time)
        skip_reason = series.maintenance.note_reading(sample.time)
        if series.maintenance.is_due_to_retire(series.maintenance.last_time):
            series.retire()
        return skip_reason

    def _start_series(self, sensor: str, channel: str, difference: bool) -> Series:
        """Starts a series. It takes the place of any whose retirement has ended before it was forgotten."""
        state = SeriesState(sensor, channel, difference)
        retired = self.series.get((sensor, channel))
        if retired:
            state.revision = retired.state.revision + 1
        self.retired_senders.discard((sensor, channel))
        return self.restore(state, Buffer())

    def _fault_of(self, sensor: str, channel: str) -> SeriesFault | None:
        series = self.series.get((sensor, channel))
        return series.health.fault if series else None

    def _give_to_group(self, sample: Sample | None, fault: SeriesFault | None) -> Member | None:
        """Gives a sample to its group, if it has one, with the fault that its series has by that sample.

        That fault is all that a group knows of a series. So the two need to be stored together only when it changes.
        """
        if sample is None or sample.degrees is None:
            return None
        name_and_rule = self.context.settings.group_of(sample)
        if name_and_rule is None or self.is_left_out(sample):
            return None
        name, rule = name_and_rule
        key = group_key(name, sample.channel)
        group = self.groups.get(key)
        if group is None:
            group = Group(self.context, rule, GroupState(name, sample.channel, rule.label))
            self.groups[key] = group
        series_key = (sample.sensor, sample.channel)
        degrees = self.context.maintenance_log.with_offset(series_key, sample.time, sample.degrees)
        series = self.series.get(series_key)
        if series:
            group.note_series_fault(sample.sensor, fault, sample.time)
        member = group.add(sample.sensor, sample.time, degrees)
        if series:
            series.member = member
            series.state.remote_member_status = None
        return member

    def is_left_out(self, sample: Sample) -> bool:
        """Whether the maintenance log leaves this sample out."""
        log = self.context.maintenance_log
        return bool(log.entries) and log.skip_reason((sample.sensor, sample.channel), sample.time) is not None

    # Giving results

    def take_events(self) -> list[Event]:
        """Removes and returns the events since the last call."""
        events = self.context.events
        self.context.events = []
        return events

    def take_segments(self) -> list[SegmentRecord]:
        """Removes and returns the segments that have become final since the last call."""
        segments = self.context.segments
        self.context.segments = []
        return segments

    def open_segments(self) -> list[SegmentRecord]:
        """Returns each series' segments that are not yet final."""
        return [segment for series in self.series.values() for segment in series.open_segments()]

    def replay(self, batches: Iterable[Batch]) -> Iterator[Event]:
        """Takes a whole input, and yields its events as they are confirmed."""
        for batch in batches:
            self.take(batch)
            yield from self.take_events()
        yield from self.finish()

    def segments_during(self, events: Iterable[Event]) -> Iterator[SegmentRecord]:
        """Exhausts the events of `replay`, and yields the final segments instead, and then the open ones."""
        for _ in events:
            yield from self.take_segments()
        yield from self.take_segments()
        yield from self.open_segments()

    def finish(self) -> list[Event]:
        """Ends the input, after which nothing can be late any more. Returns the last events."""
        for series in self.series.values():
            series.flush()
        if self.context.maintenance_log.entries:
            self.retire_by_newest_reading()
        return self.take_events()

    # Restoring and forgetting

    def restore(self, state: SeriesState, buffer: Buffer) -> Series:
        """Adds a series with this state and these samples."""
        if state.remote_member_status:
            is_in_a_group = any(rule.matches(state.sensor, state.channel) for rule in self.context.settings.groups)
            if not is_in_a_group:
                state.remote_member_status = None
        series = Series(self.context, state, buffer)
        self.series[series.key] = series
        return series

    def restore_group(self, state: GroupState) -> Group:
        """Adds a stored group, once its series are restored.

        A group that the settings no longer name only has its open faults closed, and is not added.
        """
        rule = next((rule for rule in self.context.settings.groups if rule.label == state.rule), None)
        group = Group(self.context, rule or GroupSettings(state.name), state)
        if rule is None:
            group.close_all_faults()
            return group
        self.groups[group.key] = group
        for sensor, member in list(state.members.items()):
            series = self.series.get((sensor, state.channel))
            if not rule.matches(sensor, state.channel):
                group.remove_member(sensor)
            elif series and _is_later_membership(member, series.member):
                series.member = member
        return group

    def catch_up_with_log(self) -> list[SeriesKey | GroupKey]:
        """Carries out the maintenance log's entries that lie in the restored past. Returns what they have changed."""
        changed_series = [series.key for series in self.series.values() if series.maintenance.catch_up()]
        changed_groups = [group.key for group in self.groups.values() if group.catch_up_with_log()]
        return [*changed_series, *changed_groups]

    def retire_by_newest_reading(self) -> None:
        """Retires and forgets the series whose time is up by the newest reading of any. It is for want of a clock."""
        newest = max((series.maintenance.last_time for series in self.series.values()), default=0)
        for series in list(self.series.values()):
            if series.maintenance.is_due_to_retire(newest):
                series.retire()
            if series.is_retired:
                self.forget(series.key)

    def forget(self, key: SeriesKey) -> list[GroupKey]:
        """Ends a series and removes it. Returns the groups that it was in; any that it leaves empty is removed too."""
        series = self.series.pop(key)
        series.end()
        series.health.close_conditions(series.maintenance.last_time)

        sensor, _ = key
        retired_at = series.maintenance.retired_at
        groups = self.groups_of(key)
        for group in groups:
            if retired_at is None:
                group.remove_member(sensor)
            else:
                group.retire_member(sensor, retired_at)
            if not group.state.members:
                del self.groups[group.key]
        return [group.key for group in groups]

    def groups_of(self, key: SeriesKey) -> list[Group]:
        """Returns the groups that a series is a member of. One that has changed its group is in both for a while."""
        sensor, channel = key
        return [
            group for group in self.groups.values() if group.state.channel == channel and sensor in group.state.members
        ]


def _is_later_membership(member: Member, other: Member | None) -> bool:
    """Whether a sensor that has changed its group was this `member` after it was the `other`."""
    return other is None or (other.offered_until or 0) <= (member.offered_until or 0)
