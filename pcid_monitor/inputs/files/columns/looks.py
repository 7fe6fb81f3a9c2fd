"""What a column's values look like, whatever it is called."""

from collections.abc import Callable, Iterable
from itertools import pairwise

from pcid_monitor.inputs.angles import MISSING_WORDS, AngleReader, compass_degrees, parse_number
from pcid_monitor.inputs.files.columns.dates import COMPACT, is_clock, looks_like_date
from pcid_monitor.inputs.files.table import FLAGGED, Table

_READER = AngleReader("deg")


def mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    cells = table.head_of(column)[:100]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def is_numeric(table: Table, column: int) -> bool:
    return mostly(table, column, lambda cell: parse_number(cell) is not None)


def counts_rows(table: Table, column: int) -> bool:
    cells = table.head_of(column)
    is_whole = all(cell.isdecimal() and len(cell) < 20 for cell in cells)
    return is_whole and all(int(b) - int(a) == 1 for a, b in pairwise(cells))


def holds_compass_points(table: Table, column: int) -> bool:
    # One letter alone may as well be a flag, or a hemisphere.
    points = {cell for cell in table.head_of(column) if compass_degrees(cell) is not None}
    is_telling = len(points) > 1 or any(len(cell) > 1 for cell in points)
    return is_telling and mostly(table, column, lambda cell: cell in points or cell.lower() in ("calm", "variable"))


def numbers_in(cells: Iterable[str]) -> list[float]:
    """In order of size, without the markers of missing ones."""
    numbers = (_READER.number(cell) for cell in cells if parse_number(cell) is not None)
    return sorted(number for number in numbers if number is not None)


def fit_the_circle(numbers: list[float]) -> bool:
    """All but a few strays are degrees, signed or not. They must be in order of size."""
    strays = len(numbers) // 50
    return bool(numbers) and numbers[strays] >= -180 and numbers[-1 - strays] <= 360


def go_round_the_circle(numbers: list[float]) -> bool:
    """Few other quantities fit it, and also fill over half of it."""
    inside = [number for number in numbers if -180 <= number <= 360]
    return fit_the_circle(numbers) and inside[-1] - inside[0] > 180


def describe(table: Table, column: int) -> str:
    cells = table.head_of(column)
    if not cells or all(cell.lower() in MISSING_WORDS for cell in cells):
        return "empty"
    if mostly(table, column, FLAGGED.__eq__):
        return FLAGGED
    if len(set(cells)) == 1 < len(cells) and not looks_like_date(cells[0]):
        return "constant"
    if mostly(table, column, lambda cell: looks_like_date(cell) or COMPACT.fullmatch(cell)):
        return "dates"
    if mostly(table, column, is_clock):
        return "times of day"
    if holds_compass_points(table, column):
        return "compass points"
    if not is_numeric(table, column) or not (numbers := numbers_in(cells)):
        return f"text, {len(set(cells)):,} different"
    kind = "a count" if counts_rows(table, column) else "perhaps degrees" if go_round_the_circle(numbers) else "numbers"
    return f"{kind}, {numbers[0]:.10g} to {numbers[-1]:.10g}"
