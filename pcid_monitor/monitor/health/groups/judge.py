"""Judges one member by its entries, and has it learn from the healthy ones."""

from pcid_monitor.monitor.health.circular import median_deg, scatter_deg
from pcid_monitor.monitor.health.groups.adrift import judge_adrift
from pcid_monitor.monitor.health.groups.member import Entries, Member
from pcid_monitor.monitor.health.groups.rotation import IsLikeliest, RotationJudge
from pcid_monitor.monitor.health.groups.tuning import (
    ENTRIES_KEPT,
    ENTRIES_TO_ALIGN,
    ENTRIES_TO_JUDGE,
    HOPELESS_DEG,
    LONG_SPAN,
    SHORT_SPAN,
    UNALIGNED_SHARE,
)
from pcid_monitor.monitor.health.groups.unlearning import copy_normal_if_due
from pcid_monitor.monitor.health.groups.verdicts import Verdict
from pcid_monitor.monitor.settings import DetectionSettings
from pcid_monitor.pcid.arrays import Floats


class Judge:
    """Takes a group's members through their stages: each is aligned, then learns, and then is judged as well."""

    def __init__(self, min_offset_deg: float, width: int, detection: DetectionSettings) -> None:
        self._min_offset = min_offset_deg
        self._width = width
        self._rotation = RotationJudge(min_offset_deg, detection)

    def judge(self, member: Member, is_likeliest: IsLikeliest) -> Verdict | None:
        """Brings the member up to date with its entries. Returns a verdict if they call for one."""
        assert member.level_deg is not None
        member.differences.keep_last(ENTRIES_KEPT, block=1)
        member.directions.keep_last(ENTRIES_KEPT, block=1)
        start = member.first_entry
        end = member.differences.end
        if start >= end:
            return None
        entries = member.entries(start, end)
        if member.usual_deg is None:
            _align(member, entries.residuals)
            return None

        member.recent_deg = member.level_deg + median_deg(entries.residuals[-SHORT_SPAN:])
        verdict = self._find_verdict(member, entries, is_likeliest)
        if verdict is None and member.adrift_at is None:
            _learn(member, start, end)
        return verdict

    def _find_verdict(self, member: Member, entries: Entries, is_likeliest: IsLikeliest) -> Verdict | None:
        """Sets the member's smallest detectable rotation, and judges whether it is adrift, or else rotated."""
        if not self._can_be_judged(member):
            member.detectable_deg = None
            return None
        member.detectable_deg = max(self._min_offset, member.normal.tolerance_deg)
        verdict = judge_adrift(member, entries)
        if verdict is not None or member.adrift_at is not None:
            return verdict
        return self._rotation.judge(member, entries, member.detectable_deg, is_likeliest)

    def _can_be_judged(self, member: Member) -> bool:
        """Whether it has been compared for as long as a long span takes, and weather would not hide a fault."""
        times = member.differences.times
        has_lasted_long_span = abs(times[-1] - times[0]) >= LONG_SPAN * member.normal.pace(self._width)
        has_dropped_entries = member.differences.first > 0
        has_seen_enough = (has_lasted_long_span or has_dropped_entries) and len(times) >= ENTRIES_TO_JUDGE
        return has_seen_enough and member.normal.tolerance_deg <= HOPELESS_DEG


def _align(member: Member, residuals: Floats) -> None:
    """Moves a new member's level to its differences. Once there are enough, that level becomes its usual one."""
    assert member.level_deg is not None
    later_residuals = residuals[int(len(residuals) * UNALIGNED_SHARE) :]
    member.level_deg += median_deg(later_residuals)
    if member.normal.spans_learned == 0:
        member.normal.scatter_deg = scatter_deg(later_residuals) if len(residuals) >= SHORT_SPAN else None
    if len(residuals) >= ENTRIES_TO_ALIGN:
        member.usual_deg = member.level_deg
        member.aligned_at = member.differences.times[-1]
        member.learned_until = member.differences.end - SHORT_SPAN


def _learn(member: Member, start: int, end: int) -> None:
    """Learns from the next short span, once that is so old that a fault in it would have been found.

    A young level cannot wait that long, so the older half of its entries will do.
    """
    span_start = max(member.learned_until, start)
    span_end = span_start + SHORT_SPAN
    old_until = max(end - LONG_SPAN, (member.since + end) // 2)
    if span_end <= old_until:
        copy_normal_if_due(member, member.differences.time_at(span_start))
        entries = member.entries(span_start, span_end)
        member.normal.learn(entries.agreed, entries.residuals)
        member.learned_until = span_end
