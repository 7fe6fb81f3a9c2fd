"""How soon and how well real hourly series are followed, beside the last release and a dead band."""

import tempfile

import numpy as np

from benchmarks import dead_band, streams
from benchmarks.dead_band import Alarm
from benchmarks.event_quality import OTHER_STATIONS, REAL_SERIES, read_all
from benchmarks.release import LAST_RELEASE, evaluate_in, unpack_release
from benchmarks.streams import HOURLY, ar1, change_events, von_mises
from benchmarks.table import print_table
from pcid_monitor.monitor.sample import SECOND

FIGURES = (
    *("Median delay on clear steps", "Median delay of all events", "Mean angle from the held direction"),
    *("Events", "Clear steps matched", "Stale windows"),
    *("False per 100,000: von Mises, kappa 1", "AR(1), phi 0.9, 17°", "The same, between steps"),
)


def hourly_series():
    """The wind and wave series that have a sample about every hour."""
    files = (entry for entry in (*REAL_SERIES, *OTHER_STATIONS) if not entry[0].startswith("series/"))
    series = (one for entry in files for one in read_all(*entry))
    return [one.degrees for one in series if np.median(np.diff(one.times)) > 0.75 * HOURLY * SECOND]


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


def column(real, simulated, found):
    *on_real, independent, correlated, between = found
    counts = (len(independent), len(correlated), streams.events_between_steps(between))
    rates = (100_000 * count / len(degrees) for count, degrees in zip(counts, simulated, strict=True))
    forms = ("g", "g", ".1f", ",", ".1%", ".1%", ".1f", ".1f", ".0f")
    return [format(*pair) for pair in zip((*real_figures(real, on_real), *rates), forms, strict=True)]


def main():
    rng, real = np.random.default_rng(100), hourly_series()
    simulated = [von_mises(1)(rng, 200_000), ar1(0.9)(rng, 200_000), streams.stepping(rng, ar1(0.9), 499)]
    every = [*real, *simulated]
    ours = [change_events(degrees, HOURLY) for degrees in every]
    with tempfile.TemporaryDirectory() as folder:
        events = "[[(e.index, e.delay_samples, e.after_deg) for e in change_events(d, HOURLY)] for d in given]"
        released = evaluate_in(unpack_release(folder, LAST_RELEASE), "benchmarks.streams", events, every)
    window, band = dead_band.tuned(real, sum(map(len, ours[: len(real)])))
    results = {
        "Now": ours,
        LAST_RELEASE: [[Alarm(*event) for event in events] for events in released],
        f"Dead band of {band:.0f}° on {window} samples": [dead_band.alarms(d, window, band) for d in every],
    }
    columns = (column(real, simulated, found) for found in results.values())
    print_table([f"{len(real)} series", *results], zip(FIGURES, *columns, strict=True))


if __name__ == "__main__":
    main()
