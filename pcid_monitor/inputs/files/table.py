"""A file as named columns of text, whatever its format."""

import shlex
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice, repeat

from pcid_monitor.errors import InputError

HEAD_ROWS = 400

FLAGGED = "flagged as bad"
"""The cell that stands for a value which the file itself marks as bad."""

# How much of a table a message shows.
SHOWN_CHARACTERS = 60
_SHOWN_COLUMNS = 30
_SHOWN_VALUES = 3
_SHOWN_VALUE_CHARACTERS = 20

Row = tuple[int, Sequence[str]]
"""A line number, and one cell for each column."""


@dataclass
class Skips:
    """Counts what was left out by reason, and remembers the first place of each."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, reason: str, line: int, value: str = "", count: int = 1) -> None:
        if reason not in self.counts:
            self.examples[reason] = f"line {line}: {value[:SHOWN_CHARACTERS]!r}" if value else f"line {line}"
        self.counts[reason] += count

    def take_over(self, other: "Skips") -> None:
        """Adds the other's counts, and its examples for reasons that have none yet."""
        self.counts.update(other.counts)
        self.examples = other.examples | self.examples

    def notes(self) -> list[str]:
        """Returns a line for the user about each reason."""
        notes = []
        for reason, count in self.counts.items():
            noun = "row" if count == 1 else "rows"
            notes.append(f"skipped {count:,} {noun}: {reason} (first at {self.examples[reason]})")
        return notes

    def error(self, problem: str) -> InputError:
        """Returns an error that states the problem, and then what was skipped."""
        return InputError("; ".join([problem, *self.notes()]))


RowReader = Callable[[Skips, Collection[int] | None], Iterator[Row]]
"""A function that reads a table's rows from the start, and counts in the Skips those that it leaves out.

Given the columns that are wanted, it may leave the others' cells empty.
"""


@dataclass
class Table:
    """Named columns of text, whose rows can be read as often as needed. Columns are numbered from 0."""

    names: list[str]
    units: list[str]
    rows: RowReader
    preamble: Sequence[Sequence[str]] = ()
    """The rows above the header."""
    standard_names: dict[int, str] = field(default_factory=dict)
    """The names from the CF conventions, for the columns that have one."""
    length: int | None = None
    """The number of rows, where the format declares it."""
    declared_time: int | None = None
    """The column of times, where the format declares it."""

    def __post_init__(self) -> None:
        self.head = [cells for _, cells in islice(self.rows(Skips(), None), HEAD_ROWS)]
        """The first rows, from which each column's kind is guessed."""

    def head_of(self, column: int) -> list[str]:
        """Returns the column's cells in the first rows, stripped, and without the blank ones."""
        cells = [row[column].strip() for row in self.head]
        return [cell for cell in cells if cell]

    def meaning(self, column: int) -> str:
        """Returns the name that tells most about the column: its standard name, if it has one."""
        return self.standard_names.get(column) or self.names[column]

    def is_named(self, column: int) -> bool:
        """Tells whether the column's name comes from the file."""
        return self.names[column] != unnamed(column)

    def _has_unique_name(self, column: int) -> bool:
        return self.is_named(column) and self.names.count(self.names[column]) == 1

    def find(self, name: str) -> int | None:
        """Returns the column that a user means, or None.

        Tries the exact name, the standard name, the name whatever its case and spacing, and the number from 1.
        """
        matches = (
            self._columns_named(name, str.strip)
            or [column for column, standard_name in self.standard_names.items() if standard_name == name]
            or self._columns_named(name, _without_case_and_spaces)
        )
        if len(matches) > 1:
            numbers = " or ".join(str(column + 1) for column in matches)
            raise InputError(f"several columns are named {name!r}; give its number instead: {numbers}")
        if matches:
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        return None

    def _columns_named(self, name: str, simplify: Callable[[str], str]) -> list[int]:
        return [column for column, column_name in enumerate(self.names) if simplify(column_name) == simplify(name)]

    def require(self, name: str, flag: str) -> int:
        """Returns the column that a flag names, or raises an InputError with a hint."""
        column = self.find(name)
        if column is None:
            similar = get_close_matches(name, self.names, n=1)
            hint = f"Did you mean {similar[0]!r}?" if similar else f"The columns are {self.listing()}"
            raise InputError(f"{flag}: there is no column {name!r}. {hint}")
        return column

    def flags(self, flag: str, columns: Iterable[int]) -> str:
        """Returns what to type to name these columns: the flag once for each."""
        return " ".join(f"{flag} {shlex.quote(self._spelling(column))}" for column in columns)

    def _spelling(self, column: int) -> str:
        """Returns the column's name if that is unique and can be typed, and else its number."""
        name = self.names[column]
        if self._has_unique_name(column) and name.strip() and name.isprintable():
            return name
        return str(column + 1)

    def listing(self, columns: Sequence[int] | None = None) -> str:
        """Lists these columns, or all, for a message."""
        if columns is None:
            columns = range(len(self.names))
        entries = [self._listing_entry(column) for column in columns[:_SHOWN_COLUMNS]]
        if len(columns) > _SHOWN_COLUMNS:
            entries.append("...")
        return ", ".join(entries)

    def _listing_entry(self, column: int) -> str:
        """Returns the column's name if that is unique, and else its number and first values."""
        if self._has_unique_name(column):
            return repr(self.names[column][:SHOWN_CHARACTERS])
        values = ", ".join(cell[:_SHOWN_VALUE_CHARACTERS] for cell in self.head_of(column)[:_SHOWN_VALUES])
        return f"{column + 1} ({values})"


def _without_case_and_spaces(name: str) -> str:
    return "".join(name.split()).casefold()


def unnamed(column: int) -> str:
    """Returns the name that a column gets in a file without a header."""
    return f"column {column + 1}"


def rows_of_columns(width: int, cells_of: Callable[[int], Iterable[str]]) -> RowReader:
    """Makes a RowReader for a format that is stored by column. It reads only the wanted columns."""

    def rows(_: Skips, wanted: Collection[int] | None) -> Iterator[Row]:
        columns = [cells_of(column) if not wanted or column in wanted else repeat("") for column in range(width)]
        return enumerate(zip(*columns, strict=False), 1)

    return rows
