"""A rose of directions."""

from typing import Any

import numpy as np

from pcid_monitor.pcid.arrays import Floats

COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
SAMPLE_COLOUR = "#4878a8"

_PETAL_DEGREES = 15
_RINGS = (1, 2, 5, 10, 20, 50, 100)


def draw_rose(axes: Any, degrees: Floats) -> None:
    bearings = np.arange(0, 360, _PETAL_DEGREES)
    counts = np.histogram((degrees + _PETAL_DEGREES / 2) % 360, bins=len(bearings), range=(0, 360))[0]
    percents = 100 * counts / max(len(degrees), 1)
    # Square roots, so that a petal's area and not its length shows the share.
    axes.bar(
        np.radians(bearings), np.sqrt(percents), np.radians(_PETAL_DEGREES), color=SAMPLE_COLOUR, edgecolor="white"
    )
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_thetagrids(range(0, 360, 45), COMPASS)
    rings = [ring for ring in _RINGS if ring <= percents.max()][::-2][:2]
    axes.set_rgrids(np.sqrt(rings), [f"{ring}%" for ring in rings], angle=bearings[percents.argmin()], fontsize=8)
    axes.set_xlabel(f"of samples, per {_PETAL_DEGREES}°", fontsize=8)
