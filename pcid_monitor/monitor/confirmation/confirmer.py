"""Runs confirmation for one series, and follows the direction that its subscribers hold."""

import cmath
import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.gain import STEP, Held, Limits, Turn, find_turns
from pcid_monitor.monitor.confirmation.history import Change, ChangeHistory
from pcid_monitor.monitor.confirmation.location import Finding
from pcid_monitor.monitor.confirmation.lookahead import count_uneventful
from pcid_monitor.monitor.confirmation.noise import ROUNDING, threshold_for
from pcid_monitor.monitor.confirmation.persistence import count_streaks, first_persistent
from pcid_monitor.monitor.confirmation.review import review
from pcid_monitor.monitor.confirmation.tuning import LONGEST_LAG, RECENT_SAMPLES, SETTLING_SAMPLES, VEER_FACTOR
from pcid_monitor.monitor.events import Evidence
from pcid_monitor.monitor.proposals import Proposer, SearchSince
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, SECOND
from pcid_monitor.monitor.settings import DetectionSettings, Policy
from pcid_monitor.pcid.arrays import Ints


class Confirmer:
    """Decides which changes of one series are published.

    A change needs two things: PCID_W finds it, and its gain reaches the bar. The one exception is a veer, which PCID_W
    has not found, and which needs a higher bar. In the mode `persistence`, PCID_W decides alone.
    """

    __slots__ = (
        "_changes",
        "_detection",
        "_held",
        "_history",
        "_limits",
        "_note_search",
        "_policy",
        "_proposer",
        "_search",
        "pace",
    )

    def __init__(
        self, history: ChangeHistory, policy: Policy, detection: DetectionSettings, note_search: Callable[[int], None]
    ) -> None:
        self._history = history
        self._policy = policy
        self._detection = detection
        self._note_search = note_search
        self._limits = _limits_of(policy)
        self._proposer = Proposer(detection) if policy.mode == "persistence" else None
        self._search: SearchSince | None = None
        """Kept only while a turn waits for its candidate, because it takes as much memory as the buffer."""
        self._follow_history()

    def _follow_history(self) -> None:
        history, held_deg = self._history, self._history.held_deg
        self._changes = np.array([change.index for change in history.changes], np.int64)
        by_steps = all(change.is_step for change in history.changes)
        self._held = Held(history.held, history.held_samples, bool(history.changes), by_steps)
        reach = round(max(self._policy.departure_deg, self._policy.min_shift_deg) * DEGREE)
        near_from = round((held_deg or 0.0) * DEGREE) - reach
        near_width = FULL_TURN if self._proposer else -1 if held_deg is None else 2 * reach
        self.pace = (self._detection.every_samples, round(self._detection.every * SECOND), near_from, near_width)

    def run(self, buffer: Buffer, last_run: int, now: int) -> list[Change]:
        """Returns the newly confirmed changes, in order, and records them in the history."""
        count = buffer.end
        first = max(buffer.first, count - self._detection.buffer)
        if self._proposer:
            return self._run_persistence(self._proposer, buffer, first, now)
        if self._is_settling(last_run):
            self._settle(buffer, first)
        changes = []
        # A little at a time, because a suffix is compared as one direction, and many new samples may hold several.
        for end in (*range(max(last_run, first) + RECENT_SAMPLES, count, RECENT_SAMPLES), count):
            found = self._find_change(buffer, first, end)
            if found:
                finding, evidence = found
                changes.append(self._record(finding, evidence, buffer, first, now))
        return changes

    def _find_change(self, buffer: Buffer, first: int, end: int) -> tuple[Finding, Evidence] | None:
        """Finds the change to publish, if there is one, in the samples from index `first` up to `end`."""
        turns = self._turns(buffer, first, end, self._limits)
        if not turns:
            self._search = None
            return None  # No suffix reaches the bar, so no candidate could, and the search is skipped.

        start = self._history.segment_start(first)
        confirmed = self._best_candidate(turns, buffer, start, end)
        turn = confirmed or self._best_veer(buffer, first, end)
        if turn is None or turn.length < self._policy.min_samples:
            return None
        return review(turn, confirmed is None, buffer, start, end, self._limits)

    def _turns(self, buffer: Buffer, first: int, end: int, limits: Limits) -> list[Turn]:
        """Finds the suffixes that stop at index `end` and reach the bar."""
        earliest = self._history.earliest_next(first)
        if earliest >= end or end < LONGEST_LAG:  # Until then its noise is unknown.
            return []
        return find_turns(buffer, first, earliest, end, self._changes, self._held, limits)

    def _best_candidate(self, turns: list[Turn], buffer: Buffer, start: int, end: int) -> Turn | None:
        """Runs PCID_W from index `start` up to `end`, and returns the best of the turns that begin at a candidate."""
        if self._search is None or self._search.start != start:
            self._search = SearchSince(self._detection, start)
        # Mostly the best turn of all is a candidate. The rest of the search could then change nothing.
        best_index = end - min(turns, key=_rank).length
        oldest_index = end - max(turn.length for turn in turns)
        candidates = self._search.candidates(buffer, end, wanted_from=best_index)
        if best_index not in candidates and oldest_index < best_index:
            candidates = self._search.candidates(buffer, end, wanted_from=oldest_index)
        self._note_search(len(candidates))
        confirmed = [turn for turn in turns if end - turn.length in candidates]
        return min(confirmed, key=_rank, default=None)

    def _best_veer(self, buffer: Buffer, first: int, end: int) -> Turn | None:
        """Returns the best of the turns from the held direction that are so clear that they need no candidate."""
        turns = self._turns(buffer, first, end, self._limits._replace(boost=1 / VEER_FACTOR))
        veers = [turn for turn in turns if turn.comparison != STEP]
        return min(veers, key=_rank, default=None)

    def _run_persistence(self, proposer: Proposer, buffer: Buffer, first: int, now: int) -> list[Change]:
        """Returns and records the candidates that PCID_W has now found in enough runs in a row."""
        candidates = proposer.candidates(buffer, first)
        self._note_search(len(candidates))
        count_streaks(self._history, candidates)
        changes = []
        while found := first_persistent(self._history, self._policy, buffer, first):
            finding, evidence = found
            changes.append(self._record(finding, evidence, buffer, first, now))
        return changes

    def look_ahead(
        self, buffer: Buffer, times: Ints, angles: Ints, last_run: int, last_time: int
    ) -> tuple[int, int, int]:
        """How many of these next samples would change nothing but the last run; and its index and time after them."""
        past_interval = self._history.changes[-1].latest + 1 if self._history.changes else 0
        place = (buffer.end, self._detection.buffer, past_interval, last_run, last_time)
        may_run = not (self._proposer or self._is_settling(last_run))
        return count_uneventful(
            buffer.angles, times, angles, place, self.pace, self._changes, self._held[:], self._limits[:], may_run
        )

    def _is_settling(self, last_run: int) -> bool:
        return not self._history.changes and (last_run < SETTLING_SAMPLES or self._history.settled_deg is None)

    def nearness(self, buffer: Buffer) -> float | None:
        """The share of its bar that the strongest suffix has reached, in twentieths. None where none is looked for."""
        if self._proposer or buffer.end < LONGEST_LAG:
            return None
        first = max(buffer.first, buffer.end - self._detection.buffer)
        earliest = self._history.earliest_next(first)
        changes = self._changes[self._changes < buffer.end]  # `buffer` may be a copy from before the last event.
        if earliest >= buffer.end:
            return 0.0
        for twentieths in range(20, 0, -1):
            limits = self._limits._replace(boost=20 / twentieths)
            if find_turns(buffer, first, earliest, buffer.end, changes, self._held, limits):
                return twentieths / 20
        return 0.0

    def _settle(self, buffer: Buffer, first: int) -> None:
        vectors = buffer.vectors_between(first, min(first + SETTLING_SAMPLES, buffer.end))
        self._history.settled_deg, self._history.held_samples = math.degrees(cmath.phase(vectors.sum())), len(vectors)
        self._follow_history()

    def _record(self, found: Finding, evidence: Evidence, buffer: Buffer, first: int, now: int) -> Change:
        before, after = (math.degrees(cmath.phase(side)) for side in (found.before, found.after))
        time, is_step = buffer.time_at(found.split), evidence.test == "step"
        change = Change(found.split, found.earliest, found.latest, time, before, after, is_step, evidence, now)
        self._history.record(change, found.samples, first)
        self._search = None
        self._follow_history()
        return change


def _rank(turn: Turn) -> tuple[int, float]:
    """Sorts the best turn first: the comparisons count in their order, and within one the greatest gain."""
    return turn.comparison, -turn.gain


@lru_cache(maxsize=256)
def _limits_of(policy: Policy) -> Limits:
    # A turn of just the limit counts, and one of rounding error does not.
    min_shift, departure = (
        min(math.cos(math.radians(degrees)) + ROUNDING, 1.0 - ROUNDING)
        for degrees in (policy.min_shift_deg, max(policy.departure_deg, policy.min_shift_deg))
    )
    return Limits(threshold_for(policy.false_alarms_per_100k), min_shift, departure)
