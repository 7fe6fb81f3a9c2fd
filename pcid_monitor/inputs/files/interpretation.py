"""How a file was read, for the user to check."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Interpretation:
    angle: str
    time: str
    sensor: str
    """Where each was taken from, in words."""
    rows: int
    """Of data, kept or not."""
    flags: str = ""
    """That give this reading without a guess."""
    has_dates: bool = True
