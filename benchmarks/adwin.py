"""The peer: river's ADWIN with its defaults, on the cosine and on the sine."""

import numpy as np
from river.drift import ADWIN


def alarms(degrees):
    """(sample, direction) of each alarm. The direction is that of the two windows' means, once they are cut."""
    cosine, sine, found = ADWIN(), ADWIN(), []
    radians = np.radians(degrees)
    for index, (x, y) in enumerate(zip(np.cos(radians).tolist(), np.sin(radians).tolist(), strict=True)):
        cosine.update(x)
        sine.update(y)
        if cosine.drift_detected or sine.drift_detected:
            found.append((index, float(np.degrees(np.arctan2(sine.estimation, cosine.estimation)))))
    return found


def median_delay(noise, shift, trials):
    rng, delays = np.random.default_rng(100), []
    for at in rng.integers(200, 1200, trials):
        degrees = noise(rng, at + 600) + rng.uniform(0, 360) + shift * (np.arange(at + 600) >= at)
        delays.append(min((index - at for index, _ in alarms(degrees) if index >= at), default=np.inf))
    return float(np.median(delays))
