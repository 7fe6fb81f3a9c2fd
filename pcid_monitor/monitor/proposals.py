"""Runs PCID_W over a series' samples, on its subsequences where subsampling is set."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.settings import DetectionSettings
from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.rolling import RollingSearch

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

    def search(self, vectors_between: Callable[[int, int, int], Vectors], first: int, end: int) -> list[int]:
        nu = self._subsampling.nu
        found = []
        for phase, search in enumerate(self._searches):

            def read(start: int, stop: int, phase: int = phase) -> Vectors:
                return vectors_between(start * nu + phase, stop * nu + phase, nu)

            found.append(search.change_points(read, -((phase - first) // nu), -((phase - end) // nu)))
        return self._subsampling.vote(found)


def propose(vectors: Vectors, settings: DetectionSettings) -> list[int]:
    """The candidates of one stretch, taken as a series of its own."""
    return Proposer(settings).search(lambda *span: np.ascontiguousarray(vectors[slice(*span)]), 0, len(vectors))
