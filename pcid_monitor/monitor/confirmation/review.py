"""Decides which of PCID_W's candidates become events. docs/method.md explains the rules."""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation import front_score
from pcid_monitor.monitor.confirmation.history import Change, History
from pcid_monitor.monitor.confirmation.location import locate, plausible_splits
from pcid_monitor.monitor.confirmation.step_score import direction, step_score, threshold_for
from pcid_monitor.monitor.events import Evidence
from pcid_monitor.monitor.settings import Policy
from pcid_monitor.pcid.arrays import signed_degrees

_RECENT = 60  # Candidates this new are all tried; of older ones, only the strongest.
_SAME_CANDIDATE = 5
_FAR_BACK_DEGREES = 50


Finding = tuple[Change, Evidence]


def confirm(
    history: History, policy: Policy, buffer: Buffer, first: int, last_run: int, candidates: list[int]
) -> list[Finding]:
    """The newly confirmed changes among the samples from `first` on, in order. Records them in `history`."""
    if policy.mode == "persistence":
        history.streaks = [
            (index, 1 + max((n for old, n in history.streaks if abs(old - index) <= _SAME_CANDIDATE), default=0))
            for index in candidates
        ]
    findings: list[Finding] = []
    if candidates and candidates[-1] >= history.earliest_next(first):
        review = _Review(history, policy, buffer, first)
        while finding := review.next_finding(candidates, last_run):
            history.changes = [*(change for change in history.changes if change.index > first), finding[0]]
            findings.append(finding)
    return findings


