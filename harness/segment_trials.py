"""Trials of segments: how well they fit, and how often their count is right."""

import math
import warnings

import numpy as np
from ruptures import KernelCPD

from harness import signals
from harness.streams import HOURLY, ar1, change_events, normal, stepping
from pcid_monitor import detect
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import SECOND, Sample
from pcid_monitor.monitor.settings import EngineSettings


def fed(degrees, interval=1, settings=None, segment_use="final", sensors=1):
    engine = Engine(Context(settings or EngineSettings(), segment_use=segment_use))
    for sensor in map(str, range(sensors)):
        for index, angle in enumerate(np.asarray(degrees, float).tolist()):  # One at a time, as in the daemon.
            engine.take([Sample(sensor, "angle", index * interval * SECOND, angle)])
    return engine


def all_segments(degrees, settings=None):
    engine = fed(degrees, settings=settings)
    return engine.take_segments() + engine.open_segments()


def misfit(degrees, starts):
    """The sum of 1 - cos about each part's mean."""
    return len(degrees) - np.abs(np.add.reduceat(np.exp(1j * np.radians(degrees)), starts)).sum()


def real_row(degrees):
    """Segments, events, and the misfit against that of ruptures' best split into as many parts."""
    starts = [segment.start_index for segment in all_segments(degrees)]
    vectors = np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    best = [0, *KernelCPD("linear", min_size=1).fit(vectors).predict(len(starts) - 1)[:-1]] if starts[1:] else [0]
    return len(starts), len(change_events(degrees, HOURLY)), misfit(degrees, starts) / misfit(degrees, best)


def share_counted(phi, trials, seed=100):
    rng = np.random.default_rng(seed)
    return np.mean([len(all_segments(stepping(rng, ar1(phi), 4))) == 5 for _ in range(trials)])


def share_with_small_step(trials, seed=100):
    rng = np.random.default_rng(seed)
    found = (all_segments(normal(5)(rng, 200) + np.repeat([0, 15], 100)) for _ in range(trials))
    return np.mean([len(segments) == 2 and abs(segments[0].end_index - 100) <= 3 for segments in found])


def paper_row(cell, trials):
    name, noise, parameter = cell
    signal, rng = signals.SIGNALS[name], np.random.default_rng(100)
    warnings.simplefilter("ignore")
    counts = []
    for _ in range(trials):
        degrees = np.degrees((signal.values() + noise(rng, signal.length, parameter)) % math.tau)
        counts.append((len(all_segments(degrees)) - 1, len(detect(degrees, unit="deg", threads=1).change_points)))
    return f"{name}, {noise.__name__} {parameter:g}", *100 * (np.array(counts) == len(signal.change_points)).mean(0)
