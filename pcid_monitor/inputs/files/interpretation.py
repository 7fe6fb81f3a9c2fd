"""How a file was read, for the user to check."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Interpretation:
    """Says in words where a file's angles, times and sensors were taken from."""

    angle: str
    time: str
    sensor: str
    rows: int
    """How many rows of data the file has, kept or not."""
    flags: str = ""
    """The flags that make the same choices without a guess."""
    has_dates: bool = True
    """False if there are no times, or they only count from the start of the file."""
