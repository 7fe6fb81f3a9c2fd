"""Reads a table's column of angles. The whole column decides whether its unit is believable."""

import math
from collections.abc import Sequence

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.angles import HIGHEST_DEGREES, LOWEST_DEGREES, SIGNED_AMBIGUOUS_MARKER, AngleReader
from pcid_monitor.inputs.files.columns import names
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Skips
from pcid_monitor.pcid.arrays import Floats


def read_numbers(name: str, cells: list[str], lines: Sequence[int], reader: AngleReader, skips: Skips) -> Floats:
    """NaN where a cell is missing or unreadable."""
    known: dict[str, float] = {}
    problems = {}
    for cell in set(cells):
        try:
            number = reader.number(cell)
            if number is None:
                problems[cell] = f"{name!r} is missing"
        except ValueError:
            number, problems[cell] = None, f"{name!r} is not a number"
        known[cell] = math.nan if number is None else number
    numbers = np.array([known[cell] for cell in cells], float)
    for row in np.flatnonzero(np.isnan(numbers)).tolist():
        skips.add(problems[cells[row]], lines[row], cells[row])
    return numbers


def read_degrees(
    name: str, unit_row: str, cells: list[str], lines: Sequence[int], options: FileOptions, skips: Skips
) -> Floats:
    reader = AngleReader(options.unit or "deg", options.missing)
    negatives = {cell for cell in cells if cell.startswith("-")}
    signed = read_numbers(name, list(negatives), range(len(negatives)), reader, Skips())
    if np.count_nonzero(signed >= -180) >= 3 and "-99" not in options.missing:
        reader.missing_numbers.discard(SIGNED_AMBIGUOUS_MARKER)  # Among signed angles, -99 is one too.
    numbers = read_numbers(name, cells, lines, reader, skips)
    _check_unit(name, unit_row, numbers[np.abs(numbers) <= HIGHEST_DEGREES], options)
    degrees = numbers * reader.scale
    lowest, highest = (LOWEST_DEGREES, HIGHEST_DEGREES) if reader.scale == 1 else (-math.inf, math.inf)
    for row in np.flatnonzero((degrees < lowest) | (degrees > highest) | (abs(numbers) > HIGHEST_DEGREES)).tolist():
        skips.add(f"{name!r} is out of range", lines[row], cells[row])
        degrees[row] = math.nan
    return degrees


def _check_unit(name: str, unit_row: str, numbers: Floats, options: FileOptions) -> None:
    largest = float(np.abs(numbers).max(initial=0))
    if options.unit == "rad" and largest > 3 * math.tau:
        raise InputError(f"{name!r} reaches {largest:g}, too much for radians; if these are degrees, use --unit deg")
    small = largest <= math.tau + 0.01 and np.any(numbers % 1) and np.ptp(numbers) > 0
    if options.unit is None and (small or (names.says_radians(name, unit_row) and largest <= 3 * math.tau)):
        raise InputError(f"{name!r} looks like radians; say which it is with --unit rad or --unit deg")
