"""Keeps one member's fault from being blamed on its neighbours.

A member's neighbours are the other members. The witnesses are those whose directions gave the latest consensus. An
entry is one stored difference of a member from that consensus, and its residual is that less the expected difference.
"""

from collections.abc import Iterator

from pcid_monitor.monitor.health.circular import median_deg
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.groups.tuning import AGREEMENT_DEG, ENOUGH_WITNESSES, ENTRIES_TO_RIVAL, TIGHT_DEG
from pcid_monitor.monitor.health.groups.witnesses import Witnesses


class Blame:
    """Tells the member that has turned from the neighbours that only seem to have.

    A rotation also shifts the differences of the neighbours, the other way and by less. That does not happen in a
    group with a reference, whose members are not compared with each other.
    """

    def __init__(self, members: dict[str, Member], slot_width: int, has_reference: bool) -> None:
        self._members = members
        self._slot_width = slot_width
        self._has_reference = has_reference

    def is_likeliest(self, member: Member, witnesses: Witnesses, time: int, turn: float) -> bool:
        """Whether this member, whose difference has moved by `turn` since `time`, is the one that has turned.

        It is also False while that cannot be told yet. The sensor that really turned may make entries less often, and
        so show its turn later than the neighbours that it shifts. `_must_wait` covers the time before its first new
        entry, and `_has_moved_more_clearly` the time after.
        """
        if self._has_reference:
            return True
        if self._must_wait(witnesses, time, turn):
            return False
        return not any(self._has_moved_more_clearly(other, member, time, turn) for other in self._neighbours(member))

    def misled_by(self, member: Member, is_reference: bool) -> dict[str, Member]:
        """Returns the other members whose differences are wrong if this member's readings are.

        That is all of them if it is their reference, or if the group is small. A large group's median is not misled.
        """
        witnesses = [other for other in self._members.values() if other is member or not other.series_fault]
        can_mislead = is_reference if self._has_reference else len(witnesses) <= ENOUGH_WITNESSES
        if not can_mislead:
            return {}
        return {
            sensor: other
            for sensor, other in self._members.items()
            if other is not member and not other.series_fault and other.differences.end
        }

    def excuse_neighbours(self, member: Member) -> None:
        """Has the neighbours ignore their entries so far. A small group calls it, as this member's fault is in them."""
        if self._has_reference:
            return
        for other in self._neighbours(member):
            other.since = other.differences.end

    def _neighbours(self, member: Member) -> Iterator[Member]:
        """Yields the other members whose usual difference is known, and that are not adrift."""
        for other in self._members.values():
            if other is not member and other.usual_deg is not None and other.adrift_at is None:
                yield other

    def _must_wait(self, witnesses: Witnesses, time: int, turn: float) -> bool:
        """Whether the turn may come from a witness that has no entry yet. With few witnesses, a small one can."""
        if len(witnesses) >= ENOUGH_WITNESSES or abs(turn) >= AGREEMENT_DEG:
            return False
        for sensor in witnesses:
            witness = self._members[sensor]
            has_entry_since = witness.entry_at(time) < witness.differences.end
            if witness.usual_deg is None or not has_entry_since:
                return True
        return False

    def _has_moved_more_clearly(self, other: Member, member: Member, time: int, turn: float) -> bool:
        """Whether the other has enough entries since that time, and they show a clearer turn than the member's."""
        start = max(other.entry_at(time), other.first_entry)
        end = other.differences.end
        other_entry_time = other.normal.pace(self._slot_width)
        own_entry_time = member.normal.pace(self._slot_width)
        # An entry that takes longer to make counts for as many as this member makes meanwhile.
        weighted_entries = (end - start) * max(other_entry_time / own_entry_time, 1)
        if weighted_entries < ENTRIES_TO_RIVAL or other.is_hopeless:
            return False
        other_turn = median_deg(other.entries(start, end).residuals)
        return _clearness(other, other_turn) > _clearness(member, turn)


def _clearness(member: Member, turn: float) -> float:
    """Returns a turn as a multiple of the member's scatter.

    All scatters under `TIGHT_DEG` count alike. Among such members the larger turn wins, and a rotation always moves its
    own member further than any neighbour.
    """
    return abs(turn) / max(member.normal.scatter_deg or 0.0, TIGHT_DEG)
