"""What a column's values look like, whatever it is called."""

from collections.abc import Callable, Iterable
from itertools import pairwise

from pcid_monitor.inputs.angles import MISSING_WORDS, AngleReader, compass_degrees, parse_number
from pcid_monitor.inputs.files.columns.dates import COMPACT, is_clock, looks_like_date
from pcid_monitor.inputs.files.table import FLAGGED, Table

LOWEST_SIGNED_DEGREES = -180

_READER = AngleReader("deg")
_CELLS_TO_JUDGE = 100
_CELLS_PER_STRAY = 50  # At each end of a column's range, one value in so many may lie off the circle.
_MOST_COUNTER_DIGITS = 19


def mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    """Tells whether the test is true of over half of the column's first cells. Empty ones do not count."""
    cells = table.head_of(column)[:_CELLS_TO_JUDGE]
    matching = [cell for cell in cells if test(cell)]
    return 2 * len(matching) > len(cells)


def is_numeric(table: Table, column: int) -> bool:
    return mostly(table, column, lambda cell: parse_number(cell) is not None)


def varies(table: Table, column: int) -> bool:
    return len(set(table.head_of(column))) > 1


def counts_rows(table: Table, column: int) -> bool:
    """Tells whether the column holds whole numbers that go up by one from row to row."""
    cells = table.head_of(column)
    is_whole = all(cell.isdecimal() and len(cell) <= _MOST_COUNTER_DIGITS for cell in cells)
    return is_whole and all(int(later) - int(earlier) == 1 for earlier, later in pairwise(cells))


def holds_compass_points(table: Table, column: int) -> bool:
    points = {cell for cell in table.head_of(column) if compass_degrees(cell) is not None}
    # One letter alone may as well be a flag, or a hemisphere.
    is_telling = len(points) > 1 or any(len(point) > 1 for point in points)
    return is_telling and mostly(table, column, lambda cell: cell in points or cell.lower() in ("calm", "variable"))


def sorted_numbers(cells: Iterable[str]) -> list[float]:
    """Returns the numbers among the cells in order of size, without the markers of missing ones."""
    numbers = (_READER.number(cell) for cell in cells if parse_number(cell) is not None)
    return sorted(number for number in numbers if number is not None)


def go_round_the_circle(numbers: list[float]) -> bool:
    """Tells whether sorted numbers fit the circle and fill over half of it, as few other quantities do."""
    if not _fit_the_circle(numbers):
        return False
    inside = [number for number in numbers if LOWEST_SIGNED_DEGREES <= number <= 360]
    return inside[-1] - inside[0] > 180


def _fit_the_circle(numbers: list[float]) -> bool:
    """Tells whether sorted numbers, but for a few strays, are in the range of degrees, signed or not."""
    if not numbers:
        return False
    strays = len(numbers) // _CELLS_PER_STRAY
    return numbers[strays] >= LOWEST_SIGNED_DEGREES and numbers[-1 - strays] <= 360


def describe_column(table: Table, column: int) -> str:
    """Says in a few words what the column holds, for the user."""
    cells = table.head_of(column)
    if all(cell.lower() in MISSING_WORDS for cell in cells):
        return "empty"
    if mostly(table, column, lambda cell: cell == FLAGGED):
        return FLAGGED
    if len(cells) > 1 and not varies(table, column) and not looks_like_date(cells[0]):
        return "constant"
    if mostly(table, column, lambda cell: looks_like_date(cell) or COMPACT.fullmatch(cell)):
        return "dates"
    if mostly(table, column, is_clock):
        return "times of day"
    if holds_compass_points(table, column):
        return "compass points"

    numbers = sorted_numbers(cells) if is_numeric(table, column) else []
    if not numbers:
        return f"text, {len(set(cells)):,} different"
    if counts_rows(table, column):
        kind = "a count"
    elif go_round_the_circle(numbers):
        kind = "perhaps degrees"
    else:
        kind = "numbers"
    return f"{kind}, {numbers[0]:.10g} to {numbers[-1]:.10g}"
