"""`Monitor`: the daemon's engine, a sample at a time."""

import logging
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.recording import Recording
from pcid_monitor.inputs.settings import zone_named
from pcid_monitor.library import saved_monitor
from pcid_monitor.library.intake import Intake, series_key
from pcid_monitor.library.results import Replay, make_replay
from pcid_monitor.library.series_input import (
    as_angle,
    as_floats,
    as_microseconds,
    require_known_unit,
    times_of,
)
from pcid_monitor.monitor.confirmation.blind_spots import blind_spots
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import Sample, SeriesKey
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.settings.loading import load_settings, settings_from
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)

SettingsSource = Mapping[str, Any] | str | os.PathLike[str] | None
"""Settings as nested dicts, or the path of a YAML file, or None for the defaults."""


class Monitor:
    """Watches any number of series for changes of direction and for faults, as their samples come in.

    It is the daemon without Kafka: give `update` each sample, and it returns the events that the daemon would publish
    for the same samples and settings. `save` and `restore` carry it over a restart.

    >>> monitor = Monitor(unit="deg", settings={"confirmation": {"min_shift_deg": 30}})
    >>> for hour in range(120):
    ...     for event in monitor.update(3600 * hour, hour * 7 % 11 + 90 * (hour >= 100), sensor="44014"):
    ...         print(event.type, event.sensor, event.time)
    change_point 44014 1970-01-05T04:00:00Z

    Args:
        unit: "deg" or "rad". Events are always in degrees.
        settings: The daemon's, as nested dicts or the path of a YAML file. The environment is not read.
        segments: Whether to find segments too, and keep them for `take_segments`.
    """

    def __init__(self, *, unit: Literal["deg", "rad"], settings: SettingsSource = None, segments: bool = False) -> None:
        require_known_unit(unit)
        self._unit = unit
        self._settings = load_given_settings(settings)
        self._engine = self._settings.new_engine("final" if segments else "off")
        self._engine.context.give_notice = lambda notice: log.info("%s", notice)
        self._intake = Intake(self._engine, unit, self._settings)
        self._zone = zone_named(self._settings.input.timezone)
        self._is_behind_log = False

    def update(
        self,
        time: Any,
        angle: float | None,
        *,
        sensor: str = "sensor",
        channel: str = "angle",
        group: str | None = None,
    ) -> list[Event]:
        """Takes one sample, and returns the events that it confirms; mostly none.

        Args:
            time: Epoch seconds, a datetime or ISO 8601. One without a zone is in `input.timezone`.
            angle: None, NaN and the usual markers of a missing angle are skipped.
            group: The value of the field that `groups` go by, if they do.
        """
        key = series_key(sensor, channel)
        microseconds = as_microseconds(time, self._zone, near=self._expected_time(key))
        degrees = self._intake.read_angle(key, as_angle(angle))
        self._catch_up_with_log()
        if degrees is not None:
            sensor, channel = key  # As text, whatever the caller gave.
            self._intake.take([Sample(sensor, channel, microseconds, degrees, group=group)], [key])
        return self._engine.take_events()

    def _expected_time(self, key: SeriesKey) -> int | None:
        """Returns when a series' next sample is due, if it has any. That settles the hour that repeats in autumn."""
        series = self._engine.series.get(key)
        if series is None or not series.readings.times:
            return None
        return series.readings.times[-1] + series.state.timeline.interval

    def update_many(
        self, angles: ArrayLike, times: Any = None, *, sensor: str = "sensor", channel: str = "angle"
    ) -> Replay:
        """Does `update` for many samples of one series. Without `times`, it takes the pandas or xarray index."""
        values = as_floats(angles)
        sample_times = times_of(angles, times, len(values), self._zone)
        if sample_times is None:
            raise InputError("give times, or a pandas Series or xarray DataArray whose index holds them")
        key = series_key(sensor, channel)
        series = self._intake.read_series(key, values, sample_times.microseconds, getattr(angles, "name", ""))
        self._catch_up_with_log()
        for batch in Recording([series]).batches():
            self._intake.take(batch, [key])
        return make_replay(self._engine.take_events(), [series], sample_times, self._settings)

    def flush(self) -> list[Event]:
        """Takes the samples that still wait by `input.max_lateness`, and returns their events. Call it at the end."""
        self._catch_up_with_log()
        return self._engine.finish()

    def _catch_up_with_log(self) -> None:
        """Carries out the maintenance log's past entries, once after `restore`, which could not return their events."""
        if self._is_behind_log:
            self._is_behind_log = False
            self._engine.catch_up_with_log()
            self._engine.retire_by_newest_reading()

    def take_segments(self) -> list[SegmentRecord]:
        """Returns the segments that have become final since the last call. It needs `segments=True`."""
        if self._engine.context.segment_use == "off":
            raise InputError("this Monitor finds no segments; make or restore it with segments=True")
        return self._engine.take_segments()

    def open_segments(self) -> list[SegmentRecord]:
        """Returns each series' segments that are not yet final. They may show a change later than its event does."""
        return self._engine.open_segments()

    def save(self, path: str | os.PathLike[str] | None = None) -> bytes:
        """Returns the whole state and the settings, as bytes that any later release can restore.

        Given a `path`, it also writes them there. A file that is there already is replaced in one step.
        """
        saved = saved_monitor.encode(self._unit, self._settings, self._engine, self._intake.unwrapped)
        if path is not None:
            saved_monitor.write(Path(path), saved)
        return saved

    @classmethod
    def restore(
        cls, saved: bytes | str | os.PathLike[str], *, settings: SettingsSource = None, segments: bool | None = None
    ) -> Self:
        """Makes a monitor from what `save` returned or wrote. It goes on as it was, unless given other arguments."""
        if not isinstance(saved, bytes):
            saved = saved_monitor.read(Path(saved))
        state = saved_monitor.decode(saved)
        if settings is None:
            settings = state.settings
        if segments is None:
            segments = state.segments is not None
        monitor = cls(unit=state.unit, settings=settings, segments=segments)
        monitor.__setstate__(state)
        return monitor

    def __setstate__(self, state: saved_monitor.SavedMonitor) -> None:
        """Puts the saved series, groups and segments into a new monitor."""
        for series_state, buffer in state.series:
            self._engine.restore(series_state, buffer)
        for group_state in state.groups:
            self._engine.restore_group(group_state)
        self._engine.context.segments = state.segments or []
        self._intake.unwrapped = set(state.unwrapped)
        self._is_behind_log = True

    def __reduce__(self) -> tuple[Any, ...]:
        """Makes pickle and copy go by `save` and `restore`."""
        return self.restore, (self.save(),)


def load_given_settings(given: SettingsSource) -> Settings:
    """Loads the settings that a caller of the library gave, and warns of any that blind PCID_W.

    Call it straight from a public function, so that a warning names the user's line.
    """
    if isinstance(given, str | os.PathLike):
        no_environment: dict[str, str] = {}
        settings = load_settings(os.fspath(given), no_environment)
    else:
        settings = settings_from(given or {})
    for warning in blind_spots(settings):
        warnings.warn(warning, stacklevel=3)
    return settings
