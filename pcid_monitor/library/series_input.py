"""Angles and times out of whatever a caller keeps them in: lists, arrays, pandas or xarray."""

import math
import re
import sys
import warnings
from collections.abc import Iterator
from datetime import date, datetime, tzinfo
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pcid_monitor.errors import InputError, OrderWarning, UnitWarning
from pcid_monitor.inputs.angles import HIGHEST_DEGREES, MOST_RADIANS, ROUNDED_TURN_RADIANS
from pcid_monitor.inputs.times import from_datetime, from_epoch, parse_time
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.pcid.arrays import Floats, Ints

FULL_TURN = {"deg": 360.0, "rad": math.tau}
NO_COURSE = 360.0
"""AIS's "not available" in a course over ground."""

_NOT_REAL_KINDS = "cmMb"  # numpy's codes for complex numbers, durations, datetimes and booleans.
_EXACT_SECONDS = 9e9  # Up to here, a float holds every microsecond.
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Times(NamedTuple):
    """The times of a caller's samples, in the caller's form and in the engine's."""

    given: Any
    """As the caller gave them, to be indexed by position. None where the caller gave none."""
    microseconds: Ints


class GivenSeries(NamedTuple):
    """One series in a caller's input, with its missing angles still in it."""

    sensor: object
    channel: object
    column_name: object
    """What the caller calls the angles. It tells whether they are AIS's course."""
    angles: Floats
    rows: Ints
    """The position of each angle in the input."""
    group: str | None = None


# Angles


