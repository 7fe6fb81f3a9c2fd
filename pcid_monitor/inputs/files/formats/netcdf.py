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
_CHUNK_ROWS = 4096
_MILLISECONDS_PER_SECOND = 1000

_Axes = tuple[str, ...]
"""The names of dimensions. A table has a row for each combination of places along its axes."""


class _Column(NamedTuple):
    """A column of the table. Its values, and the mask of the bad ones, are read only when they are wanted."""

    name: str
    values: Callable[[], Any]
    is_bad: Callable[[], Any] = lambda: False
    unit: str = ""
    standard_name: str = ""


def read_netcdf(content: bytes, options: FileOptions) -> Table:
    """Reads a table of the time, the station if the file has any, and each numeric variable along them."""
    netcdf = import_extra("netCDF4", "netcdf", "NetCDF")
    with reading_as("NetCDF"):
        dataset = netcdf.Dataset("in-memory", memory=content)
        time = _time_variable(dataset.variables, options)
        stations = _Stations(dataset, time.dimensions, netcdf)
        axes = stations.row_axes()
        length = _checked_size(dataset, axes)

        columns = [_Column(time.name, values=lambda: np.resize(_iso_times(time, netcdf), length))]
        station_column = stations.column(length)
        if station_column is not None:
            columns.append(station_column)
        for column in _data_columns(dataset, axes):
            columns.append(column)
            limits.check_shape(length, len(columns))

    return Table(
        names=[column.name for column in columns],
        units=[column.unit for column in columns],
        rows=rows_of_columns(len(columns), lambda place: _cells_of(columns[place])),
        standard_names={place: column.standard_name for place, column in enumerate(columns) if column.standard_name},
        length=length,
        declared_time=0,
    )


def _cells_of(column: _Column) -> Iterator[str]:
    """Yields the column's values as text. A missing one is empty, and a bad one is FLAGGED."""
    with reading_as("NetCDF"):
        values = column.values()
        is_bad = np.broadcast_to(column.is_bad(), len(values))
    for start in range(0, len(values), _CHUNK_ROWS):
        rows = slice(start, start + _CHUNK_ROWS)
        chunk = values[rows]
        texts = np.where(is_bad[rows], FLAGGED, np.ma.getdata(chunk).astype(str))
        yield from np.where(np.ma.getmaskarray(chunk), "", texts).tolist()


def _attribute(variable: Any, name: str) -> str:
    """Returns the attribute as text, which is empty if the variable lacks it."""
    return str(getattr(variable, name, ""))


def _is_time(variable: Any) -> bool:
    return " since " in _attribute(variable, "units")


def _checked_size(dataset: Any, axes: _Axes) -> int:
    """Returns the number of values along these axes, or raises InputError if it is over the limit.

    A small file may declare any size, so it is checked before anything along the axes is read.
    """
    size = math.prod(len(dataset.dimensions[name]) for name in axes)
    limits.check_shape(rows=size, columns=0)
    return size


def _time_variable(variables: dict[str, Any], options: FileOptions) -> Any:
    """Returns the variable of the times. Of several, it is the one that --time names, or that of the directions."""
    times = [variable for variable in variables.values() if _is_time(variable) and variable.dimensions]
    times = [time for time in times if time.name in options.time] or times
    if not times:
        raise InputError("it has no time variable, with units such as 'seconds since 1970-01-01'")

    direction_axes: set[str] = set()
    for variable in variables.values():
        if _is_wanted_direction(variable, options):
            direction_axes.update(variable.dimensions)

    def preference(time: Any) -> tuple[bool, bool, int]:
        runs_along_directions = time.dimensions[-1] in direction_axes
        is_coordinate = time.dimensions == (time.name,)
        return runs_along_directions, is_coordinate, -time.ndim

    return max(times, key=preference)


def _is_wanted_direction(variable: Any, options: FileOptions) -> bool:
    """Tells whether --angle names the variable or, without that flag, whether it is named like an angle."""
    variable_names = (variable.name, _attribute(variable, "standard_name"))
    if options.angle:
        return any(name in options.angle for name in variable_names)
    return any(map(names.is_angle, variable_names))


