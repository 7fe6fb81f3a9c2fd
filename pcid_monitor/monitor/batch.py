"""What the engine takes at once: a list of samples, or samples that are already in arrays."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.pcid.arrays import Floats, Ints

_STREAMED_AT_ONCE = 10_000


class SeriesLabel(NamedTuple):
    """What the samples of one series have in common."""

    sensor: str
    channel: str
    difference: bool = False
    group: str | None = None


class ArrayBatch:
    """Samples in the order of their arrival. Each belongs to the source that `owners` numbers. A calm is NaN."""

    def __init__(self, sources: Sequence[SeriesLabel], owners: Ints, times: Ints, degrees: Floats) -> None:
        self.labels, self.label_numbers, self.times, self.degrees = sources, owners, times, degrees

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> Self:
        numbers: dict[tuple[str, str, bool, str | None], int] = {}
        owners = [
            numbers.setdefault((one.sensor, one.channel, one.difference, one.group), len(numbers)) for one in samples
        ]
        times, degrees = (
            np.array([one.time for one in samples], np.int64),
            np.array([one.degrees for one in samples], float),
        )
        return cls([SeriesLabel(*source) for source in numbers], np.array(owners, np.int64), times, degrees)

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Sample]:
        return self.at(slice(None))

    def at(self, places: Ints | slice) -> Iterator[Sample]:
        columns = (column[places].tolist() for column in (self.label_numbers, self.times, self.degrees))
        for owner, time, degrees in zip(*columns, strict=True):
            sensor, channel, difference, group = self.labels[owner]
            yield Sample(sensor, channel, time, degrees if degrees == degrees else None, difference, group)

    def by_series(self) -> list[Ints]:
        """The places of each series' samples, in the order in which the series first give a direction."""
        numbers: dict[tuple[str, str], int] = {}
        series = np.array([numbers.setdefault((one.sensor, one.channel), len(numbers)) for one in self.labels])
        if len(numbers) == 1:
            return [np.arange(len(self))] * bool(len(self))
        places = np.argsort(series[self.label_numbers], kind="stable")
        parts = np.split(places, np.flatnonzero(np.diff(series[self.label_numbers[places]])) + 1)
        return sorted(filter(len, parts), key=lambda part: int(part[np.isnan(self.degrees[part]).argmin()]))


Batch = Sequence[Sample | None] | ArrayBatch
"""None holds a place for a sample that only a group is to have."""


def in_lists(samples: Iterable[Sample]) -> Iterator[list[Sample]]:
    remaining = iter(samples)
    while some := list(islice(remaining, _STREAMED_AT_ONCE)):
        yield some


class OutputOrder:
    """Remembers which sample brought each new event and segment, while a batch is taken out of its order."""

    def __init__(self, context: Context) -> None:
        self._events, self._segments = context.events, context.segments
        self._event_places, self._segment_places = [-1] * len(context.events), [-1] * len(context.segments)

    def note(self, place: int) -> None:
        if more := len(self._events) - len(self._event_places):
            self._event_places += [place] * more
        if more := len(self._segments) - len(self._segment_places):
            self._segment_places += [place] * more

    def restore(self) -> list[int]:
        """Returns the places of the new events."""
        _sort_by(self._event_places, self._events)
        _sort_by(self._segment_places, self._segments)
        return sorted(place for place in self._event_places if place >= 0)


def _sort_by(places: list[int], output: list[Any]) -> None:
    output[:] = [output[number] for number in sorted(range(len(output)), key=places.__getitem__)]
