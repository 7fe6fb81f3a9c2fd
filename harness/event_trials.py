"""Trials of change-point events, with their targets."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harness import cusum, signals, streams
from harness.streams import (
    ar1,
    change_events,
    heavy_ar1,
    in_steps,
    normal,
    repeated,
    von_mises,
    wrapped_cauchy,
)
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.monitor.settings import DetectionSettings, EngineSettings
from pcid_monitor.pcid.arrays import unit_vectors
from pcid_monitor.pcid.method import Method
from pcid_monitor.pcid.search.windows import search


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


def real_figures(all_series, all_events):
    pairs = list(zip(all_series, all_events, strict=True))
    steps = [streams.clear_steps(degrees) for degrees in all_series]
    delays = [delay for pair in zip(steps, all_events, strict=True) for delay in streams.step_delays(*pair)]
    stale = [streams.stale_windows(degrees, streams.published(events)) for degrees, events in pairs]
    return (
        np.median(delays),
        np.median([event.delay_samples for events in all_events for event in events]),
        np.concatenate([streams.held_errors(*pair) for pair in pairs]).mean(),
        sum(map(len, all_events)),
        len(delays) / sum(map(len, steps)),
        np.concatenate(stale).mean(),
    )


INTERVAL = 600


def rotation_delays(degrees, trials):
    rng, delays = np.random.default_rng(0), []
    for at in rng.integers(200, len(degrees) - 100, trials):
        start = max(at // 500 - 3, 0) * 500  # A full buffer, on the same grid of windows.
        turned = degrees[start : at + 100] + 30 * rng.choice([-1, 1]) * (np.arange(start, at + 100) >= at)
        events = [e for e in change_events(turned, INTERVAL, difference=True) if abs(start + e.index - at) <= 36]
        delays.append(min((start + event.index + event.delay_samples - at for event in events), default=np.inf))
    return delays


def false_alarm_rate(length, runs, noise=(signals.von_mises, 2), **method):
    rng, (draw, concentration) = np.random.default_rng([7, length]), noise
    series = (unit_vectors(draw(rng, length, concentration)) for _ in range(runs))
    return sum(bool(search(vectors, Method(seed=run, **method))) for run, vectors in enumerate(series)) / runs
