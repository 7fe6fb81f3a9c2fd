import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcid_monitor.pcid.arrays import unit_vectors
from pcid_monitor.pcid.contrast import TIE_TOLERANCE, align, best_split
from pcid_monitor.pcid.method import Level
from pcid_monitor.pcid.permutation.one_interval import MOST_PERMUTATIONS, NO_CHANGE, count_reaching, find_change
from pcid_monitor.pcid.permutation.tail import tail_chance
from tests.pcid import oracle


def prepared(angles):
    aligned, resultant = align(unit_vectors(np.array(angles, float)))
    return aligned, resultant, best_split(aligned, resultant)[1] * (1 - TIE_TOLERANCE)


def kernel_p_value(angles, draws):
    return count_reaching(*prepared(angles), draws, draws, np.uint64(1))[0] / draws


def stepped(seed, length, shift, kappa=4):
    return (
        np.random.default_rng(seed).vonmises(0, kappa, length) + shift * (np.arange(length) >= length // 3)
    ).tolist()


@given(st.lists(st.floats(-7, 7), min_size=2, max_size=40))
def test_contrast_equals_its_definition(angles):
    split, greatest = best_split(*align(unit_vectors(np.array(angles))))
    plain = oracle.contrasts(angles)
    assert greatest == pytest.approx(max(plain), abs=1e-7)
    assert plain[split - 1] == pytest.approx(max(plain), abs=1e-7)


@pytest.mark.parametrize(
    "angles",
    [
        [0.1, 0.3, 0.2, 1.4, 1.1, 0.9, 1.6],
        [0, 0, 0, 0.2, 0.2, 0.2, 0.2],
        [0, 3, 0.5, 3, 3.1, 5, 1],
        [0, 0, 0, 0, 0, 0, 1],
    ],
)
def test_shuffles_give_the_p_value_of_full_enumeration_ties_included(angles):
    exact = oracle.exact_p_value(angles)
    assert kernel_p_value(angles, 200_000) == pytest.approx(exact, abs=4.5 * math.sqrt(exact / 200_000))


@pytest.mark.parametrize(("length", "shift", "kappa"), [(30, 0.6, 4), (200, 0.2, 4), (500, 0.3, 0.3)])
def test_lanes_give_the_p_value_of_plain_shuffles(length, shift, kappa):
    angles = stepped(1, length, shift, kappa)
    plain = oracle.sampled_p_value(angles, 10_000, np.random.default_rng(0))
    assert kernel_p_value(angles, 100_000) == pytest.approx(plain, abs=4 * math.sqrt(plain / 10_000) + 2e-4)


def test_float32_loses_nothing_on_a_very_concentrated_series():
    angles = np.array(stepped(2, 120, 0.3))
    assert kernel_p_value(2 + 1e-3 * angles, 50_000) == kernel_p_value(2 + 1e-7 * angles, 50_000) > 0


@pytest.mark.parametrize("step", [1e-9, 0.4])
@pytest.mark.parametrize(("length", "shift", "kappa"), [(16, 1.6, 4), (30, 1, 4), (40, 2.5, 1), (90, 0.5, 6)])
def test_the_estimate_of_a_small_p_value_agrees_with_counting(length, shift, kappa, step):
    checked = 0
    for seed in range(14):
        angles = np.round(np.array(stepped(seed, length, shift, kappa)) / step) * step  # Coarse ones have ties.
        if 1e-4 < (p := kernel_p_value(angles, 500_000)) < 0.02:
            estimates = [tail_chance(*prepared(angles), p, np.uint64(stream)) for stream in range(5)]
            assert np.mean(estimates) == pytest.approx(p, rel=0.35)
            assert tail_chance(*prepared(angles), p / 4, np.uint64(0)) > p / 4
            assert tail_chance(*prepared(angles), p * 4, np.uint64(0)) < p * 4
            checked += 1
    assert checked >= 2


def test_the_estimate_decides_where_permutations_would_take_too_long():
    level = Level(1000 * MOST_PERMUTATIONS, 1, True)
    assert find_change(unit_vectors(np.array(stepped(0, 90, 2, 20))), 0, level, 0) == 30
    assert find_change(unit_vectors(np.array(stepped(0, 90, 0.2))), 0, level, 0) == NO_CHANGE


def test_an_interval_with_fewer_orders_than_permutations_is_not_tested():
    vectors = unit_vectors(np.array([0, 0, 0, 2, 2, 2.0]))
    assert find_change(vectors, 0, Level(720, 360), 0) == 3
    assert find_change(vectors, 0, Level(721, 360), 0) == NO_CHANGE
