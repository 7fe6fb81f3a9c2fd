"""Takes a fault out of what a member has learned, back to where the fault began.

A fault is found only hours or days after its start. By then its readings are among the member's entries, and may have
been learned as normal. The mended sensor would then seem to be rotated.
"""

import copy

from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.groups.normal import EarlierNormal, Normal
from pcid_monitor.monitor.health.groups.tuning import NORMAL_COPIED_EVERY, NORMALS_KEPT


def copy_normal_if_due(member: Member, time: int) -> None:
    """Now and then keeps a copy of what the member has learned. Call it before it learns from the entry at `time`."""
    copies = member.earlier_normals
    if not copies or abs(time - copies[-1].time) >= NORMAL_COPIED_EVERY:
        copies.append(EarlierNormal(time, copy.deepcopy(member.normal)))
        del copies[:-NORMALS_KEPT]


def unlearn(member: Member, fault_began: int) -> None:
    """Undoes what the member has learned from its entries from this time on."""
    index = member.entry_at(fault_began)
    is_older_than_entries = index == member.differences.first
    may_have_learned = member.learned_until > index or is_older_than_entries
    is_offset_spoilt = member.aligned_at is not None and member.aligned_at >= fault_began
    if may_have_learned:
        member.earlier_normals = [earlier for earlier in member.earlier_normals if earlier.time <= fault_began]
        if member.earlier_normals:
            member.normal = copy.deepcopy(member.earlier_normals[-1].normal)
        else:  # Nothing that it knows is sure to be from before the fault.
            member.normal = Normal()
            is_offset_spoilt = True
        member.learned_until = min(member.learned_until, index)
    if is_offset_spoilt and not member.open_faults:
        member.usual_deg = None
        member.recent_deg = None
        member.detectable_deg = None


def drop_entries(member: Member, fault_began: int) -> None:
    """Drops the member's entries from this time on, so that it is not judged by them."""
    index = member.entry_at(fault_began)
    member.differences.drop_from(index)
    member.directions.drop_from(index)
    member.open_entry = None
    member.since = min(member.since, index)
    member.learned_until = min(member.learned_until, index)
    if member.usual_deg is None and member.first_entry >= index:
        member.level_deg = None
