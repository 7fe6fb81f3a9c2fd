"""How large a file may be. Each limit is checked before the memory for it is spent."""

from pcid_monitor.errors import InputError

MOST_ROWS = 50_000_000
"""A year at 1 Hz has 32 million."""

MOST_COLUMNS = 20_000

MOST_CELLS = 500_000_000
"""Only the cells of the columns that are read count."""

MOST_WORKBOOK_CELLS = 20_000_000
"""Lower, because a workbook is loaded whole."""

LONGEST_LINE = 2**22
"""In characters."""

LONGEST_JSON_LINE = 2**28
"""Higher, because a whole JSON document is often on one line."""


def check_size(count: int, limit: int, what: str) -> None:
    """Raises an InputError if `count` is over `limit`. `what` names the things counted, such as "rows"."""
    if count > limit:
        raise InputError(f"it is over the limit of {limit:,} {what}; split it")


def check_shape(rows: int, columns: int) -> None:
    """Raises an InputError if a table has too many rows or columns."""
    check_size(rows, MOST_ROWS, "rows")
    check_size(columns, MOST_COLUMNS, "columns")
