"""One fault, one diagnosis: faults that are added to real series at random dates, beside the last release."""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.real_data import parse_with_data
from benchmarks.table import print_table
from harness import networks
from harness import sensor_faults as faults
from harness.farms import HEALTHY, farm
from harness.release import LAST_RELEASE, ROOT, unpack_release
from harness.sensor_faults import ONE_GROUP, WITH_SPREAD, count_between, cut, health_events, with_fault
from pcid_monitor.monitor.sample import DAY, iso_time, time_of_iso

STATIONS = ("nyc", "brasilia", "beijing", "amateur")
HEALTHY_TURBINES = ("R80721", "R80736")
FEWEST_JAMMED_READINGS = 200  # The farm has outages and calms that last for days.
COARSE_RESOLUTIONS = (10, 22.5)
LONE_FAULTS = {
    # The fault, its name, the healthy days before it, and the days allowed to find it.
    "A jam that flickers": (faults.flickering_jam, "stuck", 30, 4),
    "A jam from the first reading": (faults.jam, "stuck", 0, 4),
    "A jam that flickers from the first reading": (faults.flickering_jam, "stuck", 0, 4),
    "60° of added noise": (faults.noise, "noisy", 30, 14),
    "A lag of 48 samples": (faults.lag, "sluggish", 30, 14),
    "The same lag, as a vector mean": (faults.vector_lag, "sluggish", 30, 14),
}


def in_both(cases, settings, release):
    """Returns the cases' health events in this checkout, with `health.spread` on, and in the release."""
    with ThreadPoolExecutor() as pool:
        now = pool.submit(health_events, cases, settings | WITH_SPREAD, ROOT)
        then = pool.submit(health_events, cases, settings, release)
    return now.result(), then.result()


def share(flags):
    return f"{np.mean(list(flags)):.0%}"


# A jammed member of the wind farm


def is_new(event, anyway):
    """Whether the farm gives no such event within three days of it, if nothing is jammed."""
    return not any(
        (other.sensor, other.type) == (event.sensor, event.type) and abs(other.time - event.time) < 3 * DAY
        for other in anyway
    )


def judge_jam(events, anyway, sensor, repaired_at):
    """Returns whether each of the four demands is met."""
    own = [event for event in events if event.sensor == sensor]
    opened = [event for event in own if event.opens]
    stuck = [event for event in opened if event.type == "stuck"]
    others = [event for event in opened if event.type != "stuck" and event.confirmed_at < repaired_at]
    closings = {(event.type, event.confirmed_at) for event in own}
    are_closed_by_it = all(stuck and (f"{one.type}_recovered", stuck[0].confirmed_at) in closings for one in others)
    return (
        len(stuck) == 1,
        len(others) <= 1 and are_closed_by_it,
        not any(event.confirmed_at >= repaired_at for event in opened),
        not any(event.opens and event.sensor != sensor and is_new(event, anyway) for event in events),
    )


def draw_jam(whole, fault, seed):
    """Returns the farm with a healthy turbine jammed for three to ten days, that turbine, and the end of the jam."""
    rng = np.random.default_rng(seed)
    while True:
        sensor = str(rng.choice(HEALTHY_TURBINES))
        start = time_of_iso("2015-01-01") + int(rng.integers(345 * DAY))
        end = start + int(rng.integers(3 * DAY, 10 * DAY))
        times, _ = whole[sensor]
        if count_between(times, start, end) >= FEWEST_JAMMED_READINGS:
            return with_fault(whole, sensor, fault, rng, start, end), sensor, end


def farm_jam_rows(data, release, trials):
    """Runs the whole year for each jam."""
    whole = farm(data)
    for name, fault in (("Held at one angle", faults.jam), ("Flickering", faults.flickering_jam)):
        drawn = [draw_jam(whole, fault, seed) for seed in range(trials)]
        cases = [whole, *(case for case, _, _ in drawn)]
        for version, (anyway, *results) in zip(("now", "0.3.0"), in_both(cases, ONE_GROUP, release), strict=True):
            met = [judge_jam(events, anyway, *jam) for events, (_, *jam) in zip(results, drawn, strict=True)]
            yield name, version, *map(share, zip(*met, strict=True))


# Buoys on their own


def lone_trial(buoys, fault, healthy_days, allowed_days, seed):
    """Returns a buoy with the fault, and its start. The buoy must have half of its readings before and after that."""
    rng = np.random.default_rng(seed)
    while True:
        times, degrees = buoys[rng.choice(sorted(buoys))]
        start = int(rng.choice(times))
        first = start - healthy_days * DAY
        end = start + allowed_days * DAY
        if (
            count_between(times, first, start) >= 12 * healthy_days
            and count_between(times, start, end) >= 12 * allowed_days
        ):
            case = cut({"buoy": (times, degrees)}, start - 3 * healthy_days * DAY, end)
            return with_fault(case, "buoy", fault, rng, start, end), start


def days_to_find(events, sensor, kind, start):
    found = [
        one.confirmed_at for one in events if (one.sensor, one.type) == (sensor, kind) and one.confirmed_at > start
    ]
    return (found[0] - start) / DAY if found else np.inf


def lone_trials(buoys, fault, healthy_days, allowed_days, trials):
    """Returns the cases of so many trials on the hourly buoys, and the starts of their faults."""
    hourly = {name: one for name, one in buoys.items() if faults.is_hourly(one[0])}
    drawn = [lone_trial(hourly, fault, healthy_days, allowed_days, seed) for seed in range(trials)]
    return zip(*drawn, strict=True)


def lone_delays(results, kind, starts):
    """Returns the days to find the fault in each trial on a buoy."""
    return [days_to_find(events, "buoy", kind, start) for events, start in zip(results, starts, strict=True)]


