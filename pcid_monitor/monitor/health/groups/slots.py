"""Lines up the members' readings in slots of time, whatever the order in which they arrive."""

import math
from collections.abc import Iterator

from msgspec import Struct

_SCALE = 2**30  # Whole numbers add up to the same in any order.
_SPARE_SLOTS = 100

Sums = dict[str, tuple[int, int]]
"""By sensor, the sum of its unit vectors in one slot."""


class OpenSlots(Struct, array_like=True):
    """Slots go by the time of their start. Stored in checkpoints: new fields go last and need a default."""

    sums: dict[int, Sums] = {}
    reached: dict[str, int] = {}
    """The slot of each member's last reading."""


class Slots:
    """A slot closes once a quorum of members is `wait` past its end, so that no single clock decides."""

    def __init__(self, state: OpenSlots, width: int, wait: int) -> None:
        self._state, self._patience = state, width + wait
        self._most_open = 2 * self._patience // width + _SPARE_SLOTS
        self._find_oldest()

    def _find_oldest(self) -> None:
        self._oldest = min(self._state.sums, default=math.inf)
        self._ahead = {name for name, slot in self._state.reached.items() if slot >= self._oldest + self._patience}

    def add(self, sensor: str, slot: int, degrees: float) -> None:
        state, radians = self._state, math.radians(degrees)
        state.reached[sensor] = slot
        sums = state.sums.setdefault(slot, {})
        x, y = sums.get(sensor, (0, 0))
        sums[sensor] = (x + round(_SCALE * math.cos(radians)), y + round(_SCALE * math.sin(radians)))
        if len(state.sums) > self._most_open:  # A member is alone, or its clock is far ahead.
            del state.sums[max(state.sums)]
        if slot < self._oldest:
            self._find_oldest()
        elif slot >= self._oldest + self._patience:
            self._ahead.add(sensor)
        else:
            self._ahead.discard(sensor)

    def take_closed(self) -> Iterator[tuple[int, dict[str, float]]]:
        """Each slot's start, and its members' mean directions in degrees."""
        state = self._state
        while len(self._ahead) >= max(2, len(state.reached) // 4):
            slot = int(self._oldest)
            sums = state.sums.pop(slot)
            self._find_oldest()
            yield slot, {sensor: math.degrees(math.atan2(y, x)) for sensor, (x, y) in sums.items()}

    def forget(self, sensor: str) -> None:
        self._state.reached.pop(sensor, None)
        self._ahead.discard(sensor)
        for sums in self._state.sums.values():
            sums.pop(sensor, None)
