"""PCID_W over the recent part of a series that keeps growing."""

from collections.abc import Callable

from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.method import Level
from pcid_monitor.pcid.permutation.one_interval import NO_CHANGE, find_change
from pcid_monitor.pcid.search.isolation import NO_TRACE, isolate, new_memo
from pcid_monitor.pcid.search.windows import seam_interval

Reader = Callable[[int, int], Vectors]
"""Gives the series' samples from one index up to another."""


class RollingSearch:
    """Windows sit on a grid of the series' own indexes, so finished work stays valid as the series grows.

    Everything kept here is a cache: a new instance gives the same change-points.
    """

    __slots__ = ("_expansion", "_finished", "_level", "_memo", "_memo_start", "_seams", "_seed", "_width")

    def __init__(self, width: int, expansion: int, level: Level, seed: int) -> None:
        self._width, self._expansion, self._level, self._seed = width, expansion, level, seed
        self._finished: dict[int, list[int]] = {}
        """The change-points of each full window, by its start."""
        self._seams: dict[int, tuple[tuple[int, int], int]] = {}
        """The interval that was last tested across each seam, and its split."""
        self._memo = new_memo(width)
        self._memo_start = 0

    def change_points(self, read: Reader, first: int, end: int, wanted_from: int = 0) -> list[int]:
        """Finds the change-points of the windows that start in [first, end), and of the seam before each.

        It works back from `end`, and stops once it has all those from the index `wanted_from` on. So some earlier
        ones may be left out.
        """
        width = self._width
        starts = range(-(-first // width) * width, end, width)
        if not starts:
            return []
        self._forget_before(first)
        found = self._search_window(read, starts[-1], end, wanted_from)
        points = set(found)
        for start in reversed(starts):
            # The test across this window's seam, and all earlier ones, give only change-points before this index.
            rest_ends = min(start + width // 2, found[0] if found else end)
            if rest_ends <= wanted_from:
                break
            previous = self._finished_window(read, start - width) if start > starts[0] else []
            points.update(previous)
            low, high = seam_interval(start, width, previous, found, end)
            low = max(low, first)
            # An old seam is dropped once it starts to leave the buffer, or every run would test it anew.
            if start > first and (low > first or first == 0 or end - start < width):
                points.update(self._search_seam(read, start, low, high))
            found = previous
        return sorted(points)

    def _forget_before(self, first: int) -> None:
        for cache in (self._finished, self._seams):
            for start in [start for start in cache if start < first]:
                del cache[start]

    def _finished_window(self, read: Reader, start: int) -> list[int]:
        if start not in self._finished:
            self._finished[start] = self._search_window(read, start, start + self._width, wanted_from=0)
        return self._finished[start]

    def _search_window(self, read: Reader, start: int, end: int, wanted_from: int) -> list[int]:
        if start != self._memo_start:
            self._memo.fill(0)
            self._memo_start = start
        vectors = read(start, end)
        points = isolate(vectors, start, wanted_from, self._expansion, self._level, self._seed, self._memo, NO_TRACE)
        return list(points.tolist())

    def _search_seam(self, read: Reader, seam: int, low: int, high: int) -> list[int]:
        interval, split = self._seams.get(seam, (None, NO_CHANGE))
        if interval != (low, high):
            split = find_change(read(low, high), low, self._level, self._seed)
            self._seams[seam] = ((low, high), split)
        return [] if split == NO_CHANGE else [low + split]
