"""Finds the columns that tell sensors apart: by their names, or else because they put the stamps in order."""

from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.cells import Cells, LoadedColumns
from pcid_monitor.inputs.files.columns import appearance
from pcid_monitor.inputs.files.columns.dates import is_clock, looks_like_date
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Skips, Table
from pcid_monitor.pcid.arrays import Ints

_FEWEST_ROWS = 3  # Of a series, and of those out of order.
_DISORDER_SHARE = 0.02  # Under this, it is a clock that was corrected.
_MINGLED_SHARE = 0.2  # Under this, rows of another kind, such as marks or special reports, lie among one sensor's.
_DISORDER_REDUCTION = 10  # A column that separates sensors divides the rows out of order by at least this.
_SERIES_ALLOWANCE = 4  # It may give so many times the series that the disorder calls for.
_MOST_COLUMNS_ADVISED = 5


def named_sensor(table: Table, options: FileOptions, angles: list[int], notes: list[str]) -> list[int]:
    """Returns the columns that --sensor names, or else the one whose name suggests a sensor, or an empty list."""
    if options.one_sensor:
        return []
    candidates = [column for column in _columns_named_as_sensor(table) if column not in angles]
    if options.sensor:
        if _is_an_id(table, options.sensor, candidates):
            notes.append(f"there is no column {options.sensor[0]!r}, so it is taken as the sensor's id")
            return []
        return [table.require(name, "--sensor") for name in options.sensor]

    if len(candidates) > 1:
        # One that is called just "sensor" comes first, and then the one that tells the most sensors apart.
        candidates.sort(key=lambda column: (table.names[column].lower() != "sensor", -len(set(table.head_of(column)))))
        notes.append(f"of {table.listing(candidates)}, took the first as the sensor (--sensor names another)")
    return candidates[:1]


def _columns_named_as_sensor(table: Table) -> list[int]:
    """Returns the filled columns with a sensor's name, and then those called "id" or "name" whose values repeat."""
    columns = [column for column, name in enumerate(table.names) if names.is_sensor(name) and table.head_of(column)]
    for column, name in enumerate(table.names):
        if name.lower() in ("id", "name"):
            ids = table.head_of(column)
            if ids and 2 * len(set(ids)) <= len(ids):
                columns.append(column)
    return columns


def _is_an_id(table: Table, given: tuple[str, ...], candidates: list[int]) -> bool:
    """Tells whether --sensor gives the sensor's id, and not a column's name, even a misspelt one."""
    if len(given) > 1:
        return False
    (name,) = given
    return table.find(name) is None and not candidates and not get_close_matches(name, table.names)


def separating_columns(table: Table, others: list[int], rows: Ints, owners: Ints, times: Ints) -> dict[int, bool]:
    """Finds which of the `others` would split these rows into orderly series. `owners` numbers their present series.

    Maps each such column to whether it plainly tells of sensors.
    """
    if _count_steps_back(times) > np.count_nonzero(times[1:] > times[:-1]):
        times = -times  # The newest row comes first.
    if not others or np.all(times[1:] > times[:-1]):
        return {}
    _, ranks, repeats = np.unique(times, return_inverse=True, return_counts=True)
    disorder = _count_out_of_order(ranks, owners)
    if disorder < max(_FEWEST_ROWS, _DISORDER_SHARE * len(rows)):
        return {}
    is_mingled = disorder >= _MINGLED_SHARE * len(rows)

    # A column of measurements separates anything, but into far more series than the disorder calls for.
    needed_series = max(int(repeats.max()), 1 + _count_steps_back(times))
    most_values = min(_SERIES_ALLOWANCE * needed_series, len(rows) // _FEWEST_ROWS)

    separating = {}
    loaded = LoadedColumns(table, others, Skips(), int(rows[-1]) + 1)
    for column, cells in loaded.cells.items():
        codes = _number_the_values(cells, most_values)
        if codes is None:
            continue
        series_keys = owners * most_values + codes[rows]  # One for each pair of an owner and a value.
        _, series, sizes = np.unique(series_keys, return_inverse=True, return_counts=True)
        adds_series = np.count_nonzero(sizes >= _FEWEST_ROWS) > len(np.unique(owners))
        is_stacked = int(np.count_nonzero(np.diff(series))) < len(sizes)  # Each series is one block of rows.
        is_called_for = is_stacked or is_mingled or names.is_identifier(table.names[column])
        if adds_series and is_called_for and _DISORDER_REDUCTION * _count_out_of_order(ranks, series) <= disorder:
            separating[column] = not _tells_time(table, column) and (is_stacked or _tells_names(table, column))
    return separating


def sensor_advice(table: Table, known: list[int], separating: dict[int, bool]) -> str:
    """Says which flags would put the stamps in order. `known` are the columns that name the sensor already."""
    likeliest = _plain_columns(separating) or list(separating)
    if all(_tells_time(table, column) for column in likeliest):
        return (
            f"its stamps repeat or run backwards. If the time goes on in {table.listing(likeliest)}, "
            "name each of its columns with --time, and their form with --time-format"
        )
    flags = " or ".join(table.flags("--sensor", [*known, column]) for column in likeliest[:_MOST_COLUMNS_ADVISED])
    return f"its stamps repeat or run backwards. If it holds several sensors, say {flags}"


def take_or_refuse(table: Table, known: list[int], separating: dict[int, bool], time: list[int]) -> int:
    """Returns the separating column that plainly tells of sensors. Raises InputError unless there is just one."""
    plain = _plain_columns(separating)
    if len(plain) == 1:
        return plain[0]
    sensor_flags = table.flags("--sensor", known) or "--one-sensor"
    time_flags = table.flags("--time", time)
    advice = sensor_advice(table, known, separating)
    raise InputError(f"{advice}. If not, {sensor_flags} {time_flags} reads it as it is")


def _plain_columns(separating: dict[int, bool]) -> list[int]:
    return [column for column, is_plain in separating.items() if is_plain]


def _count_steps_back(times: Ints) -> int:
    return int(np.count_nonzero(times[1:] < times[:-1]))


def _count_out_of_order(ranks: Ints, owners: Ints) -> int:
    """Counts the rows that are no later than an earlier one of their series. `ranks` stand for their times."""
    # Each series' keys lie above those of the one before, so one running maximum serves for all.
    keys = owners * len(ranks) + ranks
    by_series = keys[np.argsort(owners, kind="stable")]
    latest_so_far = np.maximum.accumulate(by_series)
    return int(np.count_nonzero(by_series[1:] <= latest_so_far[:-1]))


def _number_the_values(cells: Cells, most_values: int) -> NDArray[np.int64] | None:
    """Returns a number for each cell, the same for equal texts, or None if over `most_values` texts are different."""
    codes: dict[str, int] = {}
    coded_chunks = []
    for chunk in cells.chunks():
        coded_chunks.append(np.array([codes.setdefault(cell, len(codes)) for cell in chunk]))
        if len(codes) > most_values:
            return None
    return np.concatenate(coded_chunks)


def _tells_time(table: Table, column: int) -> bool:
    """Tells whether the column holds a time or a part of one, by its values or its name."""
    name = table.names[column]
    holds_stamps = appearance.mostly(table, column, lambda cell: is_clock(cell) or looks_like_date(cell))
    return holds_stamps or names.is_time(name) or names.is_time_part(name)


def _tells_names(table: Table, column: int) -> bool:
    """Tells whether the column holds text, or numbers under the name of an id."""
    return not appearance.is_numeric(table, column) or names.is_identifier(table.names[column])
