import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.signals import Signal
from pcid_monitor.pcid.arrays import unit_vectors
from pcid_monitor.pcid.method import Level, Method
from pcid_monitor.pcid.permutation.one_interval import find_change
from pcid_monitor.pcid.search.isolation import isolate, new_memo
from pcid_monitor.pcid.search.rolling import RollingSearch
from pcid_monitor.pcid.search.subsampling import Subsampling
from pcid_monitor.pcid.search.windows import search
from tests.pcid import oracle

LEVEL = Level(1000, 10)


def wandering(seed, length):
    rng = np.random.default_rng(seed)
    return unit_vectors(np.cumsum((rng.random(length) < 0.04) * rng.uniform(0, 6, length)) + rng.normal(0, 0.4, length))


def test_the_toy_example_is_tested_in_the_papers_order():
    angles = Signal(105, (23, 81), (0, 2, 0)).values() + np.random.default_rng(0).vonmises(0, 20, 105)
    trace = np.zeros((20, 2), np.int64)
    points = isolate(unit_vectors(angles), 0, 0, 10, Level(1000, 1), 0, new_memo(105), trace)
    assert points.tolist() == [23, 81]
    assert [(low + 1, high) for low, high in trace.tolist() if high] == [
        *[(1, 10), (96, 105), (1, 20), (86, 105), (1, 30)],
        *[(24, 33), (24, 43), (24, 53), (76, 105)],
        *[(72, 81), (62, 81), (52, 81), (24, 63), (42, 81), (24, 73), (32, 81), (24, 81)],
    ]


@given(st.integers(0, 10**6), st.integers(10, 300), st.integers(10, 120), st.integers(1, 12))
def test_windows_seams_and_restarts_equal_the_transcription(seed, length, window, step):
    vectors = wandering(seed, length)

    def test(s, e):
        split = find_change(vectors[s - 1 : e], s - 1, LEVEL, 0)
        return s - 1 + split if split else None

    assert search(vectors, Method(window=window, expansion=step, alpha=0.01)) == oracle.pcid_w(
        length, window, step, test
    )


def test_the_whole_method_equals_the_transcription_with_its_own_shuffles():
    rng = np.random.default_rng(3)
    angles = (Signal(70, (17, 40, 52), (0, 2, 4.5, 1)).values() + rng.vonmises(0, 30, 70)).tolist()

    def test(s, e):
        split = oracle.permutation_test(angles[s - 1 : e], 1000, 0.001, rng)
        return split and s - 1 + split

    found = search(unit_vectors(np.array(angles)), Method(window=40, alpha=0.001))
    assert found == oracle.pcid_w(70, 40, 5, test) == [17, 40, 52]


@given(st.integers(0, 10**6), st.integers(1, 30))
def test_a_rolling_search_does_not_depend_on_its_caches(seed, stride):
    vectors, kept = wandering(seed, 400), RollingSearch(60, 5, LEVEL, 0)

    def read(start, end):
        return vectors[start:end]

    for end in range(1, 400, stride):
        first = max(end - 180, 0)
        found = kept.change_points(read, first, end)
        assert found == RollingSearch(60, 5, LEVEL, 0).change_points(read, first, end)
        if first == 0:
            assert found == search(vectors[:end], Method(window=60, alpha=0.01))


@given(st.integers(0, 10**6))
def test_a_rolling_search_that_stops_early_gives_all_that_is_wanted(seed):
    vectors, kept, rng = wandering(seed, 400), RollingSearch(60, 5, LEVEL, 0), np.random.default_rng(seed)

    def read(start, end):
        return vectors[start:end]

    for end in rng.integers(1, 400, 20).tolist():  # In no order, so the caches must also hold for a shorter series.
        wanted_from = int(rng.integers(0, end))
        complete = set(search(vectors[:end], Method(window=60, alpha=0.01)))
        found = set(kept.change_points(read, 0, end, wanted_from))
        assert {point for point in complete if point >= wanted_from} <= found <= complete


def test_threads_do_not_change_the_result():
    vectors = wandering(1, 6000)
    assert search(vectors, Method(window=200), threads=3) == search(vectors, Method(window=200)) != []


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        ([[10], [10], [10], [10], [9]], [49]),
        ([[10], [12], [], [8], []], [48]),
        ([[10], [10], [], [], [30]], []),
        ([[10, 11, 12], [], [], [], []], []),
    ],
)
def test_votes_come_from_different_subsequences_within_delta(found, expected):
    assert Subsampling(nu=5, eta=3, delta=2).vote(found) == expected