def as_floats(angles: Any) -> Floats:
    """Copies a caller's angles into an array of one dimension, with NaN for the missing ones."""
    try:
        values = _copy_to_floats(angles)
    except (TypeError, ValueError) as error:
        raise InputError(f"angles must be a sequence of real numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(f"angles must be one-dimensional, but their shape is {values.shape}")
    is_infinite = np.isinf(values)
    if np.count_nonzero(is_infinite):
        raise InputError(f"the angle at index {is_infinite.argmax()} is infinite; mark missing values with NaN")
    return np.asarray(values, dtype=np.float64)


def _copy_to_floats(angles: Any) -> Any:
    if hasattr(angles, "isna"):  # pandas' own NA is no float.
        angles = angles.to_numpy(dtype=np.float64, na_value=np.nan)
    dtype = np.asarray(angles).dtype
    if dtype.kind in _NOT_REAL_KINDS:
        raise TypeError(f"got {dtype}")
    if type(angles) is np.ndarray and dtype.kind != "O":  # A short cut: a mask costs more than a short search.
        return angles.astype(np.float64)
    return np.ma.filled(np.ma.array(angles, np.float64, copy=True), np.nan)


def as_angle(angle: Any) -> Any:
    """Returns one angle as a plain Python value: a number for a numpy scalar, and None for pandas' NA."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and angle is pandas.NA:
        return None
    return angle.item() if isinstance(angle, np.generic) else angle


def check_length(values: Floats, fewest: int) -> None:
    """Refuses a series with fewer than `fewest` angles that are not NaN."""
    valid_count = np.count_nonzero(~np.isnan(values))
    if len(values) == 0:
        raise InputError("the series is empty")
    if valid_count == 0:
        raise InputError(f"the series is empty: all {len(values)} angles are NaN")
    if valid_count < fewest:
        raise InputError(f"the series is too short: {valid_count} valid angles, and at least {fewest} are needed")


def require_known_unit(unit: str) -> None:
    if unit not in ("deg", "rad"):
        raise InputError(f"unit must be 'deg' or 'rad', not {unit!r}")


def check_unit(valid: Floats, unit: str) -> None:
    """Refuses angles that cannot be in this unit, and warns of those that hardly are.

    Call it straight from a public function, so that a warning names the user's line.
    """
    require_known_unit(unit)
    largest = float(np.abs(valid).max(initial=0))
    if unit == "rad":
        if largest > MOST_RADIANS:
            raise InputError(f"unit is 'rad', but the angles reach {largest:g}: if they are degrees, use unit='deg'")
    elif largest > HIGHEST_DEGREES:
        message = f"the angles reach {largest:g} degrees; if that marks a missing value, replace it with NaN"
        warnings.warn(message, UnitWarning, stacklevel=3)
    elif largest <= ROUNDED_TURN_RADIANS and _vary_like_radians(valid):
        message = "unit is 'deg', but every angle is within 2 pi of zero: if they are radians, use unit='rad'"
        warnings.warn(message, UnitWarning, stacklevel=3)


def _vary_like_radians(valid: Floats) -> bool:
    """Whether some angles have fractions, and they spread over more than one unit."""
    return bool(np.any(valid % 1) and np.ptp(valid) > 1)


# Times


def as_microseconds(time: Any, zone: tzinfo | None, near: int | None = None) -> int:
    """Reads one time of any kind. One without a zone is in `zone`, and an hour that repeats is the one `near`."""
    try:
        if time != time:  # NaN and NaT.
            raise ValueError("it is missing")
        if isinstance(time, np.datetime64):
            time = time.astype("datetime64[us]").item()
        if isinstance(time, datetime):
            return from_datetime(time, zone, near)
        if isinstance(time, date):
            return from_datetime(datetime(time.year, time.month, time.day), zone, near)
        if isinstance(time, Real) and not isinstance(time, bool):
            seconds = int(time) if isinstance(time, int | np.integer) else float(time)
            return from_epoch(seconds, "s")
        return parse_time(time, "s", zone, near)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"a time must be epoch seconds, a datetime or ISO 8601, not {time!r:.60}: {error}") from None


def times_of(angles: Any, times: Any, length: int, zone: tzinfo | None = None) -> Times | None:
    """Reads the times of `length` angles: `times`, or else those of the angles' index. Returns None without either."""
    given = index_times(angles) if times is None else times
    if given is None:
        return None
    given = _indexed_by_position(given)
    if len(given) != length:
        raise InputError(f"there are {len(given)} times for {length} angles")
    microseconds = _convert_at_once(given, zone)
    if microseconds is None:
        microseconds = _convert_one_by_one(given, zone)
    return Times(given, microseconds)


def _indexed_by_position(times: Any) -> Any:
    if hasattr(times, "iloc"):  # A pandas Series.
        return times.array
    if hasattr(times, "to_index"):  # An xarray DataArray.
        return times.to_index()
    return times


def _convert_at_once(times: Any, zone: tzinfo | None) -> Ints | None:
    """Converts an array of datetimes or of seconds to microseconds. Returns None if any time needs more care."""
    has_zone = getattr(times, "tz", None) is not None
    dtype = getattr(times, "dtype", None)
    kind = getattr(dtype, "kind", "")
    if kind == "M" and (has_zone or zone is None):
        in_utc = times.tz_convert(None) if has_zone else times
        instants = np.asarray(in_utc).astype("datetime64[us]")
        if not np.isnat(instants).any():
            return instants.astype(np.int64)
    if kind in ("i", "f"):
        seconds: Floats = np.asarray(times, np.float64)
        if np.all(np.abs(seconds) < _EXACT_SECONDS):
            return np.rint(seconds * SECOND).astype(np.int64)
    return None


def _convert_one_by_one(times: Any, zone: tzinfo | None) -> Ints:
    microseconds: list[int] = []
    for time in times:
        expected = None
        if len(microseconds) > 1:
            last_step = microseconds[-1] - microseconds[-2]
            expected = microseconds[-1] + last_step
        microseconds.append(as_microseconds(time, zone, expected))
    return np.array(microseconds, np.int64)


def index_times(angles: Any) -> Any:
    """Returns the times in a pandas or xarray index, or None. Of several, those named "time" win, or else the first."""
    times_by_name = {}
    for name, labels in _named_labels(angles):
        times = _as_times(labels)
        if times is not None:
            times_by_name[name] = times
    if "time" in times_by_name:
        return times_by_name["time"]
    return next(iter(times_by_name.values()), None)


def _named_labels(angles: Any) -> Iterator[tuple[Any, Any]]:
    """Yields the name and the labels of each index level or coordinate that may be the angles' times."""
    if hasattr(angles, "coords"):  # xarray.
        dimension = angles.dims[0]
        index = angles.indexes.get(dimension)
        if index is not None and _as_times(index) is not None:
            yield dimension, index
            return
        for name, coordinate in angles.coords.items():
            if coordinate.dims == angles.dims:
                yield name, coordinate.to_index()
    elif hasattr(angles, "iloc"):  # pandas.
        for level, name in enumerate(angles.index.names):
            yield name, angles.index.get_level_values(level)


def _as_times(labels: Any) -> Any:
    """Returns an index's labels in a form that `times_of` reads, or None if they are no times."""
    if labels.dtype.kind == "M":
        return labels
    if hasattr(labels, "to_timestamp"):  # pandas' periods.
        return labels.to_timestamp()
    first = labels[0] if len(labels) else None
    if hasattr(first, "calendar"):  # cftime. A date that no real calendar has, such as 30 February, is refused later.
        return labels.map(lambda time: time.isoformat())
    is_iso_text = isinstance(first, str) and _ISO_DATE.match(first)
    return labels if isinstance(first, date) or is_iso_text else None


def warn_if_out_of_order(microseconds: Ints) -> None:
    """Warns if the times run backwards. Call it straight from `detect`, so that the warning names the user's line."""
    steps_back = np.flatnonzero(np.diff(microseconds) < 0)
    if len(steps_back):
        message = (
            f"the times run backwards {len(steps_back):,} times, first at position {steps_back[0] + 1}; "
            "the angles are taken as they stand, so sort them first"
        )
        warnings.warn(message, OrderWarning, stacklevel=3)
