"""A file as named columns of text, whatever its format."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches

from pcid_monitor.errors import InputError

Row = tuple[int, list[str]]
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

    def notes(self) -> list[str]:
        return [
            f"skipped {count:,} row{'s' * (count != 1)}: {reason} (first at {self.examples[reason]})"
            for reason, count in self.counts.items()
        ]


@dataclass
class Table:
    names: list[str]
    units: list[str]
    head: list[list[str]]
    """The first rows, from which each column's kind is guessed."""
    rows: Callable[[Skips], Iterator[Row]]

    def head_of(self, column: int) -> list[str]:
        return [cell for row in self.head if (cell := row[column].strip())]

    def find(self, name: str) -> int | None:
        """By its name, exact or ignoring case and spacing, or else by its number from 1."""
        for simplify in (str.strip, lambda text: "".join(text.split()).casefold()):
            matches = [column for column, known in enumerate(self.names) if simplify(known) == simplify(name)]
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

    def listing(self, columns: list[int] | None = None) -> str:
        names = self.names if columns is None else [self.names[column] for column in columns]
        return ", ".join(repr(name[:60]) for name in names[:30]) + (", ..." if len(names) > 30 else "")
