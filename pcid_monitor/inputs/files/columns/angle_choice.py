"""Finds the column of angles, or a pair of components. A name suggests it, and the values must bear that out."""

import math
from contextlib import suppress
from itertools import islice

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.angles import AngleReader
from pcid_monitor.inputs.files.columns import looks
from pcid_monitor.inputs.files.table import Skips, Table, unnamed

_ROWS_AS_EVIDENCE = 50_000


def find_angle(table: Table, taken: set[int | None]) -> tuple[list[int], tuple[int, int] | None]:
    free = [column for column in range(len(table.names)) if column not in taken]
    candidates = [column for column in free if table.names[column].lower() == "angle"]
    if len(candidates) == 1:
        return candidates, None
    directions = [column for column in free if _looks_like_direction(table, column)]
    candidates = [column for column in directions if not names.is_extreme(table.meaning(column))]
    if len(candidates) > 1:
        candidates = _with_values(table, candidates) or candidates
    if not candidates and (components := _find_components(table, free)):
        return [], components
    numeric = [c for c in free if looks.is_numeric(table, c) and (len(free) == 1 or not looks.counts_rows(table, c))]
    unknown = [
        c for c in numeric if c not in directions and not names.is_other_quantity(table.meaning(c), table.units[c])
    ]
    in_degrees = [c for c in unknown if names.ends_in_degrees(table.names[c]) and not names.is_flag(table.names[c])]
    candidates = candidates or in_degrees or (unknown if len(numeric) == 1 else [])
    if len(candidates) > 1:
        raise InputError(f"several columns could be the angle; choose with --angle: {table.listing(candidates)}")
    if candidates and _is_borne_out(table, candidates[0]):
        return candidates, None
    raise _none_found(table, candidates, unknown)


def _none_found(table: Table, doubted: list[int], unknown: list[int]) -> InputError:
    doubt = f"{table.listing(doubted)} may not be a direction, by its name and values; " if doubted else ""
    numbers = {column: looks.numbers_in(table.head_of(column)) for column in unknown}
    if likely := [column for column in unknown if looks.go_round_the_circle(numbers[column])]:
        return InputError(
            f"{doubt}by its values the angle could be one of these; choose with --angle: {table.listing(likely)}"
        )
    hint = "; if the commas are decimal commas, pass --separator ';'" if table.names == [unnamed(0), unnamed(1)] else ""
    return InputError(
        f"{doubt}found no column of angles; name it with --angle, or the line of names with --header. "
        f"The columns are {table.listing()}{hint}"
    )


def _is_borne_out(table: Table, column: int) -> bool:
    """Only a name that is plain needs no evidence."""
    name, unit = table.meaning(column), table.units[column]
    numbers = looks.numbers_in(table.head_of(column))
    if names.has_other_unit(name, unit) or (
        names.says_radians(name, unit) and numbers and numbers[len(numbers) // 2] > 3 * math.tau
    ):
        return False  # `rad` may as well be radiation.
    if not table.is_named(column) or names.is_plainly_angle(name, unit) or looks.holds_compass_points(table, column):
        return True
    rows = islice(table.rows(Skips(), [column]), _ROWS_AS_EVIDENCE)
    return looks.go_round_the_circle(looks.numbers_in(cells[column].strip() for _, cells in rows))


def _find_components(table: Table, free: list[int]) -> tuple[int, int] | None:
    """Those of one level of a profile go together."""
    levels: dict[str, list[int]] = {}
    for column in free:
        if not names.is_flag(table.meaning(column)):
            level = table.names[column].partition("[")[2] if column in table.standard_names else ""
            levels.setdefault(level, []).append(column)
    pairs = [
        (columns[east], columns[north])
        for columns in levels.values()
        for east, north in names.component_pairs([table.meaning(column) for column in columns])
    ]
    if len(pairs) > 1:
        listed = "; ".join(f"{table.flags('--u', [east])} {table.flags('--v', [north])}" for east, north in pairs[:10])
        raise InputError(f"{len(pairs)} pairs could be the components; choose one: {listed}")
    return pairs[0] if pairs else None


def _looks_like_direction(table: Table, column: int) -> bool:
    meaning, unit = table.meaning(column), table.units[column]
    if names.is_angle(meaning, unit):
        return not names.is_other_quantity(meaning) and not names.is_flag(table.names[column])
    return looks.holds_compass_points(table, column)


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
