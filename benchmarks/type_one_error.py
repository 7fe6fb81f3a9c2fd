"""How often `detect` finds a change-point in independent noise, against the gamma that was asked for."""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.table import print_table
from harness import signals
from harness.event_trials import false_alarm_rate
from pcid_monitor.pcid.arrays import unit_vectors
from pcid_monitor.pcid.calibration.levels import window_level
from pcid_monitor.pcid.method import Method
from pcid_monitor.pcid.search.isolation import NO_TRACE, isolate, new_memo

NOISES = {"von Mises, kappa 2": (signals.von_mises, 2), "wrapped Cauchy, rho 0.86": (signals.wrapped_cauchy, 0.86)}
STEPS = (((0.4, 250), (0.95, 25)), ((0.3, 250), (0.45, 60)))
"""For each noise: sizes and places at which about half are found."""


def power(windows, noise, shift, at, runs):
    """In one window of so many: as `detect` decides, and by all the permutations that the estimate stands in for."""
    rng, (draw, concentration), level = np.random.default_rng(8), noise, window_level(Method(), 500, windows)
    found = np.zeros(2)
    for run in range(runs):
        vectors = unit_vectors(draw(rng, 500, concentration) + shift * (np.arange(500) >= at))
        for place, one in enumerate((level, level._replace(may_estimate=False))):
            found[place] += len(isolate(vectors, 0, 0, 5, one, run, new_memo(500), NO_TRACE)) > 0
    return found / runs


def long_series(pool, runs):
    """Where the p-values are estimated."""
    cases = [(0.01, 10_000, runs), (0.05, 100_000, runs // 5)]
    jobs = [[pool.submit(false_alarm_rate, n, r, noise, gamma=g) for noise in NOISES.values()] for g, n, r in cases]
    rows = ([*case, *(f"{job.result():.4f}" for job in row)] for case, row in zip(cases, jobs, strict=True))
    print_table(["gamma", "T", "Runs", *NOISES], rows)
    steps = [(name, *step) for name, both in zip(NOISES, STEPS, strict=True) for step in both]
    jobs = [pool.submit(power, 20, NOISES[name], shift, at, runs // 10) for name, shift, at in steps]
    rows = ([*step, *(f"{share:.1%}" for share in job.result())] for step, job in zip(steps, jobs, strict=True))
    print_table(["Noise, T = 10,000", "Step, radians", "At", "Found", "By permutations"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5000)
    parser.add_argument("--only-long", action="store_true")
    runs, only_long = vars(parser.parse_args()).values()
    cases = [{"noise": noise} for noise in NOISES.values()] + [{"calibration": "paper"}]
    with ProcessPoolExecutor() as pool:
        long_series(pool, runs)
        if only_long:
            return
        jobs = {
            (gamma, length): [pool.submit(false_alarm_rate, length, runs, gamma=gamma, **case) for case in cases]
            for gamma in (0.01, 0.05)
            for length in (100, 500, 1000, 5000)
        }
        print_table(
            ["gamma", "T", *(f"exact: {name}" for name in NOISES), "paper: von Mises", "standard error"],
            (
                [gamma, length, *(f"{job.result():.4f}" for job in row), f"{math.sqrt(gamma * (1 - gamma) / runs):.4f}"]
                for (gamma, length), row in jobs.items()
            ),
        )


if __name__ == "__main__":
    main()