class _Review:
    """One run's look at the buffer. Positions count from `first`."""

    def __init__(self, history: History, policy: Policy, buffer: Buffer, first: int) -> None:
        self._history, self._policy, self._buffer, self._first = history, policy, buffer, first
        self._vectors = buffer.vectors_between(first, buffer.end)
        self._sums = np.concatenate([[0], np.cumsum(self._vectors)])
        self._threshold = threshold_for(policy.false_alarms_per_100k)
        self._earliest, self._edges = 0, [0]

    def next_finding(self, candidates: list[int], last_run: int) -> Finding | None:
        first, end = self._first, len(self._vectors)
        self._earliest = self._history.earliest_next(first) - first
        self._edges = [0, *(change.index - first for change in self._history.changes if change.index > first)]
        pending = [index - first for index in candidates if index - first >= self._earliest]
        if self._policy.mode == "persistence":
            return self._persistent(pending)
        for split, following in self._worth_trying(pending, last_run - first):
            found = self._step(split, following) or self._front(split)
            if not found and following < end:
                found = self._step(split, end)
            if found:
                return found
        return self._veer() if pending else None

    def _worth_trying(self, pending: list[int], last_run: int) -> Iterator[tuple[int, int]]:
        sums, start = self._sums, self._edges[-1]
        oldest = last_run - _RECENT - self._policy.min_samples
        old = [split for split in pending if split < oldest]
        strongest = max(old, key=lambda at: abs(sums[at] - sums[start]) + abs(sums[-1] - sums[at]), default=None)
        for split, following in zip(pending, [*pending[1:], len(self._vectors)], strict=False):
            if split >= oldest or split == strongest:
                yield split, following

    def _step(self, candidate: int, end: int) -> Finding | None:
        start = self._edges[-1]
        if not self._is_reportable(start, candidate, end):
            return None
        vectors, edges = self._vectors[:end], np.array(self._edges)
        score, correlation, inflation = step_score(vectors, edges, candidate, self._threshold)
        if score < self._threshold:
            return None
        # PCID placed the change from the first interval that showed it. The whole stretch places it better.
        split = start + locate(vectors[start:])
        if split != candidate:
            if not self._is_reportable(start, split, end):
                return None
            score, correlation, inflation = step_score(vectors, edges, split, self._threshold)
            if score < self._threshold:
                return None
        evidence = Evidence(
            "step", round(score, 2), round(self._threshold, 2), split - start, end - split, round(correlation, 2)
        )
        return self._describe(start, split, end, inflation), evidence

    def _front(self, candidate: int) -> Finding | None:
        vectors, floor = self._vectors, self._edges[-1]
        shape = front_score.Shape.after(len(self._edges) - 1, len(vectors))
        for side in front_score.SIDES:
            after = max(side, self._policy.min_samples)
            low = max(candidate - side, floor)
            split = low + locate(vectors[low : candidate + side])
            start, end = max(split - side, floor), split + after
            if end > len(vectors) or not self._is_reportable(start, split, end, shape.shift_deg):
                continue
            shift = abs(self._turn(start, split, end))
            if not shape.fits(vectors[start:split], vectors[split:end], shift):
                continue
            score, threshold, correlation = front_score.front_score(
                vectors[:end], split - start, after, shift, self._threshold
            )
            if score >= threshold:
                evidence = Evidence(
                    "front", round(score, 2), round(threshold, 2), split - start, after, round(correlation, 2)
                )
                return self._describe(start, split, end, 1.0), evidence
        return None

    def _veer(self) -> Finding | None:
        start, end, shape = self._edges[-1], len(self._vectors), front_score.VEER
        middle = (start + end) // 2
        if middle - start < front_score.VEER_SIDE or not self._is_reportable(start, middle, end, shape.shift_deg):
            return None
        vectors = self._vectors[start:]
        split = start + locate(vectors)
        before, shift = split - start, abs(self._turn(start, split, end))
        if min(before, end - split) < front_score.VEER_SIDE or not self._is_reportable(start, split, end):
            return None
        score, threshold, correlation = front_score.veer_score(vectors, before, shift, self._threshold)
        if score < threshold or not shape.fits(vectors[:before], vectors[before:], shift):
            return None
        evidence = Evidence("veer", round(score, 2), round(threshold, 2), before, end - split, correlation)
        return self._describe(start, split, end, (1 + correlation) / (1 - correlation)), evidence

    def _persistent(self, pending: list[int]) -> Finding | None:
        streaks, start, needed = dict(self._history.streaks), self._edges[-1], self._policy.runs
        for split, end in zip(pending, [*pending[1:], len(self._vectors)], strict=False):
            runs = streaks[self._first + split]
            is_new = start == 0 or split - start > _SAME_CANDIDATE
            if runs >= needed and is_new and self._is_reportable(start, split, end):
                evidence = Evidence("persistence", runs, needed, split - start, end - split, None)
                return self._describe(start, split, end, 1.0), evidence
        return None

    def _turn(self, start: int, split: int, end: int) -> float:
        before, after = self._sums[split] - self._sums[start], self._sums[end] - self._sums[split]
        return cmath.phase(after * before.conjugate())

    def _is_reportable(self, start: int, split: int, end: int, smallest_deg: float = 0.0) -> bool:
        if split < self._earliest or end - split < self._policy.min_samples:
            return False
        shift = math.degrees(self._turn(start, split, end))
        if abs(shift) < max(smallest_deg, self._policy.min_shift_deg) - 1e-6:
            return False
        if not self._history.changes or shift * (last := self._history.changes[-1]).shift_deg < 0:
            return True
        # A veer must also have moved on from the direction last reported, unless it fell far back in between.
        onward = signed_degrees(math.degrees(cmath.phase(self._sums[end] - self._sums[split])) - last.after_deg)
        fell_back = abs(shift) - abs(onward) >= max(_FAR_BACK_DEGREES, self._policy.min_shift_deg)
        return fell_back or abs(onward) >= self._policy.min_shift_deg - 1e-6

    def _describe(self, start: int, split: int, end: int, inflation: float) -> Change:
        vectors, offset = self._vectors[start:end], self._first + start
        earliest, latest = plausible_splits(vectors, split - start, inflation)
        before, after = (math.degrees(cmath.phase(direction(part))) for part in np.split(vectors, [split - start]))
        index = self._first + split
        return Change(index, offset + earliest, offset + latest, self._buffer.time_at(index), before, after)
