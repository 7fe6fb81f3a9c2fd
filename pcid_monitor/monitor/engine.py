"""The engine that `replay` and the daemon share: samples of many series in, events out."""

from collections.abc import Iterable, Iterator

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import Sample, SeriesKey
from pcid_monitor.monitor.series import Series
from pcid_monitor.monitor.series_state import SeriesState


class Engine:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.series: dict[SeriesKey, Series] = {}

    def restore(self, state: SeriesState, buffer: Buffer) -> Series:
        series = self.series[state.sensor, state.channel] = Series(self.context, state, buffer)
        return series

    def feed(self, sample: Sample) -> None:
        if sample.degrees is None:
            self.context.tally["calm"] += 1
            return
        series = self.series.get((sample.sensor, sample.channel))
        if series is None:
            series = self.restore(SeriesState(sample.sensor, sample.channel, sample.difference), Buffer())
        self.context.tally["accepted"] += series.add(sample.time, sample.degrees)

    def flush(self, key: SeriesKey) -> None:
        """For a series from which no late sample is to be expected."""
        self.context.tally["accepted"] += self.series[key].flush()

    def retire(self, key: SeriesKey) -> None:
        del self.series[key]

    def take_events(self) -> list[Event]:
        events, self.context.events = self.context.events, []
        return events

    def replay(self, samples: Iterable[Sample]) -> Iterator[Event]:
        for sample in samples:
            self.feed(sample)
            if self.context.events:
                yield from self.take_events()
        for key in self.series:
            self.flush(key)
        yield from self.take_events()
