"""Works out which of a table's columns hold the time, the sensor and the angles."""

from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import AngleReader, compass_degrees, parse_number
from pcid_monitor.inputs.files.columns.time_choice import find_time, mostly
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Skips, Table, unnamed


@dataclass(frozen=True)
class Columns:
    time: list[int]
    sensor: int | None
    channel: int | None
    group: int | None
    angles: list[int]
    components: tuple[int, int] | None
    reference: int | None
    speed: int | None
    """The one that --speed names."""
    matching_speeds: dict[int, int | None]
    """By angle, the one that its name suggests."""

    def speed_for(self, angle: int) -> int | None:
        return self.matching_speeds.get(angle) if self.speed is None else self.speed

    def used(self) -> list[int]:
        optional = (self.sensor, self.channel, self.group, self.reference, self.speed, *self.matching_speeds.values())
        return sorted(
            {*self.time, *self.angles, *(self.components or ()), *(one for one in optional if one is not None)}
        )


def choose_columns(table: Table, options: FileOptions, notes: list[str]) -> Columns:
    def named(name: str | None, flag: str) -> int | None:
        return table.require(name, flag) if name else None

    angles = list(dict.fromkeys(table.require(name, "--angle") for name in options.angle))
    components = (table.require(options.u, "--u"), table.require(options.v, "--v")) if options.u and options.v else None
    reference, speed = named(options.reference, "--reference"), named(options.speed, "--speed")
    time = [table.require(name, "--time") for name in options.time] or find_time(table, angles, notes)
    sensor = _find_sensor(table, options.sensor, angles, notes)
    group = table.find(options.group) if options.group else None
    if not angles and not components:
        angles, components = _find_angle(table, {*time, sensor, reference, speed}, notes)
    compared = angles if reference is None else [*angles, reference]
    speeds = {angle: _find_speed(table, angle) for angle in compared}
    return Columns(time, sensor, _find_channel(table, angles), group, angles, components, reference, speed, speeds)


def _find_speed(table: Table, angle: int) -> int | None:
    """A direction with a CF standard name is matched by standard names alone."""
    if angle in table.standard_names:
        standard = [table.standard_names.get(column, "") for column in range(len(table.names))]
        return names.matching_speed(standard[angle], standard, [""] * len(standard))
    return names.matching_speed(table.names[angle], table.names, table.units)


def _find_channel(table: Table, angles: list[int]) -> int | None:
    """In a table with one column of values, and one that says what each is."""
    if len(angles) != 1:
        return None
    if table.names[angles[0]] == "angle" and "channel" in table.names:
        return table.names.index("channel")
    naming = (column for column, name in enumerate(table.names) if names.names_the_quantity(name))
    return None if names.is_angle(table.names[angles[0]]) else next(naming, None)


def _find_sensor(table: Table, wanted: str | None, angles: list[int], notes: list[str]) -> int | None:
    found = [column for column, name in enumerate(table.names) if names.is_sensor(name) and table.head_of(column)]
    for column, name in enumerate(table.names):
        ids = table.head_of(column)
        if name.lower() in ("id", "name") and 0 < 2 * len(set(ids)) <= len(ids):
            found.append(column)
    found = [column for column in found if column not in angles]
    if wanted is not None:
        if table.find(wanted) is None and not found and not get_close_matches(wanted, table.names):
            notes.append(f"there is no column {wanted!r}, so it is taken as the sensor's id")
            return None
        return table.require(wanted, "--sensor")
    if len(found) > 1:
        found.sort(key=lambda column: (table.names[column].lower() != "sensor", -len(set(table.head_of(column)))))
        notes.append(f"of {table.listing(found)}, took the first as the sensor (--sensor names another)")
    return found[0] if found else None


def _find_angle(table: Table, taken: set[int | None], notes: list[str]) -> tuple[list[int], tuple[int, int] | None]:
    """One column of angles, or else a pair of components."""
    free = [column for column in range(len(table.names)) if column not in taken]
    candidates = [column for column in free if table.names[column].lower() == "angle"]
    if len(candidates) == 1:
        return candidates, None
    directions = [column for column in free if _looks_like_direction(table, column)]
    candidates = [column for column in directions if not names.is_extreme(table.meaning(column))]
    if len(candidates) > 1:
        candidates = _with_values(table, candidates) or candidates
    if not candidates and (pairs := names.component_pairs([table.meaning(column) for column in free])):
        if len(pairs) > 1:
            listed = "; ".join(table.listing([free[one] for one in pair]) for pair in pairs[:10])
            raise InputError(f"several pairs could be the components; choose with --u and --v: {listed}")
        return [], (free[pairs[0][0]], free[pairs[0][1]])
    if not candidates:
        numeric = [column for column in free if mostly(table, column, lambda cell: parse_number(cell) is not None)]
        numeric = [column for column in numeric if len(free) == 1 or not _counts_rows(table, column)]
        unknown = [
            c for c in numeric if c not in directions and not names.is_other_quantity(table.meaning(c), table.units[c])
        ]
        in_degrees = [c for c in unknown if names.ends_in_degrees(table.names[c]) and not names.is_flag(table.names[c])]
        # Among known quantities, one unknown is no likelier to be a direction than anything else.
        candidates = in_degrees or (unknown if len(unknown) > 1 or len(numeric) == 1 else [])
    if len(candidates) == 1:
        if len(table.names) > 1:
            notes.append(f"took {table.listing(candidates)} as the angle (--angle names another)")
        return candidates, None
    if not candidates:
        raise InputError(
            f"found no column of angles; name it with --angle, or the line of names with --header. "
            f"The columns are {table.listing()}"
        )
    hint = "; if the commas are decimal commas, pass --separator ';'" if table.names == [unnamed(0), unnamed(1)] else ""
    raise InputError(f"several columns could be the angle; choose with --angle: {table.listing(candidates)}{hint}")


def _looks_like_direction(table: Table, column: int) -> bool:
    meaning, unit = table.meaning(column), table.units[column]
    if names.is_angle(meaning, unit):
        return not names.is_other_quantity(meaning) and not names.is_flag(table.names[column])
    # One letter alone may as well be a flag, or a hemisphere.
    points = {cell for cell in table.head_of(column) if compass_degrees(cell) is not None}
    is_telling = len(points) > 1 or any(len(cell) > 1 for cell in points)
    return is_telling and mostly(table, column, lambda cell: cell in points or cell.lower() in ("calm", "variable"))


def _with_values(table: Table, columns: list[int]) -> list[int]:
    reader, filled = AngleReader("deg"), []
    for _, cells in table.rows(Skips(), columns):
        for column in columns:
            with suppress(ValueError):
                if column not in filled and reader.number(cells[column]) is not None:
                    filled.append(column)
        if len(filled) == len(columns):
            break
    return sorted(filled)


def _counts_rows(table: Table, column: int) -> bool:
    cells = table.head_of(column)
    is_whole = all(cell.isdecimal() and len(cell) < 20 for cell in cells)
    return is_whole and all(int(b) - int(a) == 1 for a, b in pairwise(cells))
