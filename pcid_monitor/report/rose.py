"""A rose of directions."""

from typing import Any

import numpy as np

from pcid_monitor.pcid.arrays import Floats

COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
COMPASS_STEP_DEG = 360 // len(COMPASS)
SAMPLE_COLOUR = "#4878a8"

_PETAL_DEG = 15
_RING_PERCENTS = (1, 2, 5, 10, 20, 50, 100)
_MOST_RINGS = 2
_FONT_SIZE = 8


def draw_rose(axes: Any, degrees: Floats) -> None:
    """Draws on polar axes how often each direction occurs, with north at the top."""
    bearings = np.arange(0, 360, _PETAL_DEG)
    # Half a petal is added, so that each petal is centred on its bearing.
    counts, _ = np.histogram((degrees + _PETAL_DEG / 2) % 360, bins=len(bearings), range=(0, 360))
    percents = 100 * counts / max(len(degrees), 1)
    # Square roots, so that a petal's area and not its length shows the share.
    axes.bar(np.radians(bearings), np.sqrt(percents), np.radians(_PETAL_DEG), color=SAMPLE_COLOUR, edgecolor="white")
    axes.set_theta_zero_location("N")
    axes.set_theta_direction("clockwise")
    axes.set_thetagrids(range(0, 360, COMPASS_STEP_DEG), COMPASS)

    rings = _choose_rings(percents.max())
    emptiest_bearing = bearings[percents.argmin()]
    axes.set_rgrids(np.sqrt(rings), [f"{ring}%" for ring in rings], angle=emptiest_bearing, fontsize=_FONT_SIZE)
    axes.set_xlabel(f"of samples, per {_PETAL_DEG}°", fontsize=_FONT_SIZE)


def _choose_rings(longest_petal: float) -> list[int]:
    """Returns the percents to mark: every second one, inwards from the largest that the longest petal covers."""
    largest_first = [percent for percent in reversed(_RING_PERCENTS) if percent <= longest_petal]
    every_second = largest_first[::2]
    return every_second[:_MOST_RINGS]
