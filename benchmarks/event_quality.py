"""False alarms, delays and real fronts, through the engine of `replay` with the default settings."""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks import cusum, streams
from benchmarks.streams import HOURLY, REAL_DATA, ar1, change_events, in_steps, von_mises, wrapped_cauchy
from benchmarks.table import print_table
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.reader import read_file


class Step(NamedTuple):
    name: str
    noise: Callable
    shift: float
    found: float
    delay: int
    limit: Callable


# Each with its target, in events per 100,000 samples.
QUIET_STREAMS = {
    **{f"von Mises, kappa {kappa}": (von_mises(kappa), 1) for kappa in (1, 2, 8)},
    **{f"wrapped Cauchy, rho {rho}": (wrapped_cauchy(rho), 1) for rho in (0.7, 0.94)},
    "von Mises, kappa 50, in 10° steps": (in_steps(von_mises(50)), 1),
    **{f"AR(1), phi {phi}, 17°": (ar1(phi), 5) for phi in (0.5, 0.7, 0.8, 0.9)},
}
STEPS = [
    Step("90°, kappa 4", von_mises(4), 90, 0.99, 10, lambda rate: cusum.von_mises_delay(4, 90, rate)),
    Step("30°, kappa 4", von_mises(4), 30, 0.95, 40, lambda rate: cusum.von_mises_delay(4, 30, rate)),
    Step("60°, AR(1) phi 0.7, 17°", ar1(0.7), 60, 0.95, 22, lambda rate: cusum.ar1_delay(0.7, 17, 60, rate)),
]
REAL_SERIES = [
    (f"ndbc/{file}.txt", column)
    for file, columns in {
        "44014h2017": ("MWD", "WDIR"),
        "44005h2016": ("MWD", "WDIR"),
        "44014h2000": ("MWD", "WD"),
        "44014h1993": ("MWD", "WD"),
        "44013": ("MWD", "WDIR"),
        "46002c2016": ("WDIR",),
    }.items()
    for column in columns
]
OTHER_STATIONS = [
    ("exports/qld_mooloolaba_2017-2019.csv", "Peak Direction"),
    ("exports/erddap_cwwcNDBCMet_44034.csv", "wd"),
    ("exports/produkt_ff_stunde_20191127_20210529_02667.txt", "D"),
    ("mast/three_vanes.csv", "Dir38mS"),
]


def read_real(file, column):
    return read_file(str(REAL_DATA / file), FileOptions(angle=(column,))).series[0].degrees


def quiet_row(name, samples):
    (noise, target), rng = QUIET_STREAMS[name], np.random.default_rng(100)
    rates = []
    for interval, total in ((HOURLY, samples), (1, 5 * samples)):
        events = sum(len(change_events(noise(rng, 20_000), interval)) for _ in range(total // 20_000))
        rates.append(f"{events / total * 100_000:.1f}")
    return [name, *rates, target]


def step_row(number, trials):
    step = STEPS[number]
    result = streams.step_trials(step.noise, step.shift, trials, seed=100)
    shares = (f"{share:.1%}" for share in (result.found, result.once, result.covered))
    return [step.name, *shares, f"{result.median_delay:g}", step.delay, f"{step.limit(100_000):g}"]


def real_row(file, column):
    degrees = read_real(file, column)
    events, steps = change_events(degrees, HOURLY), streams.clear_steps(degrees)
    others = (streams.clear_steps(degrees, 8, 0.92, 70), streams.clear_steps(degrees, 18, 0.88, 50, 4, 35))
    matched = (f"{streams.share_matched(yardstick, events):.0%}" for yardstick in (steps, *others))
    return [f"{file.split('/')[1][:24]} {column}", len(steps), *matched, f"{1000 * len(events) / len(degrees):.1f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200_000, help="at every sample; five times as many every 25")
    parser.add_argument("--trials", type=int, default=400)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        rows = pool.map(quiet_row, QUIET_STREAMS, [arguments.samples] * len(QUIET_STREAMS))
        print_table(["No change", "Run at every sample", "Every 25", "Target"], rows)
        rows = pool.map(step_row, range(len(STEPS)), [arguments.trials] * len(STEPS))
        print_table(["Step", "Found", "Exactly once", "Interval covers", "Median delay", "Target", "CUSUM"], rows)
        if REAL_DATA.is_dir():
            rows = pool.map(real_row, *zip(*REAL_SERIES, *OTHER_STATIONS, strict=True))
            print_table(["Series", "Clear steps", "Matched", "Short", "Long", "Events per 1,000"], rows)


if __name__ == "__main__":
    main()
