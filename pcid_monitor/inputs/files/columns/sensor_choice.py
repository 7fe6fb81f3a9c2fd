"""Finds the columns that tell sensors apart: by their names, or else because they put the stamps in order."""

from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.cells import Cells, Gathered
from pcid_monitor.inputs.files.columns import looks
from pcid_monitor.inputs.files.columns.dates import is_clock, looks_like_date
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Skips, Table
from pcid_monitor.pcid.arrays import Ints

_FEWEST_ROWS = 3  # Of a series, and of those out of order.
_DISORDER_SHARE = 0.02  # Under this, it is a clock that was corrected.
_MINGLED_SHARE = 0.2  # Under this, rows of another kind, such as marks or special reports, lie among one sensor's.


def named_sensor(table: Table, options: FileOptions, angles: list[int], notes: list[str]) -> list[int]:
    if options.one_sensor:
        return []
    found = [column for column, name in enumerate(table.names) if names.is_sensor(name) and table.head_of(column)]
    for column, name in enumerate(table.names):
        if name.lower() in ("id", "name") and 0 < 2 * len(set(ids := table.head_of(column))) <= len(ids):
            found.append(column)
    found = [column for column in found if column not in angles]
    if options.sensor:
        wanted = options.sensor[0]
        is_column = len(options.sensor) > 1 or table.find(wanted) is not None
        if not (is_column or found or get_close_matches(wanted, table.names)):
            notes.append(f"there is no column {wanted!r}, so it is taken as the sensor's id")
            return []
        return [table.require(name, "--sensor") for name in options.sensor]
    if len(found) > 1:
        found.sort(key=lambda column: (table.names[column].lower() != "sensor", -len(set(table.head_of(column)))))
        notes.append(f"of {table.listing(found)}, took the first as the sensor (--sensor names another)")
    return found[:1]


def separating_columns(table: Table, others: list[int], rows: Ints, owners: Ints, times: Ints) -> dict[int, bool]:
    """Those that would split these rows into orderly series, each with whether it plainly tells of sensors."""
    if np.count_nonzero(times[1:] < times[:-1]) > np.count_nonzero(times[1:] > times[:-1]):
        times = -times
    if not others or np.all(times[1:] > times[:-1]):
        return {}
    _, ranks, repeats = np.unique(times, return_inverse=True, return_counts=True)
    if (disorder := _out_of_order(ranks, owners)) < max(_FEWEST_ROWS, _DISORDER_SHARE * len(rows)):
        return {}
    # A column of measurements separates anything, but into far more series than the disorder calls for.
    needed = max(int(repeats.max()), 1 + int(np.count_nonzero(times[1:] < times[:-1])))
    most, found = min(4 * needed, len(rows) // _FEWEST_ROWS), {}
    for column, cells in Gathered(table, others, Skips(), int(rows[-1]) + 1).cells.items():
        if (codes := _codes(cells, most)) is None:
            continue
        _, series, sizes = np.unique(owners * most + codes[rows], return_inverse=True, return_counts=True)
        is_split = np.count_nonzero(sizes >= _FEWEST_ROWS) > len(np.unique(owners))
        is_stacked = int(np.count_nonzero(np.diff(series))) < len(sizes)
        is_called_for = is_stacked or disorder >= _MINGLED_SHARE * len(rows) or names.is_identifier(table.names[column])
        if is_split and is_called_for and 10 * _out_of_order(ranks, series) <= disorder:
            found[column] = not _tells_time(table, column) and (is_stacked or _tells_names(table, column))
    return found


def sensor_advice(table: Table, known: list[int], separating: dict[int, bool]) -> str:
    likeliest = [column for column, is_plain in separating.items() if is_plain] or list(separating)
    if all(_tells_time(table, column) for column in likeliest):
        return (
            f"its stamps repeat or run backwards. If the time goes on in {table.listing(likeliest)}, "
            "name each of its columns with --time, and their form with --time-format"
        )
    flags = " or ".join(table.flags("--sensor", [*known, column]) for column in likeliest[:5])
    return f"its stamps repeat or run backwards. If it holds several sensors, say {flags}"


def take_or_refuse(table: Table, known: list[int], separating: dict[int, bool], time: list[int]) -> int:
    plain = [column for column, is_plain in separating.items() if is_plain]
    if len(plain) != 1:
        as_it_is = f"{table.flags('--sensor', known) or '--one-sensor'} {table.flags('--time', time)}"
        raise InputError(f"{sensor_advice(table, known, separating)}. If not, {as_it_is} reads it as it is")
    return plain[0]


def _out_of_order(ranks: Ints, owners: Ints) -> int:
    """How many rows are no later than an earlier one of their series."""
    keys = (owners * len(ranks) + ranks)[np.argsort(owners, kind="stable")]
    return int(np.count_nonzero(keys[1:] <= np.maximum.accumulate(keys)[:-1]))


def _codes(cells: Cells, most: int) -> NDArray[np.int64] | None:
    """A number for each cell's text. None if there are more than `most` different ones."""
    numbers: dict[str, int] = {}
    parts = []
    for chunk in cells.chunks():
        parts.append(np.array([numbers.setdefault(cell, len(numbers)) for cell in chunk]))
        if len(numbers) > most:
            return None
    return np.concatenate(parts)


def _tells_time(table: Table, column: int) -> bool:
    name = table.names[column]
    is_stamp = looks.mostly(table, column, lambda cell: is_clock(cell) or looks_like_date(cell))
    return is_stamp or names.is_time(name) or names.is_time_part(name)


def _tells_names(table: Table, column: int) -> bool:
    return not looks.is_numeric(table, column) or names.is_identifier(table.names[column])
