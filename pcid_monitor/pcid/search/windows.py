"""PCID_W over a whole series: disjoint windows, then one test across each seam."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.calibration.levels import seam_level, window_level
from pcid_monitor.pcid.method import Method
from pcid_monitor.pcid.permutation.one_interval import NO_CHANGE, find_change
from pcid_monitor.pcid.search.isolation import NO_TRACE, isolate, new_memo

ProgressCallback = Callable[[int], None]
"""Told how many more samples have been searched."""


def search(vectors: Vectors, method: Method, threads: int = 1, progress: ProgressCallback | None = None) -> list[int]:
    """The series' change-points, ascending. They do not depend on `threads`."""
    length = len(vectors)
    width = method.window or length
    windows = math.ceil(length / width)

    def search_window(number: int) -> list[int]:
        part = vectors[number * width : (number + 1) * width]
        level = window_level(method, len(part), windows)
        memo = new_memo(len(part))
        points = isolate(part, number * width, 0, method.expansion, level, method.seed, memo, NO_TRACE)
        if progress:
            progress(len(part))
        return list(points.tolist())

    def search_seam(number: int) -> list[int]:
        start, end = seam_interval((number + 1) * width, width, found[number], found[number + 1], length)
        split = find_change(vectors[start:end], start, seam_level(method, end - start, windows), method.seed)
        return [] if split == NO_CHANGE else [start + split]

    found = _map(search_window, windows, threads)
    on_seams = _map(search_seam, windows - 1, threads)
    return sorted({point for points in found + on_seams for point in points})


def seam_interval(seam: int, width: int, before: Sequence[int], after: Sequence[int], length: int) -> tuple[int, int]:
    """The half-open interval around `seam` that holds none of its two windows' change-points."""
    start = max(seam - width // 2 - 1, before[-1] if before else 0)
    return start, min(seam + width // 2, after[0] if after else length)


def _map(work: Callable[[int], list[int]], count: int, threads: int) -> list[list[int]]:
    if threads == 1 or count < 4:
        return [work(number) for number in range(count)]
    # In batches, because handing a thread its next job costs about as much as a seam's test.
    size = max(1, min(8, count // (8 * threads)))
    batches = [range(start, min(start + size, count)) for start in range(0, count, size)]
    with ThreadPoolExecutor(threads) as pool:
        results = pool.map(lambda batch: [work(number) for number in batch], batches)
        return [points for batch in results for points in batch]
