"""PCID_W over the recent part of a series that keeps growing."""

from collections.abc import Callable
from typing import NamedTuple

from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.method import Level
from pcid_monitor.pcid.permutation.one_interval import NO_CHANGE, find_change
from pcid_monitor.pcid.search.isolation import NO_TRACE, isolate, new_memo
from pcid_monitor.pcid.search.windows import seam_interval

Reader = Callable[[int, int], Vectors]
"""Gives the series' samples from one index up to another."""


class _SeamTest(NamedTuple):
    """The interval that was tested across a seam, and its split."""

    low: int
    high: int
    split: int


class RollingSearch:
    """Searches a growing series again and again, without repeating the tests that it has made.

    Windows sit on a grid of the series' own indexes, so finished work stays valid as the series grows.
    Everything kept here is a cache: a new instance gives the same change-points.
    """

    __slots__ = ("_expansion", "_finished", "_level", "_memo", "_memo_start", "_seams", "_seed", "_width")

    def __init__(self, width: int, expansion: int, level: Level, seed: int) -> None:
        self._width = width
        self._expansion = expansion
        self._level = level
        self._seed = seed
        self._finished: dict[int, list[int]] = {}
        """The change-points of each full window, by its start."""
        self._seams: dict[int, _SeamTest] = {}
        """The last test across each seam."""
        self._memo = new_memo(width)
        self._memo_start = 0
        """The start of the window that the memo is about."""

    def change_points(self, read: Reader, first: int, end: int, wanted_from: int = 0) -> list[int]:
        """Finds the change-points of the windows that start in [first, end), and of the seam before each.

        It works back from `end`, and stops once it has all those from the index `wanted_from` on. So some earlier
        ones may be left out.
        """
        width = self._width
        first_start = (first + width - 1) // width * width  # Rounded up to the grid.
        starts = range(first_start, end, width)
        if not starts:
            return []
        self._forget_before(first)
        after_seam = self._search_window(read, starts[-1], end, wanted_from)
        points = set(after_seam)
        for seam in reversed(starts):
            # The test across this seam, and all earlier ones, give only change-points before this index.
            rest_end = min(seam + width // 2, after_seam[0] if after_seam else end)
            if rest_end <= wanted_from:
                break
            before_seam = self._finished_window(read, seam - width) if seam > first_start else []
            points.update(before_seam)
            low, high = seam_interval(seam, width, before_seam, after_seam, end)
            low = max(low, first)
            # An old seam is dropped once it starts to leave the buffer, or every run would test it anew.
            is_leaving = low == first and first != 0
            is_old = end - seam >= width
            if seam > first and not (is_old and is_leaving):
                points.update(self._search_seam(read, seam, low, high))
            after_seam = before_seam
        return sorted(points)

    def _forget_before(self, first: int) -> None:
        for cache in (self._finished, self._seams):
            outdated = [start for start in cache if start < first]
            for start in outdated:
                del cache[start]

    def _finished_window(self, read: Reader, start: int) -> list[int]:
        """Returns the change-points of a full window, which is searched only once."""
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
        """Returns the change-point from `low` up to `high`, if any. It tests again only if that interval has moved."""
        test = self._seams.get(seam)
        if test is None or test.low != low or test.high != high:
            split = find_change(read(low, high), low, self._level, self._seed)
            test = _SeamTest(low, high, split)
            self._seams[seam] = test
        return [] if test.split == NO_CHANGE else [low + test.split]
