"""`Monitor`: the daemon's engine, a sample at a time."""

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
from pcid_monitor.library.results import Replay, replay_of
from pcid_monitor.library.series_input import (
    as_angle,
    as_floats,
    as_microseconds,
    require_known_unit,
    times_of,
)
from pcid_monitor.monitor.confirmation.blind_spots import blind_spots
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.settings.loading import load_settings, settings_from
from pcid_monitor.settings.tree import Settings

SettingsSource = Mapping[str, Any] | str | os.PathLike[str] | None


class Monitor:
    """Gives the events that the daemon would publish for the same samples and settings.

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
        self._unit, self._settings = unit, loaded_settings(settings)
        self._engine = self._settings.new_engine("final" if segments else "off")
        self._intake = Intake(self._engine, unit, self._settings)
        self._zone = zone_named(self._settings.input.timezone)
        self._has_unread_log = False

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
        series = self._engine.series.get(key)
        near = series.readings.times[-1] + series.state.timeline.interval if series and series.readings.times else None
        microseconds, degrees = as_microseconds(time, self._zone, near), self._intake.degrees(key, as_angle(angle))
        self._read_log()
        if degrees is not None:
            self._intake.take([Sample(*key, microseconds, degrees, False, group)], [key])
        return self._engine.take_events()

    def update_many(
        self, angles: ArrayLike, times: Any = None, *, sensor: str = "sensor", channel: str = "angle"
    ) -> Replay:
        """`update` for each of a series' samples. Without `times`, they are those of its pandas or xarray index."""
        values = as_floats(angles)
        if (found := times_of(angles, times, len(values), self._zone)) is None:
            raise InputError("give times, or a pandas Series or xarray DataArray whose index holds them")
        key = series_key(sensor, channel)
        series = self._intake.series(key, values, found.microseconds, getattr(angles, "name", ""))
        self._read_log()
        for batch in Recording([series]).batches():
            self._intake.take(batch, [key])
        return replay_of(self._engine.take_events(), [series], found, self._settings)

    def flush(self) -> list[Event]:
        """Takes the samples that `input.max_lateness` still holds back. Call it where the input ends."""
        self._read_log()
        return self._engine.finish()

    def _read_log(self) -> None:
        """Not in `restore`, which could not return the events."""
        if self._has_unread_log:
            self._has_unread_log = False
            self._engine.catch_up_with_log()
            self._engine.retire_by_newest_reading()

    def take_segments(self) -> list[SegmentRecord]:
        """The segments that have become final since the last call. Needs `segments=True`."""
        if self._engine.context.segment_use == "off":
            raise InputError("this Monitor finds no segments; make or restore it with segments=True")
        return self._engine.take_segments()

    def open_segments(self) -> list[SegmentRecord]:
        """Each series' segments that are not yet final. They may show a change later than its event does."""
        return self._engine.open_segments()

    def save(self, path: str | os.PathLike[str] | None = None) -> bytes:
        """Its whole state and settings. A file at `path` is replaced in one step. Any later release can restore it."""
        saved = saved_monitor.encode(self._unit, self._settings, self._engine, self._intake.unwrapped)
        if path is not None:
            saved_monitor.write(Path(path), saved)
        return saved

    @classmethod
    def restore(
        cls, saved: bytes | str | os.PathLike[str], *, settings: SettingsSource = None, segments: bool | None = None
    ) -> Self:
        """From what `save` returned or wrote. It goes on as it was, unless it is given other arguments."""
        state = saved_monitor.decode(saved if isinstance(saved, bytes) else saved_monitor.read(Path(saved)))
        segments = state.segments is not None if segments is None else segments
        monitor = cls(unit=state.unit, settings=state.settings if settings is None else settings, segments=segments)
        monitor.__setstate__(state)
        return monitor

    def __setstate__(self, state: saved_monitor.Saved) -> None:
        for series, buffer in state.series:
            self._engine.restore(series, buffer)
        for group in state.groups:
            self._engine.restore_group(group)
        self._has_unread_log = True
        self._intake.unwrapped, self._engine.context.segments = set(state.unwrapped), state.segments or []

    def __reduce__(self) -> tuple[Any, ...]:
        return self.restore, (self.save(),)


def loaded_settings(source: SettingsSource) -> Settings:
    """Loads the settings that a caller of the library gave, and warns that caller of any that blind PCID_W."""
    if isinstance(source, str | os.PathLike):
        settings = load_settings(os.fspath(source), {})
    else:
        settings = settings_from(source or {})
    for warning in blind_spots(settings):
        warnings.warn(warning, stacklevel=3)
    return settings
