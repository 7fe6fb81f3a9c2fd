"""What is lost when a real hourly series is sent only on change, and carried forward."""

from typing import NamedTuple

import numpy as np

from harness.streams import HOURLY, change_events
from pcid_monitor.monitor.sample import SECOND, time_of_iso
from pcid_monitor.monitor.settings import DetectionSettings, EngineSettings

CARRIED = {"average": HOURLY, "carry_forward": 24 * HOURLY}


class ThinningTrial(NamedTuple):
    """Each share but the first is of the whole series' events, and counts those found within two hours."""

    share_sent: float
    not_carried: float
    carried: float
    carried_against_same_settings: float
    """Here the whole series is averaged and carried forward too, so only the thinning differs."""


def event_times(series, **detection):
    settings = EngineSettings(DetectionSettings(**detection))
    events = change_events(series.degrees, times=series.times, settings=settings)
    return np.array([time_of_iso(event.time) for event in events])


def share_found(wanted, found):
    return float(np.mean([np.abs(found - time).min() <= 2 * HOURLY * SECOND for time in wanted]))


def thinning_trial(series):
    is_change_of_value = np.concatenate([[True], np.diff(series.degrees) != 0])
    thinned = series.selected(is_change_of_value)
    wanted = event_times(series)
    carried = event_times(thinned, **CARRIED)
    return ThinningTrial(
        share_sent=float(is_change_of_value.mean()),
        not_carried=share_found(wanted, event_times(thinned)),
        carried=share_found(wanted, carried),
        carried_against_same_settings=share_found(event_times(series, **CARRIED), carried),
    )
