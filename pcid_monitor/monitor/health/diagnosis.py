"""Decides which one fault a sensor is said to have, when several checks find something wrong with its angles.

A jammed vane also moves less than usual, no longer follows its neighbours, and has a new offset from them. But only
`stuck` tells anyone what to mend. So the most specific fault replaces the others.

A fault is one of the five conditions that are about a sensor's angles. Others, such as `silent`, take no part in this.
"""

from collections.abc import Collection
from typing import Literal, get_args

from msgspec import Struct

Fault = Literal["stuck", "noisy", "sluggish", "adrift", "rotated"]
FAULTS: tuple[Fault, ...] = get_args(Fault)
"""The most specific comes first. docs/sensor-health.md has the same order."""

SERIES_FAULTS: tuple[Fault, ...] = ("stuck", "noisy", "sluggish")
"""The faults that a series shows by itself. Only its group can see the others."""


class SeriesFault(Struct, frozen=True, array_like=True, gc=False):
    """An open fault that a series has shown by itself. Stored in checkpoints: new fields go last and need a default."""

    name: Fault
    since: int
    confirmed_at: int | None
    """None for a `stuck` that version 0.3.0 opened."""


def diagnosis(found: Collection[Fault]) -> Fault | None:
    """Returns the most specific of the faults that the checks have found, or None if they have found none."""
    return next((fault for fault in FAULTS if fault in found), None)


def faults_replaced(new: Fault, open_faults: Collection[Fault]) -> list[Fault]:
    """Returns the open faults that are less specific than a new one, which therefore closes them."""
    return [fault for fault in open_faults if FAULTS.index(new) < FAULTS.index(fault)]
