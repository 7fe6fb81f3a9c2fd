"""From gamma, the chance of any false change-point, to the level of each permutation test."""

import json
import math
from decimal import Decimal
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.pcid.calibration.paper_table import PAPER_TYPE_ONE_ERRORS
from pcid_monitor.pcid.method import Level, Method

EXACT_TABLE = Path(__file__).with_name("exact_table.json")
TABLE_EXPANSION = 5

_PAPER_PERMUTATIONS = 1000
_SAFETY = 0.9  # Room for the table's Monte Carlo error, and for noise unlike the simulated kinds.
_INDEPENDENT_ALPHA = 1e-9  # Past the table, the share rises towards Bonferroni's 1 at this level.


def sidak(gamma: float, windows: int) -> float:
    return -math.expm1(math.log1p(-gamma) / windows)


@lru_cache(maxsize=1024)
def window_level(method: Method, length: int, windows: int) -> Level:
    """The level for the tests in a window of `length` samples, in a series cut into `windows`."""
    gamma = sidak(method.gamma, windows)
    if method.alpha is not None:
        return _level_at(method.alpha, method.permutations)
    if method.calibration == "paper":
        permutations = method.permutations or _PAPER_PERMUTATIONS
        alpha = paper_alpha(length, round(gamma, 3) if windows > 1 else gamma)
        return _level_at(max(alpha, 1 / permutations), permutations)
    alpha = exact_alpha(length, gamma, method.expansion, seams=int(windows > 1))
    needed = math.ceil(1 / alpha) - 1
    if method.permutations is None:
        return Level(needed, 1, True)
    if method.permutations < needed:
        raise InputError(f"gamma {method.gamma} needs at least {needed:,} permutations on this series")
    return Level(int(method.permutations), max(1, int(alpha * (method.permutations + 1))), False)


def seam_level(method: Method, length: int, windows: int) -> Level:
    """The paper picks a seam's alpha by its length. The exact calibration counts it as one test of a window."""
    if method.calibration == "exact" and method.window is not None:
        length = method.window
    return window_level(method, length, windows)


def _level_at(alpha: float, permutations: int | None) -> Level:
    if permutations is None:
        decimals = -int(Decimal(f"{alpha:.3g}").as_tuple().exponent)
        permutations = max(_PAPER_PERMUTATIONS, 10**decimals)
    return Level(int(permutations), math.ceil(permutations * alpha - 1e-9), False)


def paper_alpha(length: int, gamma: float) -> float:
    row = PAPER_TYPE_ONE_ERRORS[min(max(50 * round(length / 50), 50), 500)]
    return min(row, key=lambda alpha: round(abs(row[alpha] - gamma), 9))


def count_tests(length: int, expansion: int) -> int:
    """How many intervals PCID looks at in a window without a change."""
    return 2 * ((length - 1) // expansion) + 1


def exact_alpha(length: int, gamma: float, expansion: int, seams: int) -> float:
    """Solves -log(1 - gamma) = alpha * (tests * share + seams); the share depends weakly on alpha."""
    tests = count_tests(length, expansion)
    hazard = -math.log1p(-gamma) * _SAFETY
    alpha = hazard / tests
    for _ in range(4):
        # Longer steps overlap less than the simulated ones, so only Bonferroni's share is safe for them.
        share = _independent_share(length, alpha) if expansion <= TABLE_EXPANSION else 1.0
        alpha = hazard / (max(tests * share, 1.0) + seams)
    return min(alpha, gamma)


def _independent_share(length: int, alpha: float) -> float:
    """Overlapping intervals err together, so they act like this share of as many independent tests."""
    lengths, alphas, shares = _exact_table()
    row = [np.interp(math.log(length), np.log(lengths), column) for column in zip(*shares, strict=True)]
    return float(np.interp(math.log(alpha), np.log([_INDEPENDENT_ALPHA, *alphas]), [1.0, *row]))


@cache
def _exact_table() -> tuple[list[int], list[float], list[list[float]]]:
    table = json.loads(EXACT_TABLE.read_text())
    return table["lengths"], table["alphas"], table["shares"]
