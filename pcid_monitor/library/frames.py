"""The series in a pandas DataFrame: wide, with a column for each sensor, or long, with a column that names them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.library.series_input import as_floats, index_times
from pcid_monitor.pcid.arrays import Floats, Ints


class Part(NamedTuple):
    """The angles in some `rows` of the column that is called `name`."""

    sensor: object
    channel: object
    name: object
    values: Floats
    rows: Ints
    group: str | None = None


def frame_times(frame: Any, times: Any) -> tuple[Any, Any]:
    """The frame without its column of times, and those times. `times` may name that column."""
    if frame.columns.nlevels > 1 or not frame.columns.is_unique:
        raise InputError("each of the DataFrame's columns needs one name of its own")
    if times is None and "time" not in frame.columns and (times := index_times(frame)) is not None:
        return frame, times
    if times is None:
        dated = ["time"] if "time" in frame.columns else [name for name in frame if frame[name].dtype.kind == "M"]
        if len(dated) != 1:
            raise InputError("the DataFrame needs times: in its index, or in a column that `times` names")
        times = dated[0]
    if not isinstance(times, str):
        return frame, times
    return frame.drop(columns=times, errors="ignore"), _column(frame, times, "times")


def frame_parts(frame: Any, sensor: str, channel: str, group_field: str | None) -> Iterator[Part]:
    if sensor in frame.columns or sensor in frame.index.names:
        return _long_parts(frame, sensor, channel, group_field)
    words = [name for name in frame if frame[name].dtype.kind not in "iuf"]
    if words or sensor != "sensor" or frame.columns.empty:
        problem = f"its column {words[0]!r} holds no angles" if words else f"it has no column {sensor!r}"
        raise InputError(
            f"{problem}. Give a DataFrame with a column for each sensor, or name their column with `sensor`"
        )
    return (Part(name, channel, name, as_floats(frame[name]), np.arange(len(frame))) for name in frame)


def _long_parts(frame: Any, sensor: str, channel: str, group_field: str | None) -> Iterator[Part]:
    others = [name for name in frame if name not in (sensor, group_field, "channel")]
    name = others[0] if len(others) == 1 and channel == "angle" else channel
    values, labels = as_floats(_column(frame, name, "channel")), [_column(frame, sensor, "sensor")]
    if labels[0].isna().any():
        raise InputError(f"the sensor is missing in {labels[0].isna().sum():,} rows")
    for field, default in (("channel", channel), (group_field, "")):
        is_there = field is not None and (field in frame.columns or field in frame.index.names)
        labels.append(
            _column(frame, field, "").astype("string").fillna(default) if is_there else np.full(len(frame), default)
        )
    for (own, own_channel, group), rows in labels[0].groupby(labels, sort=False, observed=True).indices.items():
        yield Part(own, own_channel, name, values[rows], rows, str(group) or None)


def _column(frame: Any, name: object, argument: str) -> Any:
    """Or a level of the index."""
    if name in frame.columns:
        return frame[name].reset_index(drop=True)
    if name in frame.index.names:
        return frame.index.get_level_values(name).to_series().reset_index(drop=True)
    raise InputError(f"the DataFrame has no column {name!r}; name one with `{argument}`: {list(frame.columns)[:20]}")
