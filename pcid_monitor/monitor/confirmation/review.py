"""Turns what the screen has found into a change, which PCID_W places. docs/confirmation.md explains the rules."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.departure import Departure, Limits, turn_between
from pcid_monitor.monitor.confirmation.history import Change, History
from pcid_monitor.monitor.confirmation.location import locate, place_turn, plausible_splits
from pcid_monitor.monitor.confirmation.step_score import direction, step_score
from pcid_monitor.monitor.events import Evidence
from pcid_monitor.monitor.proposals import propose
from pcid_monitor.monitor.settings import DetectionSettings
from pcid_monitor.pcid.arrays import Vectors

SAME_CANDIDATE = 5
_WINDOWS_SEARCHED = 4  # A departure began within this many of its windows.


class Finding(NamedTuple):
    """Positions are those of the review. `after` is the new direction, and rests on `samples`."""

    start: int
    split: int
    end: int
    before: complex
    after: complex
    samples: int
    inflation: float
    evidence: Evidence


class Review:
    """A close look at the buffer, for one more change. Positions count from `first`."""

    def __init__(
        self, history: History, limits: Limits, detection: DetectionSettings, buffer: Buffer, first: int
    ) -> None:
        self._history, self._limits, self._detection = history, limits, detection
        self._buffer, self._first = buffer, first
        self._vectors: Vectors = buffer.vectors_between(first, buffer.end)
        self._edges = np.array([0, *(change.index - first for change in history.changes if change.index > first)])
        self._start, self._end = int(self._edges[-1]), len(self._vectors)
        self._earliest = history.earliest_next(first) - first
        self._held = cmath.rect(1, math.radians(history.held_deg or 0.0))

    def step(self, likeliest: int | None) -> Finding | None:
        """The first of PCID_W's candidates that is beyond the noise. No search is made if `likeliest` is not."""
        if likeliest is not None and not self._scored(likeliest, self._end):
            return None
        candidates = (self._start + split for split in propose(self._vectors[self._start :], self._detection))
        pending = [split for split in candidates if split >= self._earliest]
        for split, following in zip(pending, [*pending[1:], self._end], strict=False):
            if following < self._end and self._scored(split, following) and (found := self._placed(following)):
                return found
        return self._placed(self._end) if pending else None

    def _placed(self, end: int) -> Finding | None:
        # PCID placed the change from the first interval that showed it. The whole stretch places it better.
        return self._scored(self._start + locate(self._vectors[self._start : end]), end)

    def _scored(self, split: int, end: int) -> Finding | None:
        if not (sides := self._reportable_sides(split, end)):
            return None
        threshold = self._limits.threshold
        score, correlation, inflation = step_score(self._vectors[:end], self._edges, split, threshold)
        if score < threshold:
            return None
        counts = (split - self._start, end - split)
        evidence = Evidence("step", round(score, 2), round(threshold, 2), *counts, round(correlation, 2))
        return Finding(self._start, split, end, *sides, end - split, inflation, evidence)

    def departure(self, found: Departure) -> Finding | None:
        """A `front` where PCID_W sees the turn, and else a `veer`."""
        vectors, end = self._vectors, self._end
        start = max(self._start, end - _WINDOWS_SEARCHED * found.window)
        new = direction(vectors[-found.window :])
        if not (placed := place_turn(vectors[start:], self._held, new, self._limits.min_samples, self._detection)):
            return None
        split, proposed = start + placed[0], placed[1]
        samples = min(end - split, found.window)
        after = direction(vectors[-samples:])
        if turn_between(self._held, after) < self._limits.min_shift:
            return None
        angles = (round(math.degrees(found.turn), 2), round(math.degrees(found.needed), 2))
        correlation = round((found.memory - 1) / (found.memory + 1), 2)
        evidence = Evidence("front" if proposed else "veer", *angles, split - start, end - split, correlation)
        return Finding(start, split, end, self._held, after, samples, 1.0 if proposed else found.memory, evidence)

    def persistent(self, needed: int) -> Finding | None:
        """The first candidate that PCID_W has found in enough runs in a row."""
        streaks = {index - self._first: runs for index, runs in self._history.streaks}
        pending = [split for split in streaks if split >= self._earliest]
        for split, end in zip(pending, [*pending[1:], self._end], strict=False):
            is_new = self._start == 0 or split - self._start > SAME_CANDIDATE
            if streaks[split] >= needed and is_new and (sides := self._reportable_sides(split, end)):
                evidence = Evidence("persistence", streaks[split], needed, split - self._start, end - split, None)
                return Finding(self._start, split, end, *sides, end - split, 1.0, evidence)
        return None

    def _reportable_sides(self, split: int, end: int) -> tuple[complex, complex] | None:
        if split < self._earliest or end - split < self._limits.min_samples:
            return None
        before, after = direction(self._vectors[self._start : split]), direction(self._vectors[split:end])
        # A step to the direction that subscribers already hold would tell them nothing.
        origins = (before, self._held) if self._history.changes else (before,)
        return (before, after) if all(turn_between(one, after) >= self._limits.min_shift for one in origins) else None

    def describe(self, found: Finding, now: int) -> Change:
        offset, index = self._first + found.start, self._first + found.split
        stretch = self._vectors[found.start : found.end]
        earliest, latest = plausible_splits(stretch, found.split - found.start, found.inflation)
        before, after = (math.degrees(cmath.phase(side)) for side in (found.before, found.after))
        time, is_step = self._buffer.time_at(index), found.evidence.test == "step"
        return Change(index, offset + earliest, offset + latest, time, before, after, is_step, found.evidence, now)
