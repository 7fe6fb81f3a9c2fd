"""Finds a series' candidates with PCID_W, on its subsequences where subsampling is set."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.settings import DetectionSettings
from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.search.rolling import RollingSearch

VectorReader = Callable[[int, int, int], Vectors]
"""Gives a series' unit vectors from a start up to an end, with a step."""

_level_of = lru_cache(maxsize=16)(DetectionSettings.level)


class CandidateSearch:
    """Finds the candidates in one series. It remembers its tests, so that searching again as it grows costs less."""

    __slots__ = ("_searches", "_subsampling")

    def __init__(self, settings: DetectionSettings) -> None:
        width = settings.window // settings.nu
        level = _level_of(settings)
        self._subsampling = settings.subsampling()
        self._searches = [RollingSearch(width, settings.expansion, level, settings.seed) for _ in range(settings.nu)]

    def candidates(self, buffer: Buffer, oldest: int) -> list[int]:
        """Finds the candidates from index `oldest` to the buffer's end."""
        return self.search(buffer.vectors_between, oldest, buffer.end)

    def search(self, vectors_between: VectorReader, oldest: int, end: int, wanted_from: int = 0) -> list[int]:
        """Finds the candidates from index `oldest` up to `end`. Some before `wanted_from` may be left out."""
        nu = self._subsampling.nu
        if nu > 1:
            wanted_from = 0  # A vote of the subsequences can depend on earlier votes, however far back.
        found_by_phase = []
        # The subsequence of a phase is every nu-th sample, from the one with that index on.
        for phase, search in enumerate(self._searches):

            def read_subsequence(start: int, stop: int, phase: int = phase) -> Vectors:
                return vectors_between(start * nu + phase, stop * nu + phase, nu)

            own_oldest = math.ceil((oldest - phase) / nu)
            own_end = math.ceil((end - phase) / nu)
            found_by_phase.append(search.change_points(read_subsequence, own_oldest, own_end, wanted_from))
        return self._subsampling.vote(found_by_phase)


class SearchSince:
    """Finds the candidates in a series from the index `start` on, as if the series began there."""

    __slots__ = ("_search", "start")

    def __init__(self, settings: DetectionSettings, start: int) -> None:
        self.start = start
        self._search = CandidateSearch(settings)

    def candidates(self, buffer: Buffer, end: int, wanted_from: int) -> list[int]:
        """Finds the candidates up to `end`, as indexes in the series. Some before `wanted_from` may be left out."""

        def read(low: int, high: int, step: int) -> Vectors:
            return buffer.vectors_between(self.start + low, self.start + high, step)

        places = self._search.search(read, 0, end - self.start, wanted_from - self.start)
        return [self.start + place for place in places]


def candidates_in(vectors: Vectors, settings: DetectionSettings) -> list[int]:
    """Finds the candidates in one stretch of samples, taken as a series of its own."""

    def read(low: int, high: int, step: int) -> Vectors:
        return np.ascontiguousarray(vectors[low:high:step])

    return CandidateSearch(settings).search(read, 0, len(vectors))
