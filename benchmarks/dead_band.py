"""The fair peer: publish a moving mean whenever it is further than a fixed angle from the last one published."""

from typing import NamedTuple

import numpy as np

from harness.streams import held_errors

WINDOWS = (3, 4, 6, 8, 12)


class Alarm(NamedTuple):
    index: int
    delay_samples: int
    after_deg: float


def alarms(degrees, window, band):
    """Each is placed in the middle of its window."""
    means = np.degrees(np.angle(np.convolve(np.exp(1j * np.radians(degrees)), np.ones(window), "valid"))).tolist()
    held, found = means[0], []
    for end, mean in enumerate(means, window - 1):
        if abs((mean - held + 180) % 360 - 180) > band:
            found.append(Alarm(end - window // 2, window // 2, held := mean))
    return found


def tuned(all_series, events):
    """The window and band with the least error, among those that give this many events on these very series."""

    def band_for(window):
        low, high = 0, 180
        while high - low > 0.5:
            band = (low + high) / 2
            is_narrow = sum(len(alarms(degrees, window, band)) for degrees in all_series) > events
            low, high = (band, high) if is_narrow else (low, band)
        return high

    def error(setting):
        return sum(held_errors(degrees, alarms(degrees, *setting)).sum() for degrees in all_series)

    return min(((window, band_for(window)) for window in WINDOWS), key=error)
