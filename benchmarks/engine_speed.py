"""Samples per CPU second of slow series, which are examined at every sample, against the last release."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.event_quality import read_real
from benchmarks.release import LAST_RELEASE, ROOT, unpack_release
from benchmarks.streams import REAL_DATA, ar1, von_mises
from benchmarks.table import print_table

TIMER = """
import sys, time, numpy
from benchmarks.streams import change_events
degrees = numpy.load(sys.argv[1])
change_events(degrees[:1200] + 90 * (numpy.arange(1200) > 300), 3600)
start = time.process_time()
change_events(degrees, 3600)
print(len(degrees) / (time.process_time() - start))
"""


def rows(folder):
    rng, release = np.random.default_rng(0), unpack_release(folder, LAST_RELEASE)
    series = {"von Mises, kappa 4": von_mises(4)(rng, 10_000), "AR(1), phi 0.7": ar1(0.7)(rng, 10_000)}
    if REAL_DATA.is_dir():
        for file, column in (("44014h2017", "MWD"), ("44014h2017", "WDIR"), ("44005h2016", "WDIR")):
            series[f"{file} {column}"] = read_real(f"ndbc/{file}.txt", column)
    for name, degrees in series.items():
        np.save(folder / "series.npy", degrees)
        command = [sys.executable, "-c", TIMER, folder / "series.npy"]
        rates = [[float(subprocess.check_output(command, cwd=code)) for code in (ROOT, release)] for _ in range(3)]
        now, before = np.max(rates, axis=0)
        yield name, f"{now:,.0f} / {before:,.0f}", f"{now / before:.1f}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["Series", f"Samples per CPU second, now / at {LAST_RELEASE}", "Ratio"], rows(Path(scratch)))
