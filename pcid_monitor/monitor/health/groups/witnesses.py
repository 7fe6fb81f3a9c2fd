"""Chooses a slot's witnesses: the members whose directions the others are compared with."""

from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.groups.tuning import ENOUGH_WITNESSES, FEWEST_WITNESSES, LONGEST_CARRY
from pcid_monitor.monitor.settings import GroupSettings

Witnesses = dict[str, float]
"""By sensor, its direction in degrees. Unless it is a reference, that is corrected by its level."""


def choose_witnesses(members: dict[str, Member], slot: int, settings: GroupSettings) -> Witnesses:
    """Returns the references that are present, if the group has any; or else the best members that are.

    In a new group, this also gives the members their first levels.
    """
    present = _present(members, slot)
    if settings.reference:
        return {sensor: member.last_deg for sensor, member in present.items() if settings.is_reference(sensor)}
    following = {sensor: member for sensor, member in present.items() if member.adrift_at is None}
    known_levels = [member.level_deg for member in following.values() if member.level_deg is not None]
    if len(known_levels) < 2 and len(following) >= FEWEST_WITNESSES:
        _assume_agreement(following)
    return _best_witnesses(following, slot)


def _present(members: dict[str, Member], slot: int) -> dict[str, Member]:
    """Returns the members with a reading in this slot, and the slower ones whose next is not yet due."""
    present = {}
    for sensor, member in members.items():
        if not member.has_recent_direction:
            continue
        gaps = member.gaps
        age = slot - member.last_slot
        if age == 0 or 0 < age < min(gaps.earlier, gaps.latest, LONGEST_CARRY):
            present[sensor] = member
    return present


def _assume_agreement(members: dict[str, Member]) -> None:
    """Gives each member without a level the one at which it agrees with the others now. Aligning corrects that."""
    with_level = [sensor for sensor, member in members.items() if member.level_deg is not None]
    anchor = members[min(with_level or members)]
    direction = anchor.last_deg - (anchor.level_deg or 0.0)
    for member in members.values():
        if member.level_deg is None:
            member.level_deg = member.last_deg - direction


def _best_witnesses(members: dict[str, Member], slot: int) -> Witnesses:
    """Returns the members that are healthy, aligned and fresh. Worse ones are added only while there are too few."""
    chosen: Witnesses = {}
    doubtful: Witnesses = {}
    stale: Witnesses = {}
    hopeless: Witnesses = {}
    for sensor, member in members.items():
        if member.level_deg is None:
            continue
        direction = member.last_deg - member.level_deg
        if member.is_hopeless:
            hopeless[sensor] = direction
        elif member.last_slot != slot:
            stale[sensor] = direction
        elif member.rotated_at is not None or member.usual_deg is None:
            doubtful[sensor] = direction
        else:
            chosen[sensor] = direction

    if len(chosen) < ENOUGH_WITNESSES:
        chosen |= doubtful
    if len(chosen) < ENOUGH_WITNESSES:
        chosen |= stale
    if len(chosen) < FEWEST_WITNESSES:
        chosen |= hopeless
    return chosen
