"""`replay`: the daemon's engine, over series that are complete."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pcid_monitor.inputs.files.recording import FileSeries, Recording
from pcid_monitor.inputs.settings import zone_named
from pcid_monitor.library.frames import is_frame, series_in_frame, split_off_times
from pcid_monitor.library.intake import Intake, series_key
from pcid_monitor.library.monitor import SettingsSource, load_given_settings
from pcid_monitor.library.results import Replay, make_replay
from pcid_monitor.library.series_input import (
    GivenSeries,
    Times,
    as_floats,
    check_length,
    check_unit,
    require_known_unit,
    times_of,
)
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.pcid.arrays import Floats
from pcid_monitor.settings.tree import Settings

_SMALLEST_MARKER = 900  # From here on, a value may mark a missing angle, as 999 does, and says nothing of the unit.


class _GivenInput(NamedTuple):
    """A caller's input, split into its series."""

    series: list[GivenSeries]
    times: Any
    """As the caller gave them, or as a DataFrame has them. None if they are still to be found."""
    row_count: int


def replay(
    angles: ArrayLike,
    times: Any = None,
    *,
    unit: Literal["deg", "rad"],
    settings: SettingsSource = None,
    sensor: str = "sensor",
    channel: str = "angle",
) -> Replay:
    """Finds the events and segments of whole series, as a `Monitor` would. Unlike `detect`, it allows for correlation.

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
    loaded_settings = load_given_settings(settings)
    given = _split_into_series(angles, times, sensor, channel, loaded_settings.group_field)

    all_angles = _all_angles(given.series)
    check_length(all_angles, fewest=1)
    check_unit(all_angles[np.abs(all_angles) < _SMALLEST_MARKER], unit)
    row_times = _read_times(angles, given, loaded_settings)

    engine = loaded_settings.new_engine("off")  # Segments wait for a second run, if anyone asks for them.
    intake = Intake(engine, unit, loaded_settings)
    all_series = [_read_series(series, row_times, intake) for series in given.series]
    recording = _in_order_of_arrival(all_series, loaded_settings)
    for batch in recording.batches():
        intake.take(batch, keys=[(label.sensor, label.channel) for label in batch.labels])
    events = engine.finish()

    find_segments = partial(_run_again_for_segments, recording, loaded_settings)
    return make_replay(events, all_series, row_times, loaded_settings, find_segments)


def _split_into_series(angles: Any, times: Any, sensor: str, channel: str, group_field: str | None) -> _GivenInput:
    """Finds the series in a DataFrame. Any other input is a single series."""
    if is_frame(angles):
        frame, times = split_off_times(angles, times)
        return _GivenInput(series_in_frame(frame, sensor, channel, group_field), times, row_count=len(frame))
    values = as_floats(angles)
    column_name = getattr(angles, "name", "")
    series = GivenSeries(sensor, channel, column_name, angles=values, rows=np.arange(len(values)))
    return _GivenInput([series], times, row_count=len(values))


def _all_angles(all_series: list[GivenSeries]) -> Floats:
    if not all_series:
        return np.empty(0)
    return np.concatenate([series.angles for series in all_series])


def _read_times(angles: Any, given: _GivenInput, settings: Settings) -> Times:
    """Returns the time of each row. Rows without times are one second apart."""
    times = times_of(angles, given.times, given.row_count, zone_named(settings.input.timezone))
    if times is None:
        return Times(given=None, microseconds=np.arange(given.row_count) * SECOND)
    return times


def _read_series(given: GivenSeries, row_times: Times, intake: Intake) -> FileSeries:
    """Returns a series' samples without the missing ones. Their `arrival` is their row in the input."""
    key = series_key(given.sensor, given.channel)
    series = intake.read_series(key, given.angles, row_times.microseconds[given.rows], given.column_name)
    return replace(series, arrival=given.rows[series.arrival], group=given.group)


def _in_order_of_arrival(all_series: list[FileSeries], settings: Settings) -> Recording:
    """Makes the samples arrive row by row, or side by side in time where groups need that."""
    recording = Recording(list(all_series))  # A copy, because `interleave` replaces the series in the list.
    if settings.groups:
        recording.interleave()
    return recording


def _run_again_for_segments(recording: Recording, settings: Settings) -> list[SegmentRecord]:
    """Runs a new engine over the same samples, this time with segments, and returns those.

    Finding them in the first run would make it much slower for the callers who want only events.
    """
    engine = settings.new_engine("final")
    events = engine.replay(recording.batches())
    return list(engine.segments_during(events))