def lone_fault_rows(buoys, release, trials):
    for name, (fault, kind, healthy_days, allowed_days) in LONE_FAULTS.items():
        cases, starts = lone_trials(buoys, fault, healthy_days, allowed_days, trials)
        now, then = (lone_delays(results, kind, starts) for results in in_both(cases, {}, release))
        yield name, kind, allowed_days, share(np.isfinite(now)), f"{np.median(now):.1f}", share(np.isfinite(then))


def false_alarm_row(name, sensors):
    events = [event for one in health_events([{"one": one} for one in sensors], WITH_SPREAD) for event in one]
    years = sum(faults.sensor_years(times) for times, _ in sensors)
    counts = [sum(event.type == kind for event in events) for kind in ("stuck", "noisy", "sluggish")]
    return name, f"{years:.1f}", *counts, f"{sum(counts) / years:.2f}"


def rounded(series, resolution):
    times, degrees = series
    return times, np.round(degrees / resolution) * resolution


def coarse_rows(buoys, trials):
    """Rounds the buoys' angles, as a coarse sensor does. A fault is added before the rounding."""
    for resolution in COARSE_RESOLUTIONS:
        *_, false_alarms = false_alarm_row("", [rounded(one, resolution) for one in buoys.values()])
        shares = []
        for name in ("60° of added noise", "A lag of 48 samples"):
            fault, kind, healthy_days, allowed_days = LONE_FAULTS[name]
            cases, starts = lone_trials(buoys, fault, healthy_days, allowed_days, trials)
            results = health_events([{"buoy": rounded(case["buoy"], resolution)} for case in cases], WITH_SPREAD)
            shares.append(share(np.isfinite(lone_delays(results, kind, starts))))
        yield f"{resolution}°", false_alarms, *shares


# Rotations and false alerts, on the farm and the stations


def rotation_trial(whole, spans, healthy_days, allowed_days, seed):
    """Returns the network with one sensor rotated by 30°, that sensor, and the start of its rotation."""
    rng = np.random.default_rng(seed)
    while True:
        first, last = spans[rng.integers(len(spans))]
        start = int(rng.integers(first + healthy_days * DAY, last - allowed_days * DAY))
        end = start + allowed_days * DAY
        sensor = str(rng.choice(sorted(whole.keys() - networks.DOUBTFUL.keys())))
        times, _ = whole[sensor]
        readings_before = count_between(times, start - healthy_days * DAY, start)
        if min(readings_before / 2, count_between(times, start, end)) >= networks.FEWEST_READINGS:
            case = cut(whole, start - healthy_days * DAY, end)
            return with_fault(case, sensor, faults.rotation, rng, start, end), sensor, start


def count_false_alerts(events, kinds):
    """Counts the faults that open outside the spans in which a sensor seems to be truly faulty."""

    def is_doubtful(event):
        first, last = networks.DOUBTFUL.get(event.sensor, ("", ""))
        return first <= iso_time(event.confirmed_at) < last

    return sum(event.type in kinds and not is_doubtful(event) for event in events)


def network_rows(data, release, trials):
    whole = farm(data)
    healthy_spans = [tuple(map(time_of_iso, span)) for span in HEALTHY]
    setups = [("The wind farm", whole, healthy_spans, 14, 3)]
    for name in STATIONS:
        sensors = networks.network(data, name)
        all_times = np.concatenate([times for times, _ in sensors.values()])
        setups.append((name, sensors, [(all_times.min(), all_times.max())], 90, 30))

    for name, sensors, *setup in setups:
        drawn = [rotation_trial(sensors, *setup, seed) for seed in range(trials)]
        cases = [sensors, *(case for case, _, _ in drawn)]
        columns = []
        for untouched, *results in in_both(cases, ONE_GROUP, release):
            days = [
                days_to_find(events, sensor, "rotated", start)
                for events, (_, sensor, start) in zip(results, drawn, strict=True)
            ]
            if sensors is whole:
                untouched = [event for event in untouched if event.sensor in HEALTHY_TURBINES]
            kinds = (("rotated", "adrift"), ("stuck",), ("noisy", "sluggish"))
            columns.append([share(np.isfinite(days)), *(count_false_alerts(untouched, one) for one in kinds)])
        yield name, *(f"{now} ({then})" for now, then in zip(*columns, strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200, help="for buoys; a quarter as many for groups")
    arguments = parse_with_data(parser)
    data = arguments.data
    buoys = faults.buoys(data)
    with tempfile.TemporaryDirectory() as folder:
        release = unpack_release(Path(folder), LAST_RELEASE)
        if release is None:
            parser.error("this benchmark takes the last release from git's history, which this checkout lacks")
        print_table(
            ["Added fault", "Reported as", "Days allowed", "Found", "Median days", "Found by 0.3.0"],
            lone_fault_rows(buoys, release, arguments.trials),
        )
        healthy = {"Buoys": list(buoys.values()), "The wind farm": list(farm(data).values())}
        print_table(
            ["Healthy series", "Sensor-years", "stuck", "noisy", "sluggish", "A sensor-year"],
            (false_alarm_row(name, sensors) for name, sensors in healthy.items()),
        )
        print_table(
            ["Buoys rounded to", "False a sensor-year", "Noise found", "Lag found"],
            coarse_rows(buoys, arguments.trials // 2),
        )
        print_table(
            ["Jam", "Version", "One stuck", "At most one other, closed by it", "Nothing after", "Neighbours spared"],
            farm_jam_rows(data, release, arguments.trials // 4),
        )
        print_table(
            ["Network: now (0.3.0)", "30° found", "False rotated, adrift", "stuck", "noisy, sluggish"],
            network_rows(data, release, arguments.trials // 4),
        )


if __name__ == "__main__":
    main()
