"""Judges one member by its entries.

Medians confirm here, where means confirm a series' own changes: a turbine that is yawed away for some hours is a
true step of its difference, and no fault.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pcid_monitor.monitor.candidates import candidates_in
from pcid_monitor.monitor.events import GroupHealthType
from pcid_monitor.monitor.health.groups.circular import mean_vector, median_deg, scatter_deg, signed, spread_deg
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.groups.tuning import (
    AGREEMENT_DEG,
    COARSE_STEP_DEG,
    ENTRIES_KEPT,
    ENTRIES_TO_ALIGN,
    ENTRIES_TO_JUDGE,
    FINE_STEP_DEG,
    FRONT_ENTRIES,
    GATHERED,
    HOPELESS_DEG,
    JAMMED,
    LONG_SPAN,
    LONGEST_PACE,
    MEDIUM_SPAN,
    MOVING,
    SCATTERED,
    SHORT_SPAN,
    SHORTER_SPAN_FACTOR,
    TIGHT_DEG,
)
from pcid_monitor.monitor.settings import DetectionSettings
from pcid_monitor.pcid.arrays import Floats, signed_degrees, unit_vectors

IsLikeliest = Callable[[int, float], bool]
"""Whether no neighbour has moved more clearly since this time than the member, which has by so many degrees."""


class Verdict(NamedTuple):
    kind: GroupHealthType
    start: int
    """The first entry that shows it."""
    duration: int | None = None
    """Of the fault that it ends."""


class Judge:
    def __init__(self, min_offset_deg: float, width: int, detection: DetectionSettings) -> None:
        self._min_offset, self._width, self._detection = min_offset_deg, width, detection

    def judge(self, member: Member, is_likeliest: IsLikeliest) -> Verdict | None:
        """Also brings the member up to date."""
        assert member.level_deg is not None
        for buffer in (member.differences, member.own):
            buffer.keep_last(ENTRIES_KEPT, block=1)
        end = member.differences.end
        start = member.first_entry
        if start >= end:
            return None
        own, agreed, residuals = member.entries(start, end)
        if member.usual_deg is None:
            _align(member, residuals)
            return None
        member.recent_deg = member.level_deg + median_deg(residuals[-SHORT_SPAN:])
        verdict = None
        if self._can_be_judged(member):
            member.detectable_deg = max(self._min_offset, member.normal.tolerance_deg)
            verdict = _following(member, own, agreed, residuals)
            if not verdict and member.adrift_at is None:
                verdict = self._rotation(member, residuals, member.detectable_deg, is_likeliest)
        else:
            member.detectable_deg = None
        if not verdict and member.adrift_at is None:
            _learn(member, start, end)
        return verdict

    def _can_be_judged(self, member: Member) -> bool:
        """Once it has been compared for as long as its long span takes, and while weather does not hide a fault."""
        times, normal = member.differences.times, member.normal
        has_seen_enough = (
            abs(times[-1] - times[0]) >= LONG_SPAN * normal.pace(self._width) or member.differences.first > 0
        )
        return has_seen_enough and len(times) >= ENTRIES_TO_JUDGE and normal.tolerance_deg <= HOPELESS_DEG

    def _moved_span(self, member: Member, residuals: Floats, visible: float) -> tuple[int, float] | None:
        """The shortest span whose median has moved far enough, or has come back; and that median."""
        clear, times = max(SHORTER_SPAN_FACTOR * self._min_offset, visible), member.differences.times
        needed = {MEDIUM_SPAN: clear, LONG_SPAN: visible}
        if (
            len(residuals) >= SHORT_SPAN and times[-1] - times[-SHORT_SPAN] > MEDIUM_SPAN * LONGEST_PACE
        ):  # It is seldom compared.
            needed[SHORT_SPAN] = SHORTER_SPAN_FACTOR * clear
        for span in sorted(size for size in needed if size <= len(residuals)):
            median = median_deg(residuals[-span:])
            is_back = (
                member.rotated_at is not None
                and abs(signed_degrees(member.rotation_deg + median)) < _healed(member, visible) / 2
            )
            if abs(median) >= needed[span] or (is_back and span >= MEDIUM_SPAN):
                return span, median
        return None

    def _rotation(self, member: Member, residuals: Floats, visible: float, is_likeliest: IsLikeliest) -> Verdict | None:
        assert member.level_deg is not None
        if not (moved := self._moved_span(member, residuals, visible)):
            return None
        span, median = moved
        place = self._place(residuals, median)
        turn, index = median_deg(after := residuals[place:][-span:]), member.differences.end - len(residuals) + place
        began, time = member.rotated_at, member.differences.time_at(index)
        is_off = abs(signed_degrees(member.rotation_deg + turn)) >= _healed(member, visible)
        if len(after) < span / 3 or abs(mean_vector(after)) < GATHERED:
            return None
        if is_off and (abs(turn) < visible or not is_likeliest(time, turn)):
            return None
        member.level_deg, member.since = member.level_deg + turn, index
        member.rotated_at = (time if began is None else began) if is_off else None
        if is_off:
            return Verdict("rotated", index)
        return None if began is None else Verdict("rotated_recovered", index, time - began)

    def _place(self, residuals: Floats, turn: float) -> int:
        """From where on most entries lie nearer to `turn` than to 0; or PCID_W's change there, if it sees one."""
        is_turned = np.abs(signed(residuals - turn)) < np.abs(residuals)
        lead = np.cumsum(np.where(is_turned, 1, -1)[::-1])[::-1]
        place = int(lead.argmax())
        low = max(place - SHORT_SPAN, 0)
        candidates = candidates_in(unit_vectors(np.radians(residuals[low : place + SHORT_SPAN])), self._detection)
        return min((low + one for one in candidates if lead[low + one] >= lead[place] - 1), default=place)


