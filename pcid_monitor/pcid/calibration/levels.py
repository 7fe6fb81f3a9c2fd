"""From gamma, the chance of any false change-point, to the level of each permutation test."""

import json
import math
from decimal import Decimal
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.pcid.calibration.paper_table import PAPER_TYPE_ONE_ERRORS
from pcid_monitor.pcid.method import COUNT_TOLERANCE, Level, Method

EXACT_TABLE = Path(__file__).with_name("exact_table.json")
TABLE_EXPANSION = 5
"""The lambda with which the exact table was simulated."""

_PAPER_PERMUTATIONS = 1000
_PAPER_GAMMA_DIGITS = 3
_PAPER_LENGTH_STEP = 50  # The paper's table has a row for each multiple of this.
_TIE_DIGITS = 9  # Two entries of the paper's table are equally near if their distances agree to so many digits.

_SAFETY = 0.9  # Room for the table's Monte Carlo error, and for noise unlike the simulated kinds.
_INDEPENDENT_ALPHA = 1e-9  # Past the table, the share rises towards Bonferroni's 1 at this level.
_SOLVER_STEPS = 4  # The share depends only weakly on alpha.


class _ShareTable(NamedTuple):
    """The simulated shares of the exact calibration: a row for each of `lengths`, and a column for each of `alphas`."""

    lengths: list[int]
    alphas: list[float]
    shares: list[list[float]]


def sidak(gamma: float, windows: int) -> float:
    """Returns the gamma that each of `windows` independent windows may have, for `gamma` over them all."""
    return -math.expm1(math.log1p(-gamma) / windows)


@lru_cache(maxsize=1024)
def window_level(method: Method, length: int, windows: int) -> Level:
    """Returns the level for the tests in a window of `length` samples, in a series cut into `windows`."""
    if method.alpha is not None:
        return _level_at(method.alpha, method.permutations)
    if method.calibration == "paper":
        return _paper_level(method, length, windows)
    return _exact_level(method, length, windows)


def seam_level(method: Method, length: int, windows: int) -> Level:
    """Returns the level for the test of `length` samples across a seam.

    The paper picks its alpha by that length. The exact calibration counts it as one test of a full window.
    """
    if method.calibration == "exact" and method.window is not None:
        length = method.window
    return window_level(method, length, windows)


def _level_at(alpha: float, permutations: int | None) -> Level:
    """Returns the level of a given alpha. By default it has enough permutations for three digits of alpha."""
    if permutations is None:
        rounded_alpha = Decimal(f"{alpha:.3g}")
        decimals = -int(rounded_alpha.as_tuple().exponent)
        permutations = max(_PAPER_PERMUTATIONS, 10**decimals)
    cutoff = math.ceil(permutations * alpha - COUNT_TOLERANCE)
    return Level(int(permutations), cutoff, may_estimate=False)


def _paper_level(method: Method, length: int, windows: int) -> Level:
    gamma = sidak(method.gamma, windows)
    if windows > 1:
        gamma = round(gamma, _PAPER_GAMMA_DIGITS)
    permutations = method.permutations or _PAPER_PERMUTATIONS
    alpha = max(paper_alpha(length, gamma), 1 / permutations)
    return _level_at(alpha, permutations)


def paper_alpha(length: int, gamma: float) -> float:
    """Returns the alpha whose error in the paper's table is nearest to `gamma`, in the row nearest to `length`."""
    rounded_length = _PAPER_LENGTH_STEP * round(length / _PAPER_LENGTH_STEP)
    shortest, longest = min(PAPER_TYPE_ONE_ERRORS), max(PAPER_TYPE_ONE_ERRORS)
    errors = PAPER_TYPE_ONE_ERRORS[min(max(rounded_length, shortest), longest)]
    return min(errors, key=lambda alpha: round(abs(errors[alpha] - gamma), _TIE_DIGITS))


def _exact_level(method: Method, length: int, windows: int) -> Level:
    gamma = sidak(method.gamma, windows)
    seams = 1 if windows > 1 else 0
    alpha = exact_alpha(length, gamma, method.expansion, seams)
    needed = math.ceil(1 / alpha) - 1
    if method.permutations is None:
        return Level(needed, cutoff=1, may_estimate=True)
    if method.permutations < needed:
        raise InputError(f"gamma {method.gamma} needs at least {needed:,} permutations on this series")
    cutoff = max(1, int(alpha * (method.permutations + 1)))
    return Level(int(method.permutations), cutoff, may_estimate=False)


def count_tests(length: int, expansion: int) -> int:
    """Counts the intervals that PCID tests in a window without a change."""
    return 2 * ((length - 1) // expansion) + 1


def exact_alpha(length: int, gamma: float, expansion: int, seams: int) -> float:
    """Solves -log(1 - gamma) = alpha * (tests * share + seams) for alpha, by iteration."""
    tests = count_tests(length, expansion)
    hazard = -math.log1p(-gamma) * _SAFETY
    alpha = hazard / tests
    for _ in range(_SOLVER_STEPS):
        # Longer steps overlap less than the simulated ones, so only Bonferroni's share is safe for them.
        share = _independent_share(length, alpha) if expansion <= TABLE_EXPANSION else 1.0
        alpha = hazard / (max(tests * share, 1.0) + seams)
    return min(alpha, gamma)


def _independent_share(length: int, alpha: float) -> float:
    """Returns how many independent tests each one counts as. It is under 1, as overlapping intervals err together."""
    table = _exact_table()
    columns = zip(*table.shares, strict=True)
    shares_at_length = [np.interp(math.log(length), np.log(table.lengths), column) for column in columns]
    alphas = [_INDEPENDENT_ALPHA, *table.alphas]
    shares = [1.0, *shares_at_length]
    return float(np.interp(math.log(alpha), np.log(alphas), shares))


@cache
def _exact_table() -> _ShareTable:
    table = json.loads(EXACT_TABLE.read_text())
    return _ShareTable(lengths=table["lengths"], alphas=table["alphas"], shares=table["shares"])
