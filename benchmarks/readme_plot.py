"""Draws the README's simulated buoy."""

from pathlib import Path

import numpy as np

from pcid_monitor import replay

rng = np.random.default_rng(1)
means = np.repeat([340, 25, 110, 5, 290], [260, 190, 150, 240, 168])
degrees = (means + np.degrees(rng.vonmises(0, 12, len(means)))) % 360
times = np.datetime64("2024-03-01T00:00") + np.arange(len(means)) * np.timedelta64(30, "m")
replay(degrees, times, unit="deg").plot(Path(__file__).parents[1] / "docs/buoy.png", title="A simulated buoy")
