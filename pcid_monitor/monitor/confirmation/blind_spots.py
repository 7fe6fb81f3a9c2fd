"""Finds the settings that are valid, but under which PCID_W misses changes that it should find."""

import math

from pcid_monitor.monitor.confirmation.tuning import SHORTEST_SUFFIX
from pcid_monitor.monitor.settings import EngineSettings


def blind_spots(settings: EngineSettings) -> list[str]:
    """Returns a warning for each such setting, with what to do about it."""
    detection = settings.detection
    width = detection.window // detection.nu
    level = detection.level()
    alpha = level.cutoff / level.permutations
    warnings = []
    if _p_value_of_a_perfect_step(width) > alpha:
        warnings.append(
            f"detection.window ({detection.window}) leaves PCID_W blind: {width} samples are too few to show a fresh "
            f"turn to a test at the level {alpha:.2g}, so events come late or not at all. "
            "Raise detection.window, or that level with detection.gamma or detection.alpha"
        )
    if detection.expansion >= width:
        warnings.append(
            f"detection.expansion ({detection.expansion}) leaves PCID_W blind to changes that lie close together: "
            f"it tests no interval shorter than a whole window of {width} samples. The usual value is 5"
        )
    if detection.nu > 1 and settings.confirmation.mode == "evidence":
        warnings.append(
            f"detection.nu ({detection.nu}) leaves PCID_W blind to fresh turns, so events come late, and many as "
            "veers. Confirmation already allows for correlated noise: set it to 1"
        )
    return warnings


def _p_value_of_a_perfect_step(width: int) -> float:
    """The smallest p-value that `width` samples can give, when the step has just become old enough to publish.

    Of all the places that a shuffle can give the samples after the step, two are as extreme: all first, and all last.
    """
    return 2 / math.comb(width, SHORTEST_SUFFIX)
