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
"""The cell that stands for a value which the file itself condemns."""

Row = tuple[int, Sequence[str]]
"""A line number, and one cell for each column."""


@dataclass
class Skips:
    """Counts what was left out by reason, and remembers the first place of each."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, reason: str, line: int, value: str = "", count: int = 1) -> None:
        if reason not in self.counts:
            self.examples[reason] = f"line {line}: {value[:60]!r}" if value else f"line {line}"
        self.counts[reason] += count

    def take_over(self, other: "Skips") -> None:
        self.counts.update(other.counts)
        self.examples = other.examples | self.examples

    def notes(self) -> list[str]:
        return [
            f"skipped {count:,} row{'s' * (count != 1)}: {reason} (first at {self.examples[reason]})"
            for reason, count in self.counts.items()
        ]


@dataclass
class Table:
    names: list[str]
    units: list[str]
    rows: Callable[[Skips, Collection[int] | None], Iterator[Row]]
    """Given the columns that are wanted, it may leave the others' cells empty."""
    preamble: Sequence[Sequence[str]] = ()
    standard_names: dict[int, str] = field(default_factory=dict)
    length: int | None = None
    declared_time: int | None = None
    """The number of rows and the column of times, where the format declares them."""

    def __post_init__(self) -> None:
        self.head = [cells for _, cells in islice(self.rows(Skips(), None), HEAD_ROWS)]
        """The first rows, from which each column's kind is guessed."""

    def head_of(self, column: int) -> list[str]:
        return [cell for row in self.head if (cell := row[column].strip())]

    def meaning(self, column: int) -> str:
        """What tells most about the column."""
        return self.standard_names.get(column) or self.names[column]

    def is_named(self, column: int) -> bool:
        return self.names[column] != unnamed(column)

    def find(self, name: str) -> int | None:
        """By its name, exact or ignoring case and spacing, or else by its number from 1."""
        for simplify in (str.strip, lambda text: "".join(text.split()).casefold()):
            matches = [column for column, known in enumerate(self.names) if simplify(known) == simplify(name)]
            matches = matches or [column for column, known in self.standard_names.items() if known == name]
            if len(matches) > 1:
                numbers = " or ".join(str(column + 1) for column in matches)
                raise InputError(f"several columns are named {name!r}; give its number instead: {numbers}")
            if matches:
                return matches[0]
        return int(name) - 1 if name.isdecimal() and 1 <= int(name) <= len(self.names) else None

    def require(self, name: str, flag: str) -> int:
        if (column := self.find(name)) is None:
            close = get_close_matches(name, self.names, 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"The columns are {self.listing()}"
            raise InputError(f"{flag}: there is no column {name!r}. {hint}")
        return column

    def flags(self, flag: str, columns: Iterable[int]) -> str:
        """What to type to name these columns."""
        return " ".join(f"{flag} {shlex.quote(self._spelling(column))}" for column in columns)

    def _spelling(self, column: int) -> str:
        name = self.names[column]
        is_usable = self.is_named(column) and name.strip() and name.isprintable() and self.names.count(name) == 1
        return name if is_usable else str(column + 1)

    def listing(self, columns: Sequence[int] | None = None) -> str:
        """A column without a name of its own is shown by its number and first values."""
        columns = range(len(self.names)) if columns is None else columns
        shown = (
            repr(self.names[column][:60])
            if self.is_named(column) and self.names.count(self.names[column]) == 1
            else f"{column + 1} ({', '.join(cell[:20] for cell in self.head_of(column)[:3])})"
            for column in columns[:30]
        )
        return ", ".join(shown) + (", ..." if len(columns) > 30 else "")


def unnamed(column: int) -> str:
    return f"column {column + 1}"


def rows_of_columns(
    width: int, cells_of: Callable[[int], Iterable[str]]
) -> Callable[[Skips, Collection[int] | None], Iterator[Row]]:
    """For a format that is stored by column, so that only the wanted ones are read."""

    def rows(_: Skips, wanted: Collection[int] | None) -> Iterator[Row]:
        columns = (cells_of(column) if not wanted or column in wanted else repeat("") for column in range(width))
        return enumerate(zip(*columns, strict=False), 1)

    return rows
