import math

import pytest

from harness.event_trials import false_alarm_rate
from harness.scores import adjusted_rand_index, hausdorff
from pcid_monitor.pcid.calibration.levels import sidak, window_level
from pcid_monitor.pcid.method import Method


@pytest.mark.parametrize(
    ("gamma", "length", "windows", "cutoff"),
    [(0.01, 60, 1, 2), (0.05, 20, 1, 6), (0.05, 100, 1, 3), (0.01, 306, 1, 1), (0.05, 100, 2, 2), (0.01, 500, 3, 1)],
)
def test_the_papers_levels(gamma, length, windows, cutoff):
    assert window_level(Method(gamma, "paper"), length, windows)[:2] == (1000, cutoff)


def test_alpha_and_permutations_can_be_set():
    assert window_level(Method(alpha=0.0005), 500, 1)[:2] == (10_000, 5)
    assert window_level(Method(alpha=0.01, permutations=500), 500, 1)[:2] == (500, 5)
    assert window_level(Method(calibration="paper", permutations=10_000), 500, 1)[:2] == (10_000, 2)
    with pytest.raises(ValueError, match="needs at least"):
        window_level(Method(permutations=100), 500, 1)


def test_sidak():
    assert (1 - sidak(0.01, 3)) ** 3 == pytest.approx(0.99)


@pytest.mark.parametrize(("gamma", "length", "runs"), [(0.05, 100, 4000), (0.01, 100, 8000), (0.05, 1000, 1500)])
def test_the_exact_calibration_holds_gamma_and_uses_it(gamma, length, runs):
    assert gamma / 3 < false_alarm_rate(length, runs, gamma=gamma) < gamma + 2.5 * math.sqrt(gamma / runs)


def test_scores():
    assert hausdorff([20, 50], [22, 50, 90], 100) == 0.4
    assert adjusted_rand_index([2], [2], 4) == adjusted_rand_index([], [], 4) == 1
    assert adjusted_rand_index([3], [2, 4], 6) == pytest.approx(8 / 33)
