"""Runs PCID_W over a series' samples, on its subsequences where subsampling is set."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.settings import DetectionSettings
from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.search.rolling import RollingSearch

_level_of = lru_cache(maxsize=16)(DetectionSettings.level)


class Proposer:
    """Keeps what it has searched, for a buffer that is searched at every run."""

    __slots__ = ("_searches", "_subsampling")

    def __init__(self, settings: DetectionSettings) -> None:
        width, level = settings.window // settings.nu, _level_of(settings)
        self._subsampling = settings.subsampling()
        self._searches = [RollingSearch(width, settings.expansion, level, settings.seed) for _ in range(settings.nu)]

    def candidates(self, buffer: Buffer, first: int) -> list[int]:
        return self.search(buffer.vectors_between, first, buffer.end)

    def search(
        self, vectors_between: Callable[[int, int, int], Vectors], first: int, end: int, wanted_from: int = 0
    ) -> list[int]:
        """Finds the change-points from index `first` up to `end`. Some before `wanted_from` may be left out."""
        nu = self._subsampling.nu
        if nu > 1:
            wanted_from = 0  # A vote of the subsequences can depend on earlier votes, however far back.
        found = []
        for phase, search in enumerate(self._searches):

            def read(start: int, stop: int, phase: int = phase) -> Vectors:
                return vectors_between(start * nu + phase, stop * nu + phase, nu)

            found.append(search.change_points(read, -((phase - first) // nu), -((phase - end) // nu), wanted_from))
        return self._subsampling.vote(found)


class SearchSince:
    """Runs PCID_W over a series from the index `start` on, as if the series began there.

    It remembers the tests that it has made, so that searching again with a few more samples costs less.
    """

    __slots__ = ("_proposer", "start")

    def __init__(self, settings: DetectionSettings, start: int) -> None:
        self.start = start
        self._proposer = Proposer(settings)

    def candidates(self, buffer: Buffer, end: int, wanted_from: int) -> list[int]:
        """Finds the change-points up to `end`, as indexes in the series. Some before `wanted_from` may be left out."""

        def read(low: int, high: int, step: int) -> Vectors:
            return buffer.vectors_between(self.start + low, self.start + high, step)

        found = self._proposer.search(read, 0, end - self.start, wanted_from - self.start)
        return [self.start + place for place in found]


def propose(vectors: Vectors, settings: DetectionSettings) -> list[int]:
    """The candidates of one stretch, taken as a series of its own."""
    return Proposer(settings).search(lambda *span: np.ascontiguousarray(vectors[slice(*span)]), 0, len(vectors))
