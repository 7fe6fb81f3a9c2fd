"""Lines up the members' readings in slots of time, whatever the order in which they arrive."""

import math
from collections.abc import Iterator

from msgspec import Struct

from pcid_monitor.monitor.health.groups.tuning import ROUNDS_REMEMBERED

MOST_LEARNED_SLOTS = 288
"""The longest wait that a group learns."""

_SCALE = 2**30  # Whole numbers add up to the same in any order.
_SPARE_SLOTS = 100

Sums = dict[str, tuple[int, int]]
"""By sensor, the sum of its unit vectors in one slot."""


class OpenSlots(Struct, array_like=True):
    """Slots go by the time of their start. Stored in checkpoints: new fields go last and need a default."""

    sums: dict[int, Sums] = {}
    reached: dict[str, int] = {}
    """The slot of each member's last reading."""
    arrivals: int = 0
    """Counts the readings that were a member's first in a slot."""
    voters: dict[str, int] = {}
    """The members that have moved from one slot to another, each with `arrivals` as it last did."""
    now: int | None = None
    """The slot that most members have reached."""
    lateness: tuple[int, int, int] = (0, 0, 0)
    """The number of a span of MOST_LEARNED_SLOTS; and the worst lateness in the span before, and in that one."""


class Slots:
    """A slot closes once most members are `wait` past its end, so that no single clock decides."""

    def __init__(self, state: OpenSlots, width: int, wait: int, learns_wait: bool) -> None:
        self._state, self._width, self._least_wait, self._learns_wait = state, width, wait, learns_wait
        self._oldest = min(state.sums, default=math.inf)

    @property
    def wait(self) -> int:
        return self._least_wait + self._learns_wait * max(self._state.lateness[1:])

    def hear(self, sensor: str, slot: int) -> bool:
        """Follows a member's clock, whether or not its reading is in time. True if the slot is a new one for it."""
        state = self._state
        if (before := state.reached.get(sensor)) == slot:
            return False
        state.reached[sensor] = slot
        state.arrivals += 1
        if before is not None:
            state.voters[sensor] = state.arrivals
            if state.now is not None and slot > before:
                self._learn(state.now - slot)
        if state.arrivals % (len(state.voters) // 4 + 1) == 0:  # Seldom enough for a reading's cost to be constant.
            self._vote()
        return True

    def _learn(self, lateness: int) -> None:
        span, earlier, lately = self._state.lateness
        if max(self._least_wait, lately) < lateness <= MOST_LEARNED_SLOTS * self._width:
            self._state.lateness = (span, earlier, lateness)

    @property
    def _lately(self) -> int:
        return self._state.arrivals - ROUNDS_REMEMBERED * len(self._state.voters)

    def is_sending(self, sensor: str) -> bool:
        """Whatever its clock says."""
        return self._state.voters.get(sensor, -math.inf) > self._lately

    def _vote(self) -> None:
        state = self._state
        since = self._lately
        votes = sorted([state.reached[sensor] for sensor, arrival in state.voters.items() if arrival > since])
        if len(votes) >= 2:
            state.now = votes[(len(votes) - 1) // 2]
            if (span := state.now // (MOST_LEARNED_SLOTS * self._width)) != state.lateness[0]:
                state.lateness = (span, state.lateness[2], 0)

    def add(self, sensor: str, slot: int, degrees: float) -> int:
        """Returns how many members' slots had to be given up."""
        state, radians = self._state, math.radians(degrees)
        sums = state.sums.setdefault(slot, {})
        x, y = sums.get(sensor, (0, 0))
        sums[sensor] = (x + round(_SCALE * math.cos(radians)), y + round(_SCALE * math.sin(radians)))
        if slot < self._oldest:
            self._oldest = slot
        surplus = len(state.sums) - MOST_LEARNED_SLOTS - _SPARE_SLOTS
        if surplus <= 0 or surplus <= self.wait // self._width:
            return 0
        # A member is alone, or its clock is far off. What is furthest from the members' present goes.
        present = sorted(state.reached.values())[(len(state.reached) - 1) // 2]
        given_up = state.sums.pop(max(state.sums, key=lambda one: abs(one - present)))
        self._oldest = min(state.sums)
        return len(given_up)

    @property
    def may_have_closed(self) -> bool:
        """A quick look, for every reading."""
        return self._state.now is not None and self._oldest + self._least_wait < self._state.now

    def take_closed(self) -> Iterator[tuple[int, dict[str, float]]]:
        """Each slot's start, and its members' mean directions in degrees."""
        state = self._state
        while state.now is not None and self._oldest + self._width + self.wait <= state.now:
            slot = int(self._oldest)
            sums = state.sums.pop(slot)
            self._oldest = min(state.sums, default=math.inf)
            yield slot, {sensor: math.degrees(math.atan2(y, x)) for sensor, (x, y) in sums.items()}

    def forget(self, sensor: str) -> None:
        self._state.reached.pop(sensor, None)
        self._state.voters.pop(sensor, None)
        for sums in self._state.sums.values():
            sums.pop(sensor, None)
