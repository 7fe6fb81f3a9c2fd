"""Regenerates the exact calibration's table by simulating windows without a change."""

import argparse
import json
import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from harness import signals
from pcid_monitor.pcid.arrays import unit_vectors
from pcid_monitor.pcid.calibration.levels import EXACT_TABLE, TABLE_EXPANSION, count_tests
from pcid_monitor.pcid.method import Level
from pcid_monitor.pcid.search.isolation import NO_TRACE, isolate, new_memo

LENGTHS = [50, 100, 200, 350, 500]
ALPHAS = [1e-5, 1e-4, 1e-3, 1e-2]
# Heavy tails make overlapping tests more nearly independent, so the table takes the worst of several kinds.
NOISES = [(signals.von_mises, kappa) for kappa in (0, 2, 20)] + [(signals.wrapped_cauchy, rho) for rho in (0.8, 0.95)]


def shares(length, noise, runs):
    """For each alpha, the share of the window's tests that would, if independent, err as often."""
    rng, (draw, concentration) = np.random.default_rng([length, noise]), NOISES[noise]
    alarms = dict.fromkeys(ALPHAS, 0)
    for run in range(runs):
        vectors = unit_vectors(draw(rng, length, concentration))
        # With one seed, a stricter test only adds permutations, so it cannot fire where a laxer one did not.
        for alpha in reversed(ALPHAS):
            level = Level(round(1 / alpha) - 1, 1, True)
            if not len(isolate(vectors, 0, 0, TABLE_EXPANSION, level, run, new_memo(length), NO_TRACE)):
                break
            alarms[alpha] += 1
    tests = count_tests(length, TABLE_EXPANSION)
    return [-math.log1p(-alarms[alpha] / runs) / (alpha * tests) for alpha in ALPHAS]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=30_000_000, help="per length and kind of noise")
    samples = parser.parse_args().samples
    with ProcessPoolExecutor() as pool:
        jobs = [[pool.submit(shares, n, noise, samples // n) for noise in range(len(NOISES))] for n in LENGTHS]
        worst = [np.max([job.result() for job in row], axis=0).clip(max=1).round(3).tolist() for row in jobs]
    EXACT_TABLE.write_text(json.dumps({"lengths": LENGTHS, "alphas": ALPHAS, "shares": worst}) + "\n")
    print(EXACT_TABLE.read_text())


if __name__ == "__main__":
    main()