def _healed(member: Member, visible: float) -> float:
    """The offset under which it is healthy. A reported rotation is never, however little can be seen by now."""
    return visible if member.rotated_at is None else min(visible, abs(member.rotation_deg))


def clearness(member: Member, turn: float) -> float:
    """How much a turn stands out. Tight members count alike, since the shift that one passes on to another is less."""
    return abs(turn) / max(member.normal.scatter_deg or 0.0, TIGHT_DEG)


def _align(member: Member, residuals: Floats) -> None:
    """A new member's level follows its differences, the first of which were from neighbours not yet aligned."""
    assert member.level_deg is not None
    later = residuals[len(residuals) // 4 :]
    member.level_deg += median_deg(later)
    if not member.normal.spans_learned:
        member.normal.scatter_deg = scatter_deg(later) if len(residuals) >= SHORT_SPAN else None
    if len(residuals) >= ENTRIES_TO_ALIGN:
        member.usual_deg, member.learned_until = member.level_deg, member.differences.end - SHORT_SPAN


def _learn(member: Member, start: int, end: int) -> None:
    """From entries so old that a fault in them would have been found. A young level cannot wait that long."""
    first = max(member.learned_until, start)
    if first + SHORT_SPAN <= max(end - LONG_SPAN, (member.since + end) // 2):
        member.normal.learn(*member.entries(first, first + SHORT_SPAN)[1:])
        member.learned_until = first + SHORT_SPAN


def _following(member: Member, own: Floats, agreed: Floats, residuals: Floats) -> Verdict | None:
    if len(residuals) < SHORT_SPAN:
        return None
    end, halves = member.differences.end, (slice(-2 * SHORT_SPAN, -SHORT_SPAN), slice(-SHORT_SPAN, None))
    own_spread = spread_deg(own[-SHORT_SPAN:])
    # In two halves, because a rotation scatters the one that it falls in.
    has_halves = len(residuals) >= 2 * SHORT_SPAN
    resultants = [abs(mean_vector(residuals[half])) for half in halves] if has_halves else []
    if member.adrift_at is None:
        telling = FINE_STEP_DEG if np.any(own[-SHORT_SPAN:] != own[-1]) else COARSE_STEP_DEG
        # A front reaches some members before others, so a turn at either end of the batch tells nothing.
        moved = min(spread_deg(agreed[-SHORT_SPAN:-FRONT_ENTRIES]), spread_deg(agreed[FRONT_ENTRIES - SHORT_SPAN :]))
        is_jammed = own_spread < JAMMED * min(moved, AGREEMENT_DEG) and moved > telling
        if is_jammed or (has_halves and max(resultants) < SCATTERED):
            member.since = end - (SHORT_SPAN if is_jammed else 2 * SHORT_SPAN)
            member.adrift_at = member.differences.time_at(member.since)
            return Verdict("adrift", member.since)
    elif (
        has_halves
        and min(resultants) > GATHERED
        and min(own_spread, spread_deg(own[halves[0]])) > MOVING * spread_deg(agreed[-SHORT_SPAN:]) > 0
    ):
        began, member.adrift_at, member.since = member.adrift_at, None, end - SHORT_SPAN
        return Verdict("adrift_recovered", member.since, member.differences.time_at(member.since) - began)
    return None
