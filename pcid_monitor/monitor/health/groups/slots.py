"""Lines up the members' readings in slots of time, whatever the order in which they arrive."""

import cmath
import math
from collections.abc import Iterator

from msgspec import Struct, field

from pcid_monitor.monitor.health.groups.tuning import ROUNDS_REMEMBERED
from pcid_monitor.monitor.health.plan import OffsetChange
from pcid_monitor.monitor.sample import RADIANS_PER_UNIT

MOST_LEARNED_SLOTS = 288
"""The longest wait that a group learns."""

_MOST_SLOTS_BEYOND_WAIT = MOST_LEARNED_SLOTS + 100  # With more open than this and its wait, a group gives some up.
_SCALE = 2**30  # Whole numbers add up to the same in any order.
_VOTES_PER_ROUND = 4  # Seldom enough for a reading's cost not to grow with the group.

Sums = dict[str, tuple[int, int]]
"""By sensor, the sum of its unit vectors in one slot, as x and y."""


class Lateness(Struct, frozen=True, array_like=True, gc=False):
    """How far readings have lagged behind the group's time of late. Stored in checkpoints."""

    period: int
    """The number of the present period. Each has MOST_LEARNED_SLOTS slots."""
    worst_before: int
    """The worst lag in the period before."""
    worst: int
    """The worst lag in the present period."""


class OpenSlots(Struct, array_like=True):
    """The slots that a group has not yet examined, and its members' clocks. A slot goes by the time of its start.

    Stored in checkpoints: new fields go last and need a default.
    """

    sums: dict[int, Sums] = {}
    last_slots: dict[str, int] = {}
    """The slot of each member's last reading."""
    arrivals: int = 0
    """Counts the readings that were a member's first in a slot."""
    voters: dict[str, int] = {}
    """The members that have moved from one slot to another, each with `arrivals` as it last did."""
    now: int | None = None
    """The group's time: the slot that most members have come to."""
    lateness: Lateness = field(default_factory=lambda: Lateness(period=0, worst_before=0, worst=0))

    def turn(self, sensor: str, change: OffsetChange) -> None:
        """Adds an angle to a member's readings in the open slots."""
        for slot, sums in self.sums.items():
            if sensor in sums:
                turned = complex(*sums[sensor]) * cmath.rect(1, change(slot) * RADIANS_PER_UNIT)
                sums[sensor] = (round(turned.real), round(turned.imag))

    def forget(self, sensor: str) -> None:
        self.last_slots.pop(sensor, None)
        self.voters.pop(sensor, None)
        self.drop_readings(sensor)

    def drop_readings(self, sensor: str) -> None:
        for sums in self.sums.values():
            sums.pop(sensor, None)


class Slots:
    """Sums a group's readings by slot, and closes the slots in order.

    A slot closes once most members are `wait` past its end, so that no single clock decides.
    """

    def __init__(self, state: OpenSlots, width: int, least_wait: int, learns_wait: bool) -> None:
        self._state = state
        self._width = width
        self._least_wait = least_wait
        self._learns_wait = learns_wait
        self._oldest = min(state.sums, default=math.inf)

    @property
    def wait(self) -> int:
        """How long after its end a slot stays open."""
        if not self._learns_wait:
            return self._least_wait
        lateness = self._state.lateness
        return self._least_wait + max(lateness.worst_before, lateness.worst)

    def hear(self, sensor: str, slot: int) -> bool:
        """Follows a member's clock, whether or not its reading is in time. Returns whether it has changed slot."""
        state = self._state
        previous_slot = state.last_slots.get(sensor)
        if previous_slot == slot:
            return False
        state.last_slots[sensor] = slot
        state.arrivals += 1
        if previous_slot is not None:
            state.voters[sensor] = state.arrivals
            if state.now is not None and slot > previous_slot:
                self._note_lag(state.now - slot)
        arrivals_per_vote = len(state.voters) // _VOTES_PER_ROUND + 1
        if state.arrivals % arrivals_per_vote == 0:
            self._vote()
        return True

    def _note_lag(self, lag: int) -> None:
        """Keeps the period's worst lag, of those that exceed the least wait and are not too long to wait for."""
        lateness = self._state.lateness
        if max(self._least_wait, lateness.worst) < lag <= MOST_LEARNED_SLOTS * self._width:
            self._state.lateness = Lateness(period=lateness.period, worst_before=lateness.worst_before, worst=lag)

    @property
    def _forgotten_arrivals(self) -> int:
        """How many of the arrivals are too old to show that a member is sending."""
        return self._state.arrivals - ROUNDS_REMEMBERED * len(self._state.voters)

    def is_sending(self, sensor: str) -> bool:
        """Whether the member's readings still arrive among the others', whatever its clock says."""
        arrival = self._state.voters.get(sensor)
        return arrival is not None and arrival > self._forgotten_arrivals

    def _vote(self) -> None:
        """Sets the group's time to the lower median of the slots of the members that are sending."""
        state = self._state
        forgotten = self._forgotten_arrivals
        votes = sorted([state.last_slots[sensor] for sensor, arrival in state.voters.items() if arrival > forgotten])
        if len(votes) < 2:
            return
        state.now = votes[(len(votes) - 1) // 2]
        period = state.now // (MOST_LEARNED_SLOTS * self._width)
        if period != state.lateness.period:
            state.lateness = Lateness(period=period, worst_before=state.lateness.worst, worst=0)

    def add(self, sensor: str, slot: int, degrees: float) -> int:
        """Adds a reading to its slot. If another slot is given up for it, returns how many members that had; or 0."""
        state = self._state
        radians = math.radians(degrees)
        sums = state.sums.setdefault(slot, {})
        x, y = sums.get(sensor, (0, 0))
        sums[sensor] = (x + round(_SCALE * math.cos(radians)), y + round(_SCALE * math.sin(radians)))
        if slot < self._oldest:
            self._oldest = slot
        surplus = len(state.sums) - _MOST_SLOTS_BEYOND_WAIT
        if surplus <= 0 or surplus <= self.wait // self._width:  # The first test only spares working out the wait.
            return 0
        return len(self._give_up_furthest())

    def _give_up_furthest(self) -> Sums:
        """Removes and returns the slot that is furthest from the members' present.

        Slots pile up where a member is alone, or its clock is far off.
        """
        state = self._state
        last_slots = sorted(state.last_slots.values())
        present = last_slots[(len(last_slots) - 1) // 2]
        furthest = max(state.sums, key=lambda slot: abs(slot - present))
        given_up = state.sums.pop(furthest)
        self._oldest = min(state.sums)
        return given_up

    @property
    def may_have_closed(self) -> bool:
        """Whether `take_closed` could yield anything. It is quick enough to ask at every reading."""
        return self._state.now is not None and self._oldest + self._least_wait < self._state.now

    def take_closed(self) -> Iterator[tuple[int, dict[str, float]]]:
        """Removes the closed slots, oldest first. Yields each with its members' mean directions in degrees."""
        state = self._state
        while state.now is not None and self._oldest + self._width + self.wait <= state.now:
            slot = int(self._oldest)
            sums = state.sums.pop(slot)
            self._oldest = min(state.sums, default=math.inf)
            yield slot, {sensor: math.degrees(math.atan2(y, x)) for sensor, (x, y) in sums.items()}
