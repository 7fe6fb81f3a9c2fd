"""How large a file may be. Each limit is checked before the memory for it is spent."""

from pcid_monitor.errors import InputError

MOST_ROWS = 50_000_000
"""A year at 1 Hz has 32 million."""

MOST_COLUMNS = 20_000
MOST_CELLS = 500_000_000
"""Of the columns that are read."""

MOST_WORKBOOK_CELLS = 20_000_000
"""A workbook is held whole."""

LONGEST_LINE, LONGEST_JSON_LINE = 2**22, 2**28


def check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"it is over the limit of {limit:,} {what}; split it")


def check_shape(rows: int, columns: int) -> None:
    check_size(rows, MOST_ROWS, "rows")
    check_size(columns, MOST_COLUMNS, "columns")
