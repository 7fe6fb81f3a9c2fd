"""Finding a rotated vane in the difference between two vanes of BrightWind's demo mast, a fabricated data set."""

import numpy as np

from benchmarks.table import print_table
from harness.streams import REAL_DATA, change_events
from pcid_monitor import detect
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.reader import read_file
from pcid_monitor.monitor.settings import DifferenceFloors

INTERVAL = 600


def vane_difference():
    """While both vanes were healthy."""
    options = FileOptions(angle=("Dir78mS",), reference="Dir38mS", speed="Spd80mN", min_speed=3)
    (series,) = read_file(str(REAL_DATA / "mast/three_vanes.csv"), options).series
    return series.degrees[series.times.astype("datetime64[us]") < np.datetime64("2016-12-26")]


def rotation_delays(degrees, trials):
    rng, delays = np.random.default_rng(0), []
    for at in rng.integers(200, len(degrees) - 100, trials):
        start = max(at // 500 - 3, 0) * 500  # A full buffer, on the same grid of windows.
        turned = degrees[start : at + 100] + 30 * rng.choice([-1, 1]) * (np.arange(start, at + 100) >= at)
        events = [e for e in change_events(turned, INTERVAL, difference=True) if abs(start + e.index - at) <= 36]
        delays.append(min((start + event.index + event.delay_samples - at for event in events), default=np.inf))
    return delays


def main():
    degrees, floors = vane_difference(), DifferenceFloors()
    delays = np.array(rotation_delays(degrees, 300))
    offline = detect(degrees, unit="deg", min_shift=floors.min_shift_deg, min_length=floors.min_samples)
    print_table(
        ["Samples", "Events as it stands", "With `detect`", "30° found within 36", "Median delay"],
        [
            [
                len(degrees),
                len(change_events(degrees, INTERVAL, difference=True)),
                len(offline.change_points),
                f"{np.mean(delays <= 36):.1%}",
                np.median(delays),
            ]
        ],
    )


if __name__ == "__main__":
    main()
