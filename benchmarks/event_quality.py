"""False alarms, delays, drifts and real series, through the engine of `replay` and beside ADWIN."""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks import adwin, cusum
from benchmarks.table import print_table
from harness import streams
from harness.streams import (
    HOURLY,
    REAL_DATA,
    ar1,
    change_events,
    heavy_ar1,
    in_steps,
    normal,
    repeated,
    von_mises,
    wrapped_cauchy,
)
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.reader import read_file
from pcid_monitor.monitor.sample import SECOND, iso_time
from pcid_monitor.monitor.settings import DetectionSettings, EngineSettings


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
    "AR(1), phi 0.9, 17°, t(3) innovations": (heavy_ar1(0.9), 10),
    **{f"20°, each reading {times} times": (repeated(normal(20), times), 5) for times in (3, 5, 10)},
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
    ("exports/inmet_caruaru_2020.CSV", "VENTO, DIREÇÃO HORARIA (gr) (° (gr))"),
    *(("ndbc/44013.spec", column) for column in ("MWD", "SwD", "WWD")),
    *((f"series/{file}.csv.gz", "angle") for file in ("arm_1min", "yacht_heading", "wind_farm_2015")),
]
# Noise that the budget does not cover.
LOUD_STREAMS = {"AR(1), phi 0.9, 25°": (ar1(0.9, 25), "none")}


def read_all(file, column):
    return read_file(str(REAL_DATA / file), FileOptions(angle=(column,))).series


def read_real(file, column):
    return read_all(file, column)[0].degrees


def quiet_row(name, samples):
    (noise, target), rng = (QUIET_STREAMS | LOUD_STREAMS)[name], np.random.default_rng(100)
    rates = []
    for count, total in (
        (lambda degrees: len(change_events(degrees, HOURLY)), samples),
        (lambda degrees: len(change_events(degrees)), 5 * samples),
        (lambda degrees: len(adwin.alarms(degrees)), samples),
    ):
        rates.append(f"{sum(count(noise(rng, 20_000)) for _ in range(total // 20_000)) / total * 100_000:.1f}")
    young = np.mean([len(change_events(noise(rng, 600), HOURLY)) for _ in range(100)])
    return [name, *rates[:2], target, f"{young:.2f}", rates[2]]


def step_row(number, trials):
    step = STEPS[number]
    result = streams.step_trials(step.noise, step.shift, trials, seed=100)
    shares = (f"{share:.1%}" for share in (result.found, result.once, result.covered))
    peer = adwin.median_delay(step.noise, step.shift, trials)
    return [step.name, *shares, f"{result.median_delay:g}", step.delay, f"{step.limit(100_000):g}", f"{peer:g}"]


def real_rows(file, column):
    return [_real_row(series) for series in read_all(file, column)]


def _real_row(series):
    degrees = series.degrees
    events, alarms = change_events(degrees, times=series.times), adwin.alarms(degrees)
    steps = streams.clear_steps(degrees)
    stale = (streams.stale_share(degrees, streams.published(events), length) for length in (24, 16, 48))
    return [
        f"{series.sensor[:14]} {series.channel[:14]} {iso_time(int(series.times[0]))[:4]}",
        f"{streams.share_matched(steps, events):.0%} of {len(steps)}" if steps else "none",
        *(f"{share:.1%}" for share in stale),
        f"{1000 * len(events) / len(degrees):.1f}",
        f"{streams.stale_share(degrees, alarms):.1%}",
        f"{1000 * len(alarms) / len(degrees):.1f}",
    ]


def averaged_turns(series, trials):
    """The events of a 1 Hz series in means of a minute, and the minutes until an added turn of 90° is confirmed."""
    settings, rng, delays = EngineSettings(DetectionSettings(average=60)), np.random.default_rng(100), []
    for at in rng.integers(1800, len(series.times) - 3600, trials):
        turned = series.degrees + 90 * rng.choice([-1, 1]) * (np.arange(len(series.times)) >= at)
        seconds = (
            [
                (np.datetime64(moment[:-1], "us").astype(int) - series.times[at]) / SECOND
                for moment in (e.time, e.confirmed_at)
            ]
            for e in change_events(turned, settings=settings, times=series.times)
        )
        delays.append(min((seen / 60 for placed, seen in seconds if seen > 0 and abs(placed) <= 1200), default=np.inf))
    return len(change_events(series.degrees, settings=settings, times=series.times)), delays


def other_rows(trials):
    rng = np.random.default_rng(100)
    for length in (8000, 20_000):
        worst = max(streams.worst_drift_lag(rng, length) for _ in range(trials // 8))
        yield f"40° drift over {length:,} samples: furthest behind", f"{worst:.0f}°"
    for name, later in (("50°", normal(50)), ("uniform", streams.uniform)):
        yield f"Spread grows from 8° to {name}: trials with an event", f"{streams.spread_trials(later, trials):.1%}"
    if REAL_DATA.is_dir():
        counts, delays = zip(
            *(averaged_turns(s, trials // 4) for s in read_all("series/sonic_1hz.csv.gz", "angle")), strict=True
        )
        yield "1 Hz anemometers, averaged: events of each", counts
        yield "The same with a 90° turn: found", f"{np.isfinite(delays).mean():.0%}"
        yield (
            "The same: median delay, of all and of each",
            f"{np.median(delays):.1f}; {np.median(delays, axis=1).round(1)} min",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200_000, help="at every sample; five times as many every 25")
    parser.add_argument("--trials", type=int, default=400)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        quiet = QUIET_STREAMS | LOUD_STREAMS
        rows = pool.map(quiet_row, quiet, [arguments.samples] * len(quiet))
        print_table(["No change", "Hourly", "1 Hz", "Target", "In the first 600", "ADWIN"], rows)
        rows = pool.map(step_row, range(len(STEPS)), [arguments.trials] * len(STEPS))
        print_table(["Step", "Found", "Exactly once", "Interval covers", "Delay", "Target", "CUSUM", "ADWIN"], rows)
        if REAL_DATA.is_dir():
            tables = pool.map(real_rows, *zip(*REAL_SERIES, *OTHER_STATIONS, strict=True))
            ours = ["Series", "Clear steps matched", "Stale", "Of 16", "Of 48", "Events per 1,000"]
            print_table([*ours, "ADWIN: stale", "Events"], (row for rows in tables for row in rows))
    print_table(["Stream", "Measured"], other_rows(arguments.trials))


if __name__ == "__main__":
    main()
