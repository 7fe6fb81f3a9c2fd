"""NetCDF time series that follow the CF conventions, through netCDF4, which applies fill values and packing."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.extras import import_extra
from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.formats.damage import reading_as
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Table, rows_of_columns

_MOST_LEVELS = 64  # Of a variable's further dimensions, such as height. More is a spectrum or a grid.
_CHUNK = 4096


class _Column(NamedTuple):
    name: str
    values: Callable[[], Any]
    unit: str = ""
    standard_name: str = ""


def read_netcdf(content: bytes, options: FileOptions) -> Table:
    netcdf = import_extra("netCDF4", "netcdf", "NetCDF")
    with reading_as("NetCDF"):
        dataset = netcdf.Dataset("in-memory", memory=content)
        columns = list(_columns(dataset, _time_variable(dataset.variables, options), netcdf))

    def cells_of(column: int) -> Iterator[str]:
        with reading_as("NetCDF"):
            values = columns[column].values()
        for start in range(0, len(values), _CHUNK):
            part = values[start : start + _CHUNK]
            yield from np.where(np.ma.getmaskarray(part), "", np.ma.getdata(part).astype(str)).tolist()

    standard = {place: column.standard_name for place, column in enumerate(columns) if column.standard_name}
    rows = rows_of_columns(len(columns), cells_of)
    return Table([column.name for column in columns], [column.unit for column in columns], rows, (), standard)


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


def _columns(dataset: Any, time: Any, netcdf: Any) -> Iterator[_Column]:
    """Rows run through the stations, and for each through its times."""
    variables = dataset.variables.values()
    ids = next(
        (one for one in variables if _attribute(one, "cf_role") == "timeseries_id"), dataset.variables.get("station")
    )
    labels = np.atleast_1d(ids[:] if ids is not None else [])
    labels = np.atleast_1d(netcdf.chartostring(labels)) if labels.dtype == "S1" else labels
    axes = time.dimensions
    if len(labels) > 1 and any({ids.dimensions[0], axes[-1]} <= set(one.dimensions) for one in variables):
        axes = tuple(dict.fromkeys((ids.dimensions[0], *axes)))
    shape = [len(dataset.dimensions[name]) for name in axes]
    yield _Column(time.name, lambda: np.resize(_instants(time, netcdf), math.prod(shape)))

    owners = np.repeat(np.arange(len(labels)), math.prod(shape) // max(len(labels), 1))
    for variable in variables:  # Ragged arrays count each station's rows, or name each row's station.
        if _attribute(variable, "sample_dimension") == axes[-1]:
            owners = np.repeat(np.arange(len(labels)), variable[:])
        elif _attribute(variable, "instance_dimension") and variable.dimensions == axes:
            owners = variable[:]
    if len(owners) == math.prod(shape) > 0:
        yield _Column("station", lambda: labels[owners])

    for variable in variables:
        further = [name for name in variable.dimensions if name not in axes]
        levels = math.prod(len(dataset.dimensions[name]) for name in further)
        is_series = set(axes) <= set(variable.dimensions) and np.dtype(variable.dtype).kind in "iuf"
        if (
            is_series
            and levels <= _MOST_LEVELS
            and variable is not ids
            and " since " not in _attribute(variable, "units")
        ):
            order = [variable.dimensions.index(name) for name in (*further, *axes)]
            for level in range(levels):
                name = variable.name if levels == 1 else f"{variable.name}[{level}]"
                values = partial(_level_of, variable, order, levels, level)
                yield _Column(name, values, _attribute(variable, "units"), _attribute(variable, "standard_name"))


def _level_of(variable: Any, order: list[int], levels: int, level: int) -> Any:
    return variable[:].transpose(order).reshape(levels, -1)[level]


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
