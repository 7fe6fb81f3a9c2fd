"""The series in a pandas DataFrame: wide, with a column for each sensor, or long, with a column that names them."""

from typing import Any

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.library.series_input import GivenSeries, as_floats, index_times

# What `replay` calls the sensor and the channel when it is not told.
_DEFAULT_SENSOR = "sensor"
_DEFAULT_CHANNEL = "angle"

_NUMERIC_KINDS = "iuf"  # numpy's codes for integers, unsigned integers and floats.
_MOST_COLUMNS_LISTED = 20


def is_frame(angles: Any) -> bool:
    """Whether this is a pandas DataFrame. It does not import pandas, which may be absent."""
    return hasattr(angles, "columns") and hasattr(angles, "iloc")


def split_off_times(frame: Any, times: Any) -> tuple[Any, Any]:
    """Returns the frame without its column of times, and those times.

    `times` is the times themselves, or the name of their column, or None to have them found.
    """
    if frame.columns.nlevels > 1 or not frame.columns.is_unique:
        raise InputError("each of the DataFrame's columns needs one name of its own")
    if times is None:
        times = _find_times(frame)
    if not isinstance(times, str):
        return frame, times
    return frame.drop(columns=times, errors="ignore"), _require_column(frame, times, argument="times")


def _find_times(frame: Any) -> Any:
    """Returns the name of the column of times, or the times themselves if they are in the index."""
    if "time" in frame.columns:
        return "time"
    times = index_times(frame)
    if times is not None:
        return times
    datetime_columns = [name for name in frame if frame[name].dtype.kind == "M"]
    if len(datetime_columns) != 1:
        raise InputError("the DataFrame needs times: in its index, or in a column that `times` names")
    return datetime_columns[0]


def series_in_frame(frame: Any, sensor: str, channel: str, group_field: str | None) -> list[GivenSeries]:
    """Splits a frame into its series. It is long if `sensor` names one of its columns, and otherwise wide."""
    if _has_column(frame, sensor):
        return _series_in_long_frame(frame, sensor, channel, group_field)
    _require_wide_frame(frame, sensor)
    rows = np.arange(len(frame))
    return [
        GivenSeries(sensor=name, channel=channel, column_name=name, angles=as_floats(frame[name]), rows=rows)
        for name in frame
    ]


def _require_wide_frame(frame: Any, sensor: str) -> None:
    """Refuses a frame that has anything but columns of angles, or that the caller meant as a long one."""
    advice = "Give a DataFrame with a column for each sensor, or name their column with `sensor`"
    for name in frame:
        if frame[name].dtype.kind not in _NUMERIC_KINDS:
            raise InputError(f"its column {name!r} holds no angles. {advice}")
    if sensor != _DEFAULT_SENSOR or frame.columns.empty:
        raise InputError(f"it has no column {sensor!r}. {advice}")


def _series_in_long_frame(frame: Any, sensor_column: str, channel: str, group_field: str | None) -> list[GivenSeries]:
    """Returns a series for each sensor, channel and group that the rows name."""
    angle_column = _angle_column_name(frame, sensor_column, channel, group_field)
    angles = as_floats(_require_column(frame, angle_column, argument="channel"))
    sensors = _column(frame, sensor_column)
    if sensors.isna().any():
        raise InputError(f"the sensor is missing in {sensors.isna().sum():,} rows")
    channels = _texts_in_column(frame, "channel", default=channel)
    groups = _texts_in_column(frame, group_field, default="")

    rows_by_labels = sensors.groupby([sensors, channels, groups], sort=False, observed=True).indices
    return [
        GivenSeries(
            sensor=row_sensor,
            channel=row_channel,
            column_name=angle_column,
            angles=angles[rows],
            rows=rows,
            group=str(row_group) or None,
        )
        for (row_sensor, row_channel, row_group), rows in rows_by_labels.items()
    ]


def _angle_column_name(frame: Any, sensor_column: str, channel: str, group_field: str | None) -> object:
    """Returns `channel`; or, if the caller left that as it is and only one column can hold angles, that column."""
    other_columns = [name for name in frame if name not in (sensor_column, group_field, "channel")]
    if channel == _DEFAULT_CHANNEL and len(other_columns) == 1:
        return other_columns[0]
    return channel


def _texts_in_column(frame: Any, name: str | None, default: str) -> Any:
    """Returns each row's text in an optional column, with `default` where it has none."""
    if name is None or not _has_column(frame, name):
        return np.full(len(frame), default)
    return _column(frame, name).astype("string").fillna(default)


def _require_column(frame: Any, name: object, argument: str) -> Any:
    """Returns a column. If there is none of this name, the error tells which `argument` names another."""
    if not _has_column(frame, name):
        listed = list(frame.columns)[:_MOST_COLUMNS_LISTED]
        raise InputError(f"the DataFrame has no column {name!r}; name one with `{argument}`: {listed}")
    return _column(frame, name)


def _has_column(frame: Any, name: object) -> bool:
    """Whether a column or a level of the index has this name."""
    return name in frame.columns or name in frame.index.names


def _column(frame: Any, name: object) -> Any:
    """Returns a column or a level of the index, as a pandas Series that is indexed by position."""
    if name in frame.columns:
        return frame[name].reset_index(drop=True)
    return frame.index.get_level_values(name).to_series().reset_index(drop=True)
