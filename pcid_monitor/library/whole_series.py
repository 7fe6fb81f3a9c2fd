"""`replay`: the daemon's engine, over series that are complete."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pcid_monitor.inputs.files.recording import Recording
from pcid_monitor.inputs.settings import zone_named
from pcid_monitor.library.frames import Part, frame_parts, frame_times
from pcid_monitor.library.intake import Intake, series_key
from pcid_monitor.library.monitor import SettingsSource, loaded_settings
from pcid_monitor.library.results import Replay, replay_of
from pcid_monitor.library.series_input import Times, as_floats, check_length, check_unit, require_known_unit, times_of
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.settings.tree import Settings

_SMALLEST_MARKER = 900


def replay(
    angles: ArrayLike,
    times: Any = None,
    *,
    unit: Literal["deg", "rad"],
    settings: SettingsSource = None,
    sensor: str = "sensor",
    channel: str = "angle",
) -> Replay:
    """Whole series' events and segments, as a `Monitor` gives them. Unlike `detect`, it allows for correlation.

    >>> replay([n * 7 % 11 + 90 * (n >= 100) for n in range(150)], unit="deg").change_points
    [100]

    Args:
        angles: A list, an array, a pandas Series or an xarray DataArray. Or a DataFrame of several sensors: with a
            column for each, or with the columns that `sensor` and `channel` name.
        times: Epoch seconds or datetimes, or a DataFrame's column. By default those of the index, or else one second
            apart.
        unit, settings, sensor, channel: As for `Monitor`.
    """
    require_known_unit(unit)
    chosen = loaded_settings(settings)
    if hasattr(angles, "columns") and hasattr(angles, "iloc"):
        frame, times = frame_times(angles, times)
        parts, length = list(frame_parts(frame, sensor, channel, chosen.group_field)), len(frame)
    else:
        length = len(values := as_floats(angles))
        parts = [Part(sensor, channel, getattr(angles, "name", ""), values, np.arange(length))]
    values = np.concatenate([np.empty(0), *(part.values for part in parts)])
    check_length(values, fewest=1)
    check_unit(values[np.abs(values) < _SMALLEST_MARKER], unit)
    found = times_of(angles, times, length, zone_named(chosen.input.timezone)) or Times(
        None, np.arange(length) * SECOND
    )

    intake, series = Intake(engine := chosen.new_engine(), unit, chosen), []
    for part in parts:
        one = intake.series(
            series_key(part.sensor, part.channel), part.values, found.microseconds[part.rows], part.name
        )
        series.append(replace(one, arrival=part.rows[one.arrival], group=part.group))
    recording = Recording(list(series))
    if chosen.groups:
        recording.interleave()
    for batch in recording.batches():
        intake.take(batch, [(source.sensor, source.channel) for source in batch.labels])
    return replay_of(engine.finish(), series, found, chosen, partial(_segments, recording, chosen))


def _segments(recording: Recording, settings: Settings) -> list[SegmentRecord]:
    engine = settings.new_engine("final")
    return list(engine.segments_during(engine.replay(recording.batches())))
