"""What the engine takes at once: a list of samples, or samples that are already in arrays.

A sample's `place` is its position in its batch.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.events import Event, GroupEvent
from pcid_monitor.monitor.health.diagnosis import SERIES_FAULTS
from pcid_monitor.monitor.sample import Sample, SeriesKey
from pcid_monitor.pcid.arrays import Floats, Ints

_STREAMED_AT_ONCE = 10_000
_BEFORE_THE_BATCH = -1


class SeriesLabel(NamedTuple):
    """The fields of a `Sample` that are the same for many: all but its time and its angle."""

    sensor: str
    channel: str
    difference: bool = False
    group: str | None = None


class ArrayBatch:
    """Samples in arrays, in the order of their arrival. Each has the number of one of the `labels`. A calm is NaN."""

    def __init__(self, labels: Sequence[SeriesLabel], label_numbers: Ints, times: Ints, degrees: Floats) -> None:
        self.labels = labels
        self.label_numbers = label_numbers
        self.times = times
        self.degrees = degrees

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> Self:
        """Puts a list of samples into arrays."""
        number_by_label: dict[tuple[str, str, bool, str | None], int] = {}
        label_numbers = []
        for sample in samples:
            label = (sample.sensor, sample.channel, sample.difference, sample.group)
            label_numbers.append(number_by_label.setdefault(label, len(number_by_label)))
        return cls(
            labels=[SeriesLabel._make(label) for label in number_by_label],
            label_numbers=np.array(label_numbers, np.int64),
            times=np.array([sample.time for sample in samples], np.int64),
            degrees=np.array([sample.degrees for sample in samples], float),
        )

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Sample]:
        return self.samples_at(slice(None))

    def samples_at(self, places: Ints | slice) -> Iterator[Sample]:
        numbers = self.label_numbers[places].tolist()
        times = self.times[places].tolist()
        angles = self.degrees[places].tolist()
        for number, time, degrees in zip(numbers, times, angles, strict=True):
            sensor, channel, difference, group = self.labels[number]
            yield Sample(sensor, channel, time, None if math.isnan(degrees) else degrees, difference, group)

    def places_by_series(self) -> list[Ints]:
        """Returns the places of each series' samples, in the order in which the series first give a direction."""
        if len(self) == 0:
            return []
        # A sensor that changes its group has several labels, but is one series.
        number_by_key: dict[SeriesKey, int] = {}
        series_of_label = []
        for label in self.labels:
            series_of_label.append(number_by_key.setdefault((label.sensor, label.channel), len(number_by_key)))
        if len(number_by_key) == 1:
            return [np.arange(len(self))]

        series_of_sample = np.array(series_of_label)[self.label_numbers]
        sorted_places = np.argsort(series_of_sample, kind="stable")
        series_starts = np.flatnonzero(np.diff(series_of_sample[sorted_places])) + 1
        return sorted(np.split(sorted_places, series_starts), key=self._first_with_a_direction)

    def _first_with_a_direction(self, places: Ints) -> int:
        return int(places[np.isnan(self.degrees[places]).argmin()])


Batch = Sequence[Sample | None] | ArrayBatch
"""In a list, None keeps the place of a sample that only a group is to have."""


def in_lists(samples: Iterable[Sample]) -> Iterator[list[Sample]]:
    """Cuts a stream of samples into lists of a size that suits the engine."""
    remaining = iter(samples)
    while chunk := list(islice(remaining, _STREAMED_AT_ONCE)):
        yield chunk


class OutputOrder:
    """Remembers which sample brought each new event and segment, while a batch is taken one series at a time."""

    def __init__(self, context: Context) -> None:
        self._events = context.events
        self._segments = context.segments
        self._event_places = [_BEFORE_THE_BATCH] * len(context.events)
        self._segment_places = [_BEFORE_THE_BATCH] * len(context.segments)

    def note(self, place: int) -> bool:
        """Credits the new events and segments to the sample at this place. Returns whether there was an event."""
        has_event = len(self._event_places) < len(self._events)
        while len(self._event_places) < len(self._events):
            self._event_places.append(place)
        while len(self._segment_places) < len(self._segments):
            self._segment_places.append(place)
        return has_event

    def sort(self) -> list[int]:
        """Sorts the events and segments into the order of their samples. Returns the places of the new events."""
        ranks = [
            (place, place != _BEFORE_THE_BATCH and rank_within_sample(event))
            for place, event in zip(self._event_places, self._events, strict=True)
        ]
        _sort_by(ranks, self._events)
        _sort_by(self._segment_places, self._segments)
        return sorted(place for place in self._event_places if place != _BEFORE_THE_BATCH)


def rank_within_sample(event: Event) -> int:
    """Orders one sample's events, so that a group's fault closes before the series' fault that replaces it opens."""
    return 0 if isinstance(event, GroupEvent) and event.replaced_by in SERIES_FAULTS else 1


def _sort_by(keys: list[Any], outputs: list[Any]) -> None:
    order = sorted(range(len(outputs)), key=keys.__getitem__)
    outputs[:] = [outputs[number] for number in order]
