"""Works out which of a table's columns hold the time, the sensor and the angles."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.angles import COMPASS, AngleReader, parse_number
from pcid_monitor.inputs.files.columns import names
from pcid_monitor.inputs.files.columns.dates import is_clock, split_date
from pcid_monitor.inputs.files.columns.time_column import looks_like_date
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Skips, Table


@dataclass(frozen=True)
class Columns:
    time: list[int]
    sensor: int | None
    channel: int | None
    angles: list[int]
    reference: int | None
    speed: int | None

    def used(self) -> list[int]:
        optional = (self.sensor, self.channel, self.reference, self.speed)
        return sorted({*self.time, *self.angles, *(column for column in optional if column is not None)})


def choose_columns(table: Table, options: FileOptions, notes: list[str]) -> Columns:
    angles = list(dict.fromkeys(table.require(name, "--angle") for name in options.angle))
    reference = table.require(options.reference, "--reference") if options.reference else None
    speed = table.require(options.speed, "--speed") if options.speed else None
    time = [table.require(name, "--time") for name in options.time] or _find_time(table, angles, notes)
    sensor = _find_sensor(table, options.sensor, notes)
    angles = angles or [_find_angle(table, {*time, sensor, reference, speed}, notes)]
    is_long_form = len(angles) == 1 and table.names[angles[0]] == "angle" and "channel" in table.names
    return Columns(time, sensor, table.find("channel") if is_long_form else None, angles, reference, speed)


def _mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    cells = table.head_of(column)[:100]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def _find_time(table: Table, angles: list[int], notes: list[str]) -> list[int]:
    free = [column for column in range(len(table.names)) if column not in angles]
    named = [column for column in free if names.is_time(table.names[column]) and table.head_of(column)]
    dated = [column for column in free if _mostly(table, column, looks_like_date)]
    parts = names.time_part_columns(table.names)
    if parts and (len(parts) > 3 or not dated):
        return parts
    large = [c for c in free if _mostly(table, c, lambda cell: (parse_number(cell) or 0) > 1.9e7)]
    stamps = dated or [c for c in large if c in named] or [c for c in named if _mostly(table, c, _is_number)]
    stamps = stamps or [c for c in large if len(set(table.head_of(c))) > len(table.head) // 2]
    if not stamps:
        if named and len(table.names) > 1 and not _mostly(table, named[0], is_clock):
            return named[:1]  # Reading it gives the error that names the line.
        notes.append("found no date or time column (--time names one), so rows are taken in file order")
        return []
    with_clock = [column for column in stamps if _mostly(table, column, _has_clock)]
    if not with_clock:
        clocks = [column for column in free if column not in stamps and _is_clock_column(table, column)]
        if clocks:
            return [stamps[0], clocks[0]]
    choices = with_clock or stamps
    chosen = next((c for c in choices if names.words(table.names[c]) in ("time", "timestamp")), choices[0])
    if len(choices) > 1:
        notes.append(f"of {table.listing(choices)}, took {table.names[chosen]!r} as the time (--time names another)")
    return [chosen]


def _has_clock(cell: str) -> bool:
    spelled = split_date(cell)
    return bool(spelled.clock) if spelled else len(cell) > 8


def _is_clock_column(table: Table, column: int) -> bool:
    name = table.names[column]
    is_named = names.is_time(name) or names.words(name) in ("hour", "hh", "hhmm", "hr")
    return _mostly(table, column, lambda cell: is_clock(cell) or (is_named and cell.split()[0].isdecimal()))


def _find_sensor(table: Table, wanted: str | None, notes: list[str]) -> int | None:
    found = [column for column, name in enumerate(table.names) if names.is_sensor(name) and table.head_of(column)]
    for column, name in enumerate(table.names):
        ids = table.head_of(column)
        if name.lower() in ("id", "name") and 0 < 2 * len(set(ids)) <= len(ids):
            found.append(column)
    if wanted is not None:
        if table.find(wanted) is None and not found and not get_close_matches(wanted, table.names):
            notes.append(f"there is no column {wanted!r}, so it is taken as the sensor's id")
            return None
        return table.require(wanted, "--sensor")
    if len(found) > 1:
        found.sort(key=lambda column: (table.names[column].lower() != "sensor", -len(set(table.head_of(column)))))
        notes.append(f"of {table.listing(found)}, took the first as the sensor (--sensor names another)")
    return found[0] if found else None


def _find_angle(table: Table, taken: set[int | None], notes: list[str]) -> int:
    free = [column for column in range(len(table.names)) if column not in taken]
    candidates = [column for column in free if table.names[column].lower() == "angle"]
    if len(candidates) == 1:
        return candidates[0]
    candidates = [
        column
        for column in free
        if names.is_angle(table.names[column], table.units[column])
        or _mostly(table, column, lambda cell: cell.lower() in COMPASS)
    ]
    if len(candidates) > 1:
        candidates = _with_values(table, candidates) or candidates
    if not candidates:
        candidates = [
            c for c in free if _mostly(table, c, _is_number) and (len(free) == 1 or not _counts_rows(table, c))
        ]
    if len(candidates) == 1:
        if len(table.names) > 1:
            notes.append(f"took {table.names[candidates[0]]!r} as the angle (--angle names another)")
        return candidates[0]
    if not candidates:
        raise InputError(f"found no column of angles; name it with --angle. The columns are {table.listing()}")
    hint = "; if the commas are decimal commas, pass --separator ';'" if table.names == ["column 1", "column 2"] else ""
    raise InputError(f"several columns could be the angle; choose with --angle: {table.listing(candidates)}{hint}")


def _with_values(table: Table, columns: list[int]) -> list[int]:
    reader, filled = AngleReader("deg"), []
    for _, cells in table.rows(Skips()):
        for column in columns:
            with suppress(ValueError):
                if column not in filled and reader.number(cells[column]) is not None:
                    filled.append(column)
        if len(filled) == len(columns):
            break
    return sorted(filled)


def _counts_rows(table: Table, column: int) -> bool:
    cells = table.head_of(column)
    return all(map(str.isdecimal, cells)) and all(int(b) - int(a) == 1 for a, b in pairwise(cells))
