"""Faults that are added to real series, and the health events that this checkout or a release then gives."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from harness.real_series import OTHER_STATIONS, REAL_SERIES, read_all
from harness.release import ROOT, evaluate_in
from pcid_monitor.monitor.health.diagnosis import FAULTS
from pcid_monitor.monitor.sample import DAY, SECOND, time_of_iso

ONE_GROUP = {"groups": [{"name": "all"}]}
WITH_SPREAD = {"health": {"spread": True}}

_HEALTH_EVENTS = """[
    [
        (event.sensor, event.type, event.time, event.confirmed_at)
        for event in replay(frame, unit="deg", settings=settings).events
        if event.type != "change_point"
    ]
    for frame, settings in given
]"""


class Found(NamedTuple):
    """A health event, with its times in microseconds."""

    sensor: str
    type: str
    time: int
    confirmed_at: int

    @property
    def opens(self):
        return not self.type.endswith("_recovered")


def health_events(cases, settings, folder=ROOT):
    """Returns the health events of each case, by the code in `folder`. A case maps sensors to (times, degrees)."""
    given = [(_frame_of(case), settings) for case in cases]
    return [
        [Found(sensor, kind, time_of_iso(time), time_of_iso(confirmed)) for sensor, kind, time, confirmed in events]
        for events in evaluate_in(folder, "pcid_monitor", _HEALTH_EVENTS, given)
    ]


def _frame_of(case):
    frames = [
        pd.DataFrame({"sensor": sensor, "time": times.astype("datetime64[us]"), "angle": degrees % 360})
        for sensor, (times, degrees) in case.items()
    ]
    return pd.concat(frames).sort_values("time", kind="stable", ignore_index=True)


def jam(rng, degrees):
    """Stays where it is, as an iced vane does, or reads any one angle, as a broken one does."""
    return np.full(len(degrees), round(rng.choice([degrees[0], rng.uniform(0, 360)])))


def flickering_jam(rng, degrees):
    """Flickers by a degree to either side: in some jams at most readings, and in others seldom."""
    flickers = rng.random(len(degrees)) < rng.choice([0.05, 0.2, 0.7])
    return jam(rng, degrees) + flickers * rng.choice([-1, 1], len(degrees))


def noise(rng, degrees):
    return np.round(degrees + rng.normal(0, 60, len(degrees)))


def lag(rng, degrees):
    """At each sample, turns a 48th of the way to the wind."""
    lagged = degrees.copy()
    for place in range(1, len(degrees)):
        turn = (degrees[place] - lagged[place - 1] + 180) % 360 - 180
        lagged[place] = lagged[place - 1] + turn / 48
    return np.round(lagged)


def vector_lag(rng, degrees):
    """A running vector mean with a time constant of 48 samples. It swings fast when the wind has reversed."""
    vectors = np.exp(1j * np.radians(degrees))
    lagged, _ = lfilter([1 / 48], [1, -47 / 48], vectors, zi=[vectors[0] * 47 / 48])
    return np.round(np.degrees(np.angle(lagged)))


def rotation(rng, degrees):
    return degrees + rng.choice([-30, 30])


def with_fault(case, sensor, fault, rng, start, end):
    """Returns a copy of the case, in which this sensor has the fault from `start` to `end`."""
    times, degrees = case[sensor]
    is_faulty = (start <= times) & (times < end)
    degrees = degrees.copy()
    degrees[is_faulty] = fault(rng, degrees[is_faulty])
    return case | {sensor: (times, degrees)}


def cut(case, start, end):
    """Returns the case's readings from `start` to `end`."""
    kept = {sensor: (start <= times) & (times < end) for sensor, (times, _) in case.items()}
    return {sensor: (times[kept[sensor]], degrees[kept[sensor]]) for sensor, (times, degrees) in case.items()}


def count_between(times, start, end):
    return int(np.searchsorted(times, end) - np.searchsorted(times, start))


def buoys(data):
    """Returns the wind and wave directions of all the buoys, each as (times, degrees) by a name of its own."""
    files = [entry for entry in (*REAL_SERIES, *OTHER_STATIONS) if "ndbc" in entry[0].lower() or "qld" in entry[0]]
    return {
        f"{file} {column}": (series.times, series.degrees)
        for file, column in files
        for series in read_all(data, file, column)
    }


def is_hourly(times):
    return np.median(np.diff(times)) > 0.75 * 3600 * SECOND


def sensor_years(times):
    """Counts only the days that have readings."""
    return len(np.unique(times // DAY)) / 365


def assert_one_fault_at_a_time(events):
    """Each series has one open fault at most, and each is closed once at most. Returns those that are still open."""
    open_faults = {}
    for event in events:
        fault = event.type.removesuffix("_recovered")
        if fault not in FAULTS:
            continue
        was_open = open_faults.pop(event.sensor, None)
        if event.type == fault:
            assert was_open is None or was_open == fault == "rotated", (was_open, event)  # It may rotate further.
            open_faults[event.sensor] = fault
        else:
            assert was_open == fault, (was_open, event)
    return open_faults
