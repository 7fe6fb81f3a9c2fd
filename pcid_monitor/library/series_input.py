"""Angles and times out of whatever a caller holds them in: lists, arrays, pandas or xarray."""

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
from pcid_monitor.inputs.times import from_datetime, from_epoch, parse_time
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.pcid.arrays import Floats, Ints

FULL_TURN = {"deg": 360.0, "rad": math.tau}
_EXACT_SECONDS = 9e9  # Up to here, a float holds every microsecond.
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Times(NamedTuple):
    given: Any
    """As the caller gave them, to be indexed by position."""
    microseconds: Ints


def as_floats(angles: Any) -> Floats:
    try:
        if hasattr(angles, "isna"):  # pandas' own NA is no float.
            angles = angles.to_numpy(dtype=np.float64, na_value=np.nan)
        if np.asarray(angles).dtype.kind in "cmMb":
            raise TypeError(f"got {np.asarray(angles).dtype}")
        is_plain = type(angles) is np.ndarray and angles.dtype.kind != "O"  # A mask costs more than a short search.
        values = (
            angles.astype(np.float64) if is_plain else np.ma.filled(np.ma.array(angles, np.float64, copy=True), np.nan)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"angles must be a sequence of real numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(f"angles must be one-dimensional, but their shape is {values.shape}")
    if np.count_nonzero(infinite := np.isinf(values)):
        raise InputError(f"the angle at index {infinite.argmax()} is infinite; mark missing values with NaN")
    return np.asarray(values, dtype=np.float64)


def as_angle(angle: Any) -> Any:
    """Without numpy's wrapping, and None for pandas' NA."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and angle is pandas.NA:
        return None
    return angle.item() if isinstance(angle, np.generic) else angle


def as_microseconds(time: Any, zone: tzinfo | None, near: int | None = None) -> int:
    try:
        if time != time:
            raise ValueError("it is missing")
        if isinstance(time, np.datetime64):
            time = time.astype("datetime64[us]").item()
        if isinstance(time, datetime):
            return from_datetime(time, zone, near)
        if isinstance(time, date):
            return from_datetime(datetime(time.year, time.month, time.day), zone, near)
        if isinstance(time, Real) and not isinstance(time, bool):
            return from_epoch(int(time) if isinstance(time, int | np.integer) else float(time), "s")
        return parse_time(time, "s", zone, near)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"a time must be epoch seconds, a datetime or ISO 8601, not {time!r:.60}: {error}") from None


def index_times(angles: Any) -> Any:
    """The times that a pandas Series or an xarray DataArray carries, or None."""
    found = {name: times for name, labels in _labels_of(angles) if (times := _as_times(labels)) is not None}
    return found["time"] if "time" in found else next(iter(found.values()), None)


def _labels_of(angles: Any) -> Iterator[tuple[Any, Any]]:
    """Each level of its index, by name; for xarray, each other coordinate along its dimension too."""
    if hasattr(angles, "coords"):
        own = angles.indexes.get(angles.dims[0])
        if own is not None and _as_times(own) is not None:
            yield angles.dims[0], own
        else:
            yield from ((name, one.to_index()) for name, one in angles.coords.items() if one.dims == angles.dims)
    elif hasattr(angles, "iloc"):
        yield from ((name, angles.index.get_level_values(level)) for level, name in enumerate(angles.index.names))


def _as_times(labels: Any) -> Any:
    if labels.dtype.kind == "M":
        return labels
    if hasattr(labels, "to_timestamp"):
        return labels.to_timestamp()
    first = labels[0] if len(labels) else None
    if hasattr(first, "calendar"):  # cftime. A date that no real calendar has, such as 30 February, is refused later.
        return labels.map(lambda time: time.isoformat())
    return labels if isinstance(first, date) or (isinstance(first, str) and _ISO_DATE.match(first)) else None


def times_of(angles: Any, times: Any, length: int, zone: tzinfo | None = None) -> Times | None:
    if (given := index_times(angles) if times is None else times) is None:
        return None
    given = given.array if hasattr(given, "iloc") else given.to_index() if hasattr(given, "to_index") else given
    if len(given) != length:
        raise InputError(f"there are {len(given)} times for {length} angles")
    is_aware = getattr(given, "tz", None) is not None
    kind = getattr(getattr(given, "dtype", None), "kind", "")
    if kind == "M" and (is_aware or zone is None):
        instants = np.asarray(given.tz_convert(None) if is_aware else given).astype("datetime64[us]")
        if not np.isnat(instants).any():
            return Times(given, instants.astype(np.int64))
    if kind in ("i", "f") and np.all(np.abs(seconds := np.asarray(given, np.float64)) < _EXACT_SECONDS):
        return Times(given, np.rint(seconds * SECOND).astype(np.int64))
    microseconds: list[int] = []
    for time in given:
        near = 2 * microseconds[-1] - microseconds[-2] if len(microseconds) > 1 else None
        microseconds.append(as_microseconds(time, zone, near))
    return Times(given, np.array(microseconds, np.int64))


def warn_if_out_of_order(microseconds: Ints, consequence: str, stacklevel: int) -> None:
    if len(back := np.flatnonzero(np.diff(microseconds) < 0)):
        message = f"the times run backwards {len(back):,} times, first at position {back[0] + 1}; {consequence}"
        warnings.warn(message, OrderWarning, stacklevel=stacklevel + 1)


def check_length(values: Floats, fewest: int) -> None:
    valid = np.count_nonzero(~np.isnan(values))
    if len(values) == 0:
        raise InputError("the series is empty")
    if valid == 0:
        raise InputError(f"the series is empty: all {len(values)} angles are NaN")
    if valid < fewest:
        raise InputError(f"the series is too short: {valid} valid angles, and at least {fewest} are needed")


def require_known_unit(unit: str) -> None:
    if unit not in ("deg", "rad"):
        raise InputError(f"unit must be 'deg' or 'rad', not {unit!r}")


def check_unit(valid: Floats, unit: str) -> None:
    require_known_unit(unit)
    largest = float(np.abs(valid).max(initial=0))
    # Three turns leave room for noise and a rotation added to radians without wrapping.
    if unit == "rad" and largest > 3 * math.tau:
        raise InputError(f"unit is 'rad', but the angles reach {largest:g}: if they are degrees, use unit='deg'")
    if unit == "deg" and largest > 720:
        message = f"the angles reach {largest:g} degrees; if that marks a missing value, replace it with NaN"
        warnings.warn(message, UnitWarning, stacklevel=3)
    if unit == "deg" and largest <= math.tau + 0.01 and np.any(valid % 1) and np.ptp(valid) > 1:
        message = "unit is 'deg', but every angle is within 2 pi of zero: if they are radians, use unit='rad'"
        warnings.warn(message, UnitWarning, stacklevel=3)
