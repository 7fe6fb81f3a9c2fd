"""Judges whether a member has stopped following its neighbours, or follows them again."""

import numpy as np

from pcid_monitor.monitor.health.circular import mean_vector, spread_deg
from pcid_monitor.monitor.health.groups.member import Entries, Member
from pcid_monitor.monitor.health.groups.tuning import (
    AGREEMENT_DEG,
    COARSE_STEP_DEG,
    FINE_STEP_DEG,
    FRONT_ENTRIES,
    GATHERED,
    JAMMED,
    MOVING,
    SCATTERED,
    SHORT_SPAN,
)
from pcid_monitor.monitor.health.groups.verdicts import Verdict

_LAST_SPAN = slice(-SHORT_SPAN, None)
_SPAN_BEFORE = slice(-2 * SHORT_SPAN, -SHORT_SPAN)


def judge_adrift(member: Member, entries: Entries) -> Verdict | None:
    """Returns the verdict that the member is adrift, or no longer is, if its entries call for either."""
    if member.adrift_at is not None:
        return _verdict(member, has_begun=False, entry_count=SHORT_SPAN) if _follows_again(entries) else None
    if _is_jammed(entries):
        return _verdict(member, has_begun=True, entry_count=SHORT_SPAN)
    if _is_scattered(entries):
        return _verdict(member, has_begun=True, entry_count=2 * SHORT_SPAN)
    return None


def _verdict(member: Member, has_begun: bool, entry_count: int) -> Verdict:
    """Concludes from the member's last `entry_count` entries. The earlier ones no longer tell of its state."""
    member.since = member.differences.end - entry_count
    return Verdict("adrift", has_begun, member.since)


def _is_jammed(entries: Entries) -> bool:
    """Whether the member has hardly moved in the last short span, while its neighbours did."""
    if len(entries.directions) < SHORT_SPAN:
        return False
    directions = entries.directions[_LAST_SPAN]
    agreed = entries.agreed[_LAST_SPAN]
    # A front comes to some members before others, so a turn at either end of the span tells nothing.
    others_spread = min(spread_deg(agreed[:-FRONT_ENTRIES]), spread_deg(agreed[FRONT_ENTRIES:]))
    # A sensor that has not moved at all may just have coarse steps.
    has_moved = np.any(directions != directions[-1])
    sensor_step = FINE_STEP_DEG if has_moved else COARSE_STEP_DEG
    return others_spread > sensor_step and spread_deg(directions) < JAMMED * min(others_spread, AGREEMENT_DEG)


def _is_scattered(entries: Entries) -> bool:
    """Whether the member's residuals point everywhere in each of the last two short spans."""
    return len(entries.residuals) >= 2 * SHORT_SPAN and max(_resultant_lengths(entries)) < SCATTERED


def _follows_again(entries: Entries) -> bool:
    """Whether the member has kept a steady difference and has moved, in each of the last two short spans."""
    is_steady = len(entries.residuals) >= 2 * SHORT_SPAN and min(_resultant_lengths(entries)) > GATHERED
    if not is_steady:
        return False
    own_spread = min(spread_deg(entries.directions[_LAST_SPAN]), spread_deg(entries.directions[_SPAN_BEFORE]))
    others_spread = spread_deg(entries.agreed[_LAST_SPAN])
    return others_spread > 0 and own_spread > MOVING * others_spread


def _resultant_lengths(entries: Entries) -> list[float]:
    """Returns the residuals' mean resultant length in each of the last two short spans.

    They are measured apart, because a rotation scatters the one that it falls in.
    """
    return [abs(mean_vector(entries.residuals[span])) for span in (_SPAN_BEFORE, _LAST_SPAN)]
