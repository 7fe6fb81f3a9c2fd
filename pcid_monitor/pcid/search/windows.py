"""PCID_W over a whole series: disjoint windows, then one test across each seam."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.calibration.levels import seam_level, window_level
from pcid_monitor.pcid.method import Method
from pcid_monitor.pcid.permutation.one_interval import NO_CHANGE, find_change
from pcid_monitor.pcid.search.isolation import NO_TRACE, isolate, new_memo

ProgressCallback = Callable[[int], None]
"""Is told how many more samples have been searched."""

_FEWEST_JOBS_FOR_THREADS = 4
_MOST_JOBS_PER_CHUNK = 8
_CHUNKS_PER_THREAD = 8


def search(vectors: Vectors, method: Method, threads: int = 1, progress: ProgressCallback | None = None) -> list[int]:
    """Finds a series' change-points, and returns them in ascending order. They do not depend on `threads`."""
    length = len(vectors)
    width = method.window or length
    windows = math.ceil(length / width)

    def search_window(number: int) -> list[int]:
        start = number * width
        window = vectors[start : start + width]
        level = window_level(method, len(window), windows)
        memo = new_memo(len(window))
        wanted_from = 0
        points = isolate(window, start, wanted_from, method.expansion, level, method.seed, memo, NO_TRACE)
        if progress:
            progress(len(window))
        return list(points.tolist())

    in_windows = _run_jobs(search_window, windows, threads)

    def search_seam(number: int) -> list[int]:
        seam = (number + 1) * width
        start, end = seam_interval(seam, width, in_windows[number], in_windows[number + 1], length)
        level = seam_level(method, end - start, windows)
        split = find_change(vectors[start:end], start, level, method.seed)
        return [] if split == NO_CHANGE else [start + split]

    on_seams = _run_jobs(search_seam, windows - 1, threads)
    return sorted(set(chain.from_iterable(in_windows + on_seams)))


def seam_interval(seam: int, width: int, before: Sequence[int], after: Sequence[int], length: int) -> tuple[int, int]:
    """Returns the half-open interval around `seam` that holds none of the change-points `before` and `after` it."""
    previous_change = before[-1] if before else 0
    next_change = after[0] if after else length
    start = max(seam - width // 2 - 1, previous_change)
    end = min(seam + width // 2, next_change)
    return start, end


def _run_jobs(job: Callable[[int], list[int]], count: int, threads: int) -> list[list[int]]:
    """Calls `job` with each number below `count`, on up to `threads` threads, and returns the results in order."""

    def run_chunk(numbers: range) -> list[list[int]]:
        return [job(number) for number in numbers]

    if threads == 1 or count < _FEWEST_JOBS_FOR_THREADS:
        return run_chunk(range(count))
    # In chunks, because handing a thread its next job costs about as much as a seam's test.
    size = max(1, min(_MOST_JOBS_PER_CHUNK, count // (_CHUNKS_PER_THREAD * threads)))
    chunks = [range(start, min(start + size, count)) for start in range(0, count, size)]
    with ThreadPoolExecutor(threads) as pool:
        return list(chain.from_iterable(pool.map(run_chunk, chunks)))
