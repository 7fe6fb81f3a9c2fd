"""The engine that `replay`, `Monitor` and the daemon share: samples of many series in, events out."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pcid_monitor.monitor.batch import ArrayBatch, Batch, OutputOrder
from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.health.groups.group import Group, GroupState
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.maintenance import Plan
from pcid_monitor.monitor.sample import GroupKey, Sample, SeriesKey, group_key
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.monitor.series.state import Logged, SeriesState

_WORTH_A_LOOK = 16
"""With fewer samples for each series, arrays cost more than they spare."""


class Taken(NamedTuple):
    event_places: list[int]
    """For each new event, the place in the batch of the sample that confirmed it."""
    members: list[Member | None]
    """For each place, where there are groups."""


class Engine:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.series: dict[SeriesKey, Series] = {}
        self.groups: dict[GroupKey, Group] = {}
        self.failed_place = 0
        """In a list, of the sample at which `take` raised."""

    def restore(self, state: SeriesState, buffer: Buffer) -> Series:
        if state.remote_member_status and not any(
            rule.matches(state.sensor, state.channel) for rule in self.context.settings.groups
        ):
            state.remote_member_status = None
        series = self.series[state.sensor, state.channel] = Series(self.context, state, buffer)
        return series

    def restore_group(self, state: GroupState) -> Group | None:
        """After the series. None for a group that the settings no longer name."""
        rule = next((rule for rule in self.context.settings.groups if rule.label == state.rule), None)
        if rule is None:
            return None
        group = Group(self.context, rule, state)
        self.groups[group.key] = group
        for sensor, member in list(state.members.items()):
            if not rule.matches(sensor, state.channel):
                group.remove(sensor)
            elif (series := self.series.get((sensor, state.channel))) and _is_later(member, series.member):
                series.member = member
        return group

    def take(self, batch: Batch, compared: Sequence[Sample | None] | None = None) -> Taken:
        """The one way in. However a stream is cut into batches, its events and segments are the same.

        Groups are given `compared`, place by place, where they are not to have just what the series have.
        """
        taken = Taken([], [])
        if isinstance(batch, ArrayBatch) and len(batch) >= _WORTH_A_LOOK * len(batch.labels):
            self._take_columns(batch, batch if compared is None else compared, taken)
        else:
            samples = list(batch)
            self._take_in_turn(samples, samples if compared is None else compared, taken)
        return taken

    def _take_in_turn(self, samples: Sequence[Sample | None], compared: Sequence[Sample | None], taken: Taken) -> None:
        context, all_series, has_groups = self.context, self.series, bool(self.context.settings.groups)
        events, accepted, place = context.events, 0, 0
        seen = len(events)
        try:
            for place, sample in enumerate(samples):
                if sample is not None:
                    series = all_series.get((sample.sensor, sample.channel))
                    if series is None or series.plan or sample.degrees is None:
                        self._examine(sample)
                    else:
                        accepted += series.add(sample.time, sample.degrees)
                if has_groups:
                    taken.members.append(None if (sample := compared[place]) is None else self._compare(sample))
                if len(events) > seen:
                    taken.event_places.extend([place] * (len(events) - seen))
                    seen = len(events)
        except Exception:
            self.failed_place = place
            raise
        context.tally["accepted"] += accepted

    def _take_columns(self, batch: ArrayBatch, compared: Iterable[Sample | None], taken: Taken) -> None:
        """A series at a time, and then the groups. The output is put back in the order of arrival."""
        context, order = self.context, OutputOrder(self.context)
        for places in batch.by_series():
            sensor, channel, difference, _ = batch.labels[batch.label_numbers[places[0]]]
            if context.log.plan_for((sensor, channel)):
                for place, sample in zip(places.tolist(), batch.at(places), strict=True):
                    self._examine(sample)
                    order.note(place)
                continue
            if calms := np.count_nonzero(is_calm := np.isnan(batch.degrees[places])):
                context.tally["calm"] += int(calms)
            if not len(places := places[~is_calm]):
                continue
            series = self.series.get((sensor, channel))
            series = series or self.restore(SeriesState(sensor, channel, difference), Buffer())
            for place, gained in series.extend(batch.times[places], batch.degrees[places]):
                context.tally["accepted"] += gained
                order.note(places.item(place))
        for place, offered in enumerate(compared if context.settings.groups else ()):
            taken.members.append(None if offered is None else self._compare(offered))
            order.note(place)
        taken.event_places.extend(order.restore())

    def _examine(self, sample: Sample) -> None:
        """The series' own part."""
        series = self.series.get(key := (sample.sensor, sample.channel))
        plan = self.context.log.plan_for(key)
        if plan and (reason := self._follow_plan(plan, series, sample.time)):
            self.context.tally[reason] += 1
            return
        if sample.degrees is None:
            self.context.tally["calm"] += 1
            return
        if series is None:
            series = self.restore(SeriesState(sample.sensor, sample.channel, sample.difference), Buffer())
            if plan:
                self._follow_plan(plan, series, sample.time)
        accepted = series.add(sample.time, sample.degrees)
        self.context.tally["accepted"] += accepted

    def _follow_plan(self, plan: Plan, series: Series | None, time: int) -> str | None:
        """Why a reading at this time is left out, if it is."""
        reason = plan.leaves_out(time)
        if series and series.is_retired:
            return "retired"
        if series:
            series.state.logged, series.is_ignored = Logged(time, plan.retired), reason == "ignored"
            if reason == "retired":
                self.take_down(series)
        return reason

    def leaves_out(self, sample: Sample) -> bool:
        """Whether the maintenance log does."""
        plan = self.context.log.plan_for((sample.sensor, sample.channel))
        return bool(plan and plan.leaves_out(sample.time))

    def take_down(self, series: Series) -> None:
        """Carries out its entry `retired`. It stays, unseen, until it is retired from the engine too."""
        assert series.plan and series.plan.retired is not None
        self.flush(series.key)
        series.health.close(series.plan.retired)
        if self.context.segmenting == "final":
            self.context.segments += series.open_segments(final=True)
        series.state.logged = Logged(series.plan.retired, series.plan.retired, is_retired=True)

    def catch_up_with_log(self) -> list[GroupKey]:
        """After a restore: carries out the entries whose time its groups have passed. Returns those that changed."""
        for series in self.series.values():
            series.is_ignored = bool(series.plan and series.plan.ignores(series.last_time or 0))
        return [group.key for group in self.groups.values() if group.catch_up_with_log()]

    def retire_the_passed(self) -> None:
        """Where no wall clock tells that a sensor's time is up, the other sensors' readings do."""
        newest = max((series.last_time or 0 for series in self.series.values()), default=0)
        for key, series in list(self.series.items()):
            if (
                not series.is_retired
                and series.plan
                and series.plan.retired is not None
                and series.plan.retired <= newest
            ):
                self.take_down(series)
            if series.is_retired:
                self.retire(key)

    def _compare(self, sample: Sample) -> Member | None:
        """The group's part. It does not depend on the series', so each is stored by itself."""
        found = self.context.settings.group_of(sample)
        if found is None or sample.degrees is None or (self.context.log.entries and self.leaves_out(sample)):
            return None
        name, rule = found
        if not (group := self.groups.get(key := group_key(name, sample.channel))):
            group = self.groups[key] = Group(self.context, rule, GroupState(name, sample.channel, rule.label))
        member = group.add(sample.sensor, sample.time, sample.degrees)
        if series := self.series.get((sample.sensor, sample.channel)):
            series.member, series.state.remote_member_status = member, None
        return member

    def flush(self, key: SeriesKey) -> None:
        """For a series from which no late sample is to be expected."""
        series, tally = self.series[key], self.context.tally
        accepted = series.flush()
        tally["accepted"] += accepted
        series.state.timeline.count_behind(tally)

    def retire(self, key: SeriesKey) -> list[GroupKey]:
        """Returns the groups that it leaves. One that is then empty is gone too."""
        self.flush(key)
        series = self.series.pop(key)
        if series.state.timeline.leap:
            self.context.tally["future"] += 1
        if self.context.segmenting == "final":
            self.context.segments += series.open_segments(final=True)
        sensor, channel = key
        left = [
            group for group in self.groups.values() if group.state.channel == channel and sensor in group.state.members
        ]
        for group in left:
            if series.is_retired and series.state.logged:
                group.take_down(sensor, series.state.logged.last_time)
            group.remove(sensor)
            if not group.state.members:
                del self.groups[group.key]
        return [group.key for group in left]

    def take_events(self) -> list[Event]:
        events, self.context.events = self.context.events, []
        return events

    def take_segments(self) -> list[SegmentRecord]:
        """Those that have become final."""
        segments, self.context.segments = self.context.segments, []
        return segments

    def open_segments(self) -> list[SegmentRecord]:
        return [segment for series in self.series.values() for segment in series.open_segments()]

    def replay(self, batches: Iterable[Batch]) -> Iterator[Event]:
        for batch in batches:
            self.take(batch)
            yield from self.take_events()
        yield from self.finish()

    def segments_during(self, events: Iterable[Event]) -> Iterator[SegmentRecord]:
        """Exhausts the events of `replay`, and gives the final segments instead, and then the open ones."""
        for _ in events:
            yield from self.take_segments()
        yield from self.take_segments() + self.open_segments()

    def finish(self) -> list[Event]:
        """At the end of the input, where nothing can be late any more."""
        for key in self.series:
            self.flush(key)
        if self.context.log.entries:
            self.retire_the_passed()
        return self.take_events()


def _is_later(member: Member, other: Member | None) -> bool:
    """Of a sensor that has changed its group, the later membership counts."""
    return other is None or (other.offered_until or 0) <= (member.offered_until or 0)
