"""The engine that `replay`, `Monitor` and the daemon share: samples of many series in, events out."""

from collections.abc import Iterable, Iterator

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.health.groups.group import Group, GroupState
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.sample import GroupKey, Sample, SeriesKey, group_key
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.series import Series
from pcid_monitor.monitor.series_state import SeriesState


class Engine:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.series: dict[SeriesKey, Series] = {}
        self.groups: dict[GroupKey, Group] = {}

    def restore(self, state: SeriesState, buffer: Buffer) -> Series:
        if state.standing and not any(
            rule.matches(state.sensor, state.channel) for rule in self.context.settings.groups
        ):
            state.standing = None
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

    def feed(self, sample: Sample) -> None:
        self.examine(sample)
        if self.context.settings.groups:
            self.compare(sample)

    def examine(self, sample: Sample) -> None:
        """The part of `feed` that is the series' own."""
        if sample.degrees is None:
            self.context.tally["calm"] += 1
            return
        series = self.series.get((sample.sensor, sample.channel))
        if series is None:
            series = self.restore(SeriesState(sample.sensor, sample.channel, sample.difference), Buffer())
        accepted = series.add(sample.time, sample.degrees)
        self.context.tally["accepted"] += accepted

    def compare(self, sample: Sample) -> Member | None:
        """The part of `feed` that is the group's. It does not depend on the other, so each is stored by itself."""
        found = self.context.settings.group_of(sample)
        if found is None or sample.degrees is None:
            return None
        name, rule = found
        if not (group := self.groups.get(key := group_key(name, sample.channel))):
            group = self.groups[key] = Group(self.context, rule, GroupState(name, sample.channel, rule.label))
        member = group.add(sample.sensor, sample.time, sample.degrees)
        if series := self.series.get((sample.sensor, sample.channel)):
            series.member, series.state.standing = member, None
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

    def replay(self, samples: Iterable[Sample]) -> Iterator[Event]:
        for sample in samples:
            self.feed(sample)
            if self.context.events:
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
        return self.take_events()


def _is_later(member: Member, other: Member | None) -> bool:
    """Of a sensor that has changed its group, the later membership counts."""
    return other is None or (other.offered_until or 0) <= (member.offered_until or 0)