class _Stations:
    """The stations of a file, and which rows are whose.

    A file has a dimension for them, or ragged arrays, which count each station's rows or name each row's station.
    """

    def __init__(self, dataset: Any, time_axes: _Axes, netcdf: Any) -> None:
        self._dataset = dataset
        self._variables = list(dataset.variables.values())
        self._time_axes = time_axes
        self._count_variable = self._find_count_variable()
        self._index_variable = self._find_index_variable()
        ragged_axis = self._ragged_axis()
        self._id_variable = self._find_id_variable(ragged_axis)
        self._ids = self._read_ids(ragged_axis, netcdf)

    def _find_count_variable(self) -> Any:
        """Returns the variable that counts each station's rows, or None."""
        for variable in self._variables:
            if _attribute(variable, "sample_dimension") == self._time_axes[-1]:
                return variable
        return None

    def _find_index_variable(self) -> Any:
        """Returns the variable that numbers each row's station, or None."""
        for variable in self._variables:
            if _attribute(variable, "instance_dimension") and variable.dimensions == self._time_axes:
                return variable
        return None

    def _ragged_axis(self) -> Any:
        """Returns the name of the stations' dimension in a file of ragged arrays, and None in any other."""
        if self._index_variable is not None:
            return self._index_variable.instance_dimension
        if self._count_variable is not None:
            return self._count_variable.dimensions[0]
        return None

    def _find_id_variable(self, ragged_axis: str | None) -> Any:
        """Returns the variable that names the stations, or None. It is known by its role, its name, or as text."""
        id_roles = ("timeseries_id", "trajectory_id")
        candidates = [variable for variable in self._variables if _attribute(variable, "cf_role") in id_roles]
        candidates += [variable for variable in self._variables if variable.name == "station"]
        for variable in self._variables:
            if variable.dimensions[:1] == (ragged_axis,) and np.dtype(variable.dtype).kind in "SU":
                candidates.append(variable)
        return candidates[0] if candidates else None

    def _read_ids(self, ragged_axis: str | None, netcdf: Any) -> Any:
        """Returns an array of the stations' ids. Stations that have none are numbered."""
        if self._id_variable is None:
            station_count = _checked_size(self._dataset, (ragged_axis,)) if ragged_axis else 0
            return np.arange(station_count)
        _checked_size(self._dataset, self._id_variable.dimensions)
        ids = np.atleast_1d(self._id_variable[:])
        is_split_into_characters = ids.dtype == "S1"
        return np.atleast_1d(netcdf.chartostring(ids)) if is_split_into_characters else ids

    def row_axes(self) -> _Axes:
        """Returns the axes that the rows run along: through the stations, and for each through its times."""
        if self._id_variable is None or len(self._ids) <= 1:
            return self._time_axes
        station_axis = self._id_variable.dimensions[0]
        both_axes = {station_axis, self._time_axes[-1]}
        if not any(both_axes.issubset(variable.dimensions) for variable in self._variables):
            return self._time_axes
        return tuple(dict.fromkeys([station_axis, *self._time_axes]))

    def column(self, length: int) -> _Column | None:
        """Returns the column of each row's station, or None if the stations do not account for the rows."""
        numbers = self._station_numbers(length)
        if length == 0 or len(numbers) != length:
            return None
        is_unknown = (numbers < 0) | (numbers >= len(self._ids))
        return _Column("station", values=lambda: np.ma.masked_where(is_unknown, self._ids.take(numbers, mode="clip")))

    def _station_numbers(self, length: int) -> Any:
        """Returns the number of each row's station, with -1 where the file leaves it out."""
        if self._index_variable is not None:
            return np.ma.filled(self._index_variable[:], -1)
        stations = np.arange(len(self._ids))
        if self._count_variable is not None and self._count_variable[:].sum() == length:
            return np.repeat(stations, np.ma.filled(self._count_variable[:], 0))
        rows_per_station = length // max(len(stations), 1)
        return np.repeat(stations, rows_per_station)


def _data_columns(dataset: Any, axes: _Axes) -> Iterator[_Column]:
    """Yields a column for each measured variable, or one for each level of its further dimensions."""
    for variable in dataset.variables.values():
        further_sizes = {name: len(dataset.dimensions[name]) for name in variable.dimensions if name not in axes}
        level_count = math.prod(further_sizes.values())
        if not _is_measurement(variable, axes) or level_count > _MOST_LEVELS:
            continue
        for number, places in enumerate(np.ndindex(tuple(further_sizes.values()))):
            level = dict(zip(further_sizes, places, strict=True))
            read_level = partial(_values_at_level, dataset, axes, level)
            yield _Column(
                name=variable.name if level_count == 1 else f"{variable.name}[{number}]",
                values=partial(read_level, variable),
                is_bad=partial(flagged_as_bad, variable, dataset.variables, read_level),
                unit=_attribute(variable, "units"),
                standard_name=_attribute(variable, "standard_name"),
            )


def _is_measurement(variable: Any, axes: _Axes) -> bool:
    """Tells whether the variable has a number for each row, and is neither a station's id nor a time."""
    has_number_for_each_row = set(axes) <= set(variable.dimensions) and np.dtype(variable.dtype).kind in "iuf"
    is_id = variable.name == "station" or _attribute(variable, "cf_role") or hasattr(variable, "instance_dimension")
    return has_number_for_each_row and not is_id and not _is_time(variable)


def _values_at_level(dataset: Any, axes: _Axes, level: dict[str, int], variable: Any) -> Any:
    """Returns one value for each row. `level` has the place along each dimension that is not one of the axes.

    A variable that lacks an axis is repeated along it.
    """
    selection = tuple(level.get(name, slice(None)) for name in variable.dimensions)
    values = np.ma.asarray(variable[selection] if selection else variable[...])
    value_axes = [name for name in variable.dimensions if name not in level]
    for name in axes:
        if name not in value_axes:
            values = values[np.newaxis].repeat(len(dataset.dimensions[name]), axis=0)
            value_axes.insert(0, name)
    return values.transpose([value_axes.index(name) for name in axes]).reshape(-1)


def _iso_times(time: Any, netcdf: Any) -> Any:
    """Returns the times as ISO text, which is empty for a missing one.

    The library only places the first time and tells the unit, as one Python object for each would be slow.
    """
    counts = np.ma.masked_invalid(time[:].astype(np.float64))
    first_count = math.floor(counts.min())
    start, later = netcdf.num2date(
        [first_count, first_count + _MILLISECONDS_PER_SECOND],
        time.units,
        calendar=getattr(time, "calendar", "standard"),
        only_use_cftime_datetimes=False,
        only_use_python_datetimes=True,
    )
    milliseconds_per_unit = (later - start).total_seconds()  # The seconds in a thousand units.
    offsets = np.rint((counts.filled(first_count) - first_count) * milliseconds_per_unit).astype("timedelta64[ms]")
    texts = np.datetime_as_string(np.datetime64(start.replace(tzinfo=None), "ms") + offsets, timezone="UTC")
    return np.where(np.ma.getmaskarray(counts), "", texts)
