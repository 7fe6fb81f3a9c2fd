"""NetCDF time series that follow the CF conventions, through netCDF4, which applies fill values and packing."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import limits, names
from pcid_monitor.inputs.files.formats.damage import reading_as
from pcid_monitor.inputs.files.formats.netcdf_flags import flagged_as_bad
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import FLAGGED, Table, rows_of_columns
from pcid_monitor.support.extras import import_extra

_MOST_LEVELS = 64  # Of a variable's further dimensions, such as height. More is a spectrum or a grid.
_CHUNK = 4096


class _Column(NamedTuple):
    name: str
    values: Callable[[], Any]
    is_bad: Callable[[], Any] = lambda: False
    unit: str = ""
    standard_name: str = ""


def read_netcdf(content: bytes, options: FileOptions) -> Table:
    netcdf = import_extra("netCDF4", "netcdf", "NetCDF")
    with reading_as("NetCDF"):
        dataset = netcdf.Dataset("in-memory", memory=content)
        time = _time_variable(dataset.variables, options)
        axes, station = _stations(dataset, time, netcdf)
        length = _size(dataset, axes)
        columns = [_Column(time.name, lambda: np.resize(_instants(time, netcdf), length)), *station]
        for column in _columns(dataset, axes):
            columns.append(column)
            limits.check_shape(length, len(columns))

    def cells_of(column: int) -> Iterator[str]:
        with reading_as("NetCDF"):
            values = columns[column].values()
            is_bad = np.broadcast_to(columns[column].is_bad(), len(values))
        for start in range(0, len(values), _CHUNK):
            part = values[start : start + _CHUNK]
            texts = np.where(is_bad[start : start + _CHUNK], FLAGGED, np.ma.getdata(part).astype(str))
            yield from np.where(np.ma.getmaskarray(part), "", texts).tolist()

    standard = {place: column.standard_name for place, column in enumerate(columns) if column.standard_name}
    rows = rows_of_columns(len(columns), cells_of)
    return Table(
        [column.name for column in columns], [column.unit for column in columns], rows, (), standard, length, 0
    )


def _attribute(variable: Any, name: str) -> str:
    return str(getattr(variable, name, ""))


def _time_variable(variables: dict[str, Any], options: FileOptions) -> Any:
    """A file may have several time axes. The one of the directions is taken."""
    times = [one for one in variables.values() if " since " in _attribute(one, "units") and one.dimensions]
    times = [one for one in times if one.name in options.time] or times
    if not times:
        raise InputError("it has no time variable, with units such as 'seconds since 1970-01-01'")

    def is_wanted(variable: Any) -> bool:
        labels = (variable.name, _attribute(variable, "standard_name"))
        return any(label in options.angle if options.angle else names.is_angle(label) for label in labels)

    dimensions = {name for variable in variables.values() if is_wanted(variable) for name in variable.dimensions}
    return max(times, key=lambda one: (one.dimensions[-1] in dimensions, one.dimensions == (one.name,), -one.ndim))


def _size(dataset: Any, axes: tuple[str, ...]) -> int:
    """A small file may declare any size, so it is checked before anything along these axes is read."""
    size = math.prod(len(dataset.dimensions[name]) for name in axes)
    limits.check_shape(size, 0)
    return size


def _stations(dataset: Any, time: Any, netcdf: Any) -> tuple[tuple[str, ...], list[_Column]]:
    """The axes that the rows run along: through the stations, and for each through its times. And their column."""
    variables, axes = dataset.variables.values(), time.dimensions
    # Ragged arrays count each station's rows, or name each row's station.
    counts = next((one for one in variables if _attribute(one, "sample_dimension") == axes[-1]), None)
    index = next((one for one in variables if _attribute(one, "instance_dimension") and one.dimensions == axes), None)
    instances = index.instance_dimension if index is not None else counts.dimensions[0] if counts is not None else None
    named = [one for one in variables if _attribute(one, "cf_role") in ("timeseries_id", "trajectory_id")]
    named += [one for one in variables if one.name == "station"]
    named += [one for one in variables if one.dimensions[:1] == (instances,) and np.dtype(one.dtype).kind in "SU"]
    if named:
        _size(dataset, named[0].dimensions)
    labels = np.atleast_1d(named[0][:] if named else np.arange(_size(dataset, (instances,)) if instances else 0))
    labels = np.atleast_1d(netcdf.chartostring(labels)) if labels.dtype == "S1" else labels
    if (
        named
        and len(labels) > 1
        and any({named[0].dimensions[0], axes[-1]} <= set(one.dimensions) for one in variables)
    ):
        axes = tuple(dict.fromkeys((named[0].dimensions[0], *axes)))
    length = _size(dataset, axes)
    if index is not None:
        owners = np.ma.filled(index[:], -1)
    elif counts is not None and counts[:].sum() == length:
        owners = np.repeat(np.arange(len(labels)), np.ma.filled(counts[:], 0))
    else:
        owners = np.repeat(np.arange(len(labels)), length // max(len(labels), 1))
    if not len(owners) == length > 0:
        return axes, []
    is_unknown = (owners < 0) | (owners >= len(labels))
    return axes, [_Column("station", lambda: np.ma.masked_where(is_unknown, labels.take(owners, mode="clip")))]


def _columns(dataset: Any, axes: tuple[str, ...]) -> Iterator[_Column]:
    for variable in dataset.variables.values():
        further = {name: len(dataset.dimensions[name]) for name in variable.dimensions if name not in axes}
        levels = math.prod(further.values())
        is_series = set(axes) <= set(variable.dimensions) and np.dtype(variable.dtype).kind in "iuf"
        is_label = (
            variable.name == "station" or _attribute(variable, "cf_role") or hasattr(variable, "instance_dimension")
        )
        if is_series and levels <= _MOST_LEVELS and not is_label and " since " not in _attribute(variable, "units"):
            for level, place in enumerate(np.ndindex(*further.values())):
                read = partial(_level_of, dataset, axes, dict(zip(further, place, strict=True)))
                yield _Column(
                    variable.name if levels == 1 else f"{variable.name}[{level}]",
                    partial(read, variable),
                    partial(flagged_as_bad, variable, dataset.variables, read),
                    _attribute(variable, "units"),
                    _attribute(variable, "standard_name"),
                )


def _level_of(dataset: Any, axes: tuple[str, ...], level: dict[str, int], variable: Any) -> Any:
    """One value for each row. A variable that lacks an axis is repeated along it."""
    values = np.ma.asarray(variable[tuple(level.get(name, slice(None)) for name in variable.dimensions) or ...])
    own = [name for name in variable.dimensions if name not in level]
    for name in axes:
        if name not in own:
            values, own = values[None].repeat(len(dataset.dimensions[name]), axis=0), [name, *own]
    return values.transpose([own.index(name) for name in axes]).reshape(-1)


def _instants(time: Any, netcdf: Any) -> Any:
    """As ISO text. The library places the first and tells the unit; one Python object for each would be slow."""
    values = np.ma.masked_invalid(time[:].astype(np.float64))
    first = math.floor(values.min())
    start, later = netcdf.num2date(
        [first, first + 1000], time.units, getattr(time, "calendar", "standard"), False, True
    )
    milliseconds = np.rint((values.filled(first) - first) * (later - start).total_seconds()).astype("timedelta64[ms]")
    instants = np.datetime_as_string(np.datetime64(start.replace(tzinfo=None), "ms") + milliseconds, timezone="UTC")
    return np.where(np.ma.getmaskarray(values), "", instants)
