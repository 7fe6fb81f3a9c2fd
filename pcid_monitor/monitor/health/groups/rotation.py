"""Judges whether a member has rotated, or has come back.

Medians confirm here, where means confirm a series' own changes: a turbine that is yawed away for some hours is a
true step of its difference, and no fault.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pcid_monitor.monitor.candidates import candidates_in
from pcid_monitor.monitor.health.circular import mean_vector, median_deg, signed, spread_deg
from pcid_monitor.monitor.health.groups.member import Entries, Member
from pcid_monitor.monitor.health.groups.tuning import (
    GATHERED,
    LEAST_TURNED_SHARE,
    LONG_SPAN,
    LONGEST_PACE,
    MEDIUM_SPAN,
    MOVING,
    SHORT_SPAN,
    SHORTER_SPAN_FACTOR,
)
from pcid_monitor.monitor.health.groups.verdicts import Verdict
from pcid_monitor.monitor.settings import DetectionSettings
from pcid_monitor.pcid.arrays import Floats, signed_degrees, unit_vectors

IsLikeliest = Callable[[int, float], bool]
"""Whether no neighbour has moved more clearly since this time than the member, which has by so many degrees."""


class _MovedSpan(NamedTuple):
    """A member's last `length` entries, whose residuals have a median that suggests a turn."""

    length: int
    median_deg: float


class RotationJudge:
    """Finds the turns in a member's residuals, and moves its level by them."""

    def __init__(self, min_offset_deg: float, detection: DetectionSettings) -> None:
        self._min_offset = min_offset_deg
        self._detection = detection

    def judge(self, member: Member, entries: Entries, detectable: float, is_likeliest: IsLikeliest) -> Verdict | None:
        """Returns the verdict that the member has rotated, or rotated again, or come back, if its entries call for one.

        `detectable` is the smallest rotation that the member can show, in degrees.
        """
        assert member.level_deg is not None
        residuals = entries.residuals
        span = self._moved_span(member, residuals, detectable)
        if span is None:
            return None
        place = self._start_of_turn(residuals, span.median_deg)
        turned = residuals[place:][-span.length :]
        if len(turned) < LEAST_TURNED_SHARE * span.length or abs(mean_vector(turned)) < GATHERED:
            return None
        if not _moves_with_others(entries, len(turned)):
            return None

        turn = median_deg(turned)
        index = member.differences.end - len(residuals) + place
        time = member.differences.time_at(index)
        is_rotated = _offset_after(member, turn) >= _healthy_limit(member, detectable)
        if is_rotated and (abs(turn) < detectable or not is_likeliest(time, turn)):
            return None

        member.level_deg += turn
        member.since = index
        if not is_rotated and member.rotated_at is None:
            return None
        return Verdict("rotated", has_begun=is_rotated, start=index)

    def _moved_span(self, member: Member, residuals: Floats, detectable: float) -> _MovedSpan | None:
        """Returns the shortest span whose median has moved far enough, or has come back well within health."""
        clear_turn = max(SHORTER_SPAN_FACTOR * self._min_offset, detectable)
        least_turns = {MEDIUM_SPAN: clear_turn, LONG_SPAN: detectable}
        if len(residuals) >= SHORT_SPAN and _is_seldom_compared(member):
            least_turns[SHORT_SPAN] = SHORTER_SPAN_FACTOR * clear_turn

        for length in sorted(least_turns):
            if length > len(residuals):
                break
            median = median_deg(residuals[-length:])
            may_recover = member.rotated_at is not None and length >= MEDIUM_SPAN
            is_back = may_recover and _offset_after(member, median) < _healthy_limit(member, detectable) / 2
            if abs(median) >= least_turns[length] or is_back:
                return _MovedSpan(length, median)
        return None

    def _start_of_turn(self, residuals: Floats, turn: float) -> int:
        """Returns the place from which on most residuals lie nearer to `turn` than to 0.

        A candidate of PCID_W is preferred, if it lies near that place and divides them about as well.
        """
        is_turned = np.abs(signed(residuals - turn)) < np.abs(residuals)
        votes = np.where(is_turned, 1, -1)
        majority_from = np.cumsum(votes[::-1])[::-1]
        best = int(majority_from.argmax())

        low = max(best - SHORT_SPAN, 0)
        nearby = unit_vectors(np.radians(residuals[low : best + SHORT_SPAN]))
        candidates = [low + place for place in candidates_in(nearby, self._detection)]
        about_as_good = [place for place in candidates if majority_from[place] >= majority_from[best] - 1]
        return min(about_as_good, default=best)


def _moves_with_others(entries: Entries, count: int) -> bool:
    """Whether the member turns with the wind in its last entries. In a steady wind, a jam looks like a rotation too."""
    return spread_deg(entries.directions[-count:]) >= MOVING * spread_deg(entries.agreed[-count:])


def _is_seldom_compared(member: Member) -> bool:
    """Whether its last short span took longer than a medium one does at the slowest pace."""
    times = member.differences.times
    return times[-1] - times[-SHORT_SPAN] > MEDIUM_SPAN * LONGEST_PACE


def _offset_after(member: Member, turn: float) -> float:
    """Returns how far the member would lie from its usual difference, either way, if its level moved by `turn`."""
    return abs(signed_degrees(member.rotation_deg + turn))


def _healthy_limit(member: Member, detectable: float) -> float:
    """Returns the offset under which it is healthy. A reported rotation never is, however little can be seen by now."""
    if member.rotated_at is None:
        return detectable
    return min(detectable, abs(member.rotation_deg))
