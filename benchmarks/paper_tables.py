"""Reproduces the simulation tables of Loizidou, Anastasiou and Ley, and compares each cell with theirs.

paper_figures.csv holds their figures: of 100 runs, how many found exactly the true number of change-points.
"""

import argparse
import csv
import math
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks.table import print_table
from harness import signals
from harness.event_trials import false_alarm_rate
from harness.scores import adjusted_rand_index, hausdorff
from pcid_monitor import detect
from pcid_monitor.pcid.calibration.paper_table import PAPER_TYPE_ONE_ERRORS

SIGNIFICANCE = 0.01


def setup(cell):
    """The noise, its parameter and the arguments of `detect`."""
    table, signal, parameter = cell["table"], cell["signal"], float(cell["parameter"])
    if table == "window":
        return signals.von_mises, 2 if signal == "S1" else 4, {"alpha": 0.001, "window": int(parameter) or None}
    if table == "lambda":
        return signals.von_mises, 4, {"alpha": 0.003 if signal == "S11" else 0.001, "expansion": int(parameter)}
    options = {"gamma": float(cell["gamma"])}
    if table == "ar1":
        return signals.von_mises_ar1, parameter, options | {"nu": 5, "eta": 3, "delta": 2}
    return getattr(signals, table), parameter, options


def simulate(numbered_cell, runs):
    """The distribution of found less true, from -3 or fewer to 3 or more; the Hausdorff distance; the ARI."""
    number, cell = numbered_cell
    signal, rng, (noise, parameter, options) = (
        signals.SIGNALS[cell["signal"]],
        np.random.default_rng(number),
        setup(cell),
    )
    true, excess, distances, indexes = signal.change_points, [], [], []
    warnings.simplefilter("ignore")
    for run in range(runs):
        angles = (signal.values() + noise(rng, signal.length, parameter)) % math.tau
        found = detect(angles, unit="rad", calibration="paper", seed=run, threads=1, **options).change_points
        excess.append(np.clip(len(found) - len(true), -3, 3))
        distances.append(hausdorff(true, found, signal.length))
        indexes.append(adjusted_rand_index(true, found, signal.length))
    return np.bincount(np.add(excess, 3), minlength=7), np.nanmean(distances), np.mean(indexes)


def differs(ours, our_runs, theirs, their_runs):
    """Fisher's exact test of two counts."""
    total = ours + theirs
    ways = [math.comb(their_runs, k) * math.comb(our_runs, total - k) for k in range(min(total, their_runs) + 1)]
    return sum(way for way in ways if way <= ways[theirs]) / sum(ways) < SIGNIFICANCE


def type_one_count(case, runs):
    return round(runs * false_alarm_rate(case[0], runs, alpha=case[1], permutations=10_000))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    cells = list(csv.DictReader(Path(__file__).with_name("paper_figures.csv").read_text().splitlines()))
    cases = [(length, alpha, gamma) for length, row in PAPER_TYPE_ONE_ERRORS.items() for alpha, gamma in row.items()]
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(partial(simulate, runs=runs), enumerate(cells)))
        counts = list(pool.map(partial(type_one_count, runs=runs), cases))

    summary = []
    for table, group in groupby(zip(cells, results, strict=True), key=lambda pair: pair[0]["table"]):
        rows = [
            [
                *cell.values(),
                *(f"{100 * count / runs:.1f}" for count in spread),
                f"{distance:.3f}",
                f"{index:.3f}",
                "*" * differs(int(spread[3]), runs, int(cell["exact"]), 100),
            ]
            for cell, (spread, distance, index) in group
        ]
        header = [
            "Table",
            "Signal",
            "gamma",
            "Parameter",
            "Paper: 0",
            "≤-3",
            -2,
            -1,
            0,
            1,
            2,
            "≥3",
            "d_H",
            "ARI",
            "Differs",
        ]
        print_table(list(map(str, header)), rows)
        theirs, ours = (np.mean([float(row[column]) for row in rows]) for column in (4, 8))
        summary.append([table, len(rows), f"{theirs:.1f}%", f"{ours:.1f}%", sum(bool(row[-1]) for row in rows)])

    rows = [
        [*case, count / runs, "*" * differs(count, runs, round(1000 * case[2]), 1000)]
        for case, count in zip(cases, counts, strict=True)
    ]
    print_table(["T", "alpha", "Paper", "Ours", "Differs"], rows)
    theirs, ours = (np.mean([row[column] for row in rows]) for column in (2, 3))
    summary.append(["Type I error", len(rows), f"{theirs:.2%}", f"{ours:.2%}", sum(bool(row[-1]) for row in rows)])
    print_table(["Table", "Cells", "Paper's mean", "Our mean", "Cells that differ"], summary)


if __name__ == "__main__":
    main()
