"""Runs confirmation for one series, and follows the direction that its subscribers hold."""

import cmath
import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.candidates import CandidateSearch, SearchSince
from pcid_monitor.monitor.confirmation.description import describe_turn
from pcid_monitor.monitor.confirmation.gain import STEP, HeldDirection, Limits, Turn, find_turns
from pcid_monitor.monitor.confirmation.history import Change, ChangeHistory
from pcid_monitor.monitor.confirmation.location import Finding
from pcid_monitor.monitor.confirmation.lookahead import count_uneventful
from pcid_monitor.monitor.confirmation.noise import ROUNDING, z_for_budget
from pcid_monitor.monitor.confirmation.persistence import count_streaks, first_persistent
from pcid_monitor.monitor.confirmation.runs import (
    NO_ANGLE_IS_NEAR,
    LastRun,
    RunTriggers,
    can_judge,
    next_end,
    oldest_to_use,
)
from pcid_monitor.monitor.confirmation.tuning import LONGEST_LAG, SETTLING_SAMPLES, VEER_FACTOR
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, SECOND
from pcid_monitor.monitor.settings import DetectionSettings, Policy
from pcid_monitor.pcid.arrays import Ints
from pcid_monitor.pcid.jit import plain_tuple

_SHARE_STEPS = 20


class Confirmer:
    """Decides which changes of one series are published.

    A change needs two things: PCID_W finds it, and its gain reaches the bar. The one exception is a veer, which PCID_W
    has not found, and which needs a higher bar. In the mode `persistence`, PCID_W decides alone.

    Here, `oldest` is the index of the oldest sample that a run uses, and `start` is the last change or else `oldest`.
    """

    __slots__ = (
        "_change_indexes",
        "_detection",
        "_held",
        "_history",
        "_limits",
        "_note_search",
        "_persistence_search",
        "_policy",
        "_search",
        "triggers",
    )

    def __init__(
        self, history: ChangeHistory, policy: Policy, detection: DetectionSettings, note_search: Callable[[int], None]
    ) -> None:
        self._history = history
        self._policy = policy
        self._detection = detection
        self._note_search = note_search
        self._limits = _limits_of(policy)
        self._persistence_search = CandidateSearch(detection) if policy.mode == "persistence" else None
        self._search: SearchSince | None = None
        """Kept only while a turn waits for its candidate, because it takes as much memory as the buffer."""
        self._follow_history()

    def _follow_history(self) -> None:
        """Works out anew all that depends on the held direction and the published changes."""
        history = self._history
        self._change_indexes = np.array([change.index for change in history.changes], np.int64)
        self._held = HeldDirection(
            direction=history.held_vector,
            samples=history.held_samples,
            is_published=bool(history.changes),
            came_by_steps=all(change.is_step for change in history.changes),
        )
        self.triggers = self._triggers_about(history.held_deg)

    def _triggers_about(self, held_deg: float | None) -> RunTriggers:
        """Returns what starts a run while subscribers hold this direction."""
        departure = round(_departure_deg(self._policy) * DEGREE)
        if self._persistence_search:
            near_width = FULL_TURN  # It counts runs, so they must keep to their schedule.
        elif held_deg is None:
            near_width = NO_ANGLE_IS_NEAR
        else:
            near_width = 2 * departure
        return RunTriggers(
            every_samples=self._detection.every_samples,
            every_time=round(self._detection.every * SECOND),
            near_start=round((held_deg or 0.0) * DEGREE) - departure,
            near_width=near_width,
        )

    def run(self, buffer: Buffer, last_run_length: int, now: int) -> list[Change]:
        """Returns the newly confirmed changes, in order, and records them in the history."""
        length = buffer.end
        oldest = oldest_to_use(buffer.first, length, self._detection.buffer)
        if self._persistence_search:
            return self._run_persistence(self._persistence_search, buffer, oldest, now)
        if self._is_settling(last_run_length):
            self._settle(buffer, oldest)
        changes = []
        end = max(last_run_length, oldest)
        while True:
            end = next_end(end, length)
            finding = self._find_change(buffer, oldest, end)
            if finding:
                changes.append(self._record(finding, buffer, oldest, now))
            if end == length:
                return changes

    def _find_change(self, buffer: Buffer, oldest: int, end: int) -> Finding | None:
        """Finds the change to publish, if there is one, in the samples from index `oldest` up to `end`."""
        turns = self._turns(buffer, oldest, end, self._limits)
        if not turns:
            self._search = None
            return None  # No suffix reaches the bar, so no candidate could, and the search is skipped.

        start = self._history.segment_start(oldest)
        confirmed = self._best_candidate(turns, buffer, start, end)
        turn = confirmed or self._best_veer(buffer, oldest, end)
        if turn is None or turn.length < self._policy.min_samples:
            return None
        return describe_turn(turn, confirmed is None, buffer, start, end, self._limits)

    def _turns(self, buffer: Buffer, oldest: int, end: int, limits: Limits) -> list[Turn]:
        """Finds the suffixes that stop at index `end` and reach the bar."""
        first_split = self._history.first_split(oldest)
        if not can_judge(first_split, end):
            return []
        return find_turns(buffer, oldest, first_split, end, self._change_indexes, self._held, limits)

    def _best_candidate(self, turns: list[Turn], buffer: Buffer, start: int, end: int) -> Turn | None:
        """Runs PCID_W from index `start` up to `end`, and returns the best of the turns that begin at a candidate."""
        if self._search is None or self._search.start != start:
            self._search = SearchSince(self._detection, start)
        # Mostly the best turn of all is a candidate. The rest of the search could then change nothing.
        best_split = end - min(turns, key=_rank).length
        earliest_split = end - max(turn.length for turn in turns)
        candidates = self._search.candidates(buffer, end, wanted_from=best_split)
        if best_split not in candidates and earliest_split < best_split:
            candidates = self._search.candidates(buffer, end, wanted_from=earliest_split)
        self._note_search(len(candidates))
        confirmed = [turn for turn in turns if end - turn.length in candidates]
        return min(confirmed, key=_rank, default=None)

    def _best_veer(self, buffer: Buffer, oldest: int, end: int) -> Turn | None:
        """Returns the best of the turns from the held direction that are so clear that they need no candidate."""
        turns = self._turns(buffer, oldest, end, self._limits._replace(gain_factor=1 / VEER_FACTOR))
        veers = [turn for turn in turns if turn.comparison != STEP]
        return min(veers, key=_rank, default=None)

    def _run_persistence(self, search: CandidateSearch, buffer: Buffer, oldest: int, now: int) -> list[Change]:
        """Returns and records the candidates that PCID_W has now found in enough runs in a row."""
        candidates = search.candidates(buffer, oldest)
        self._note_search(len(candidates))
        count_streaks(self._history, candidates)
        changes = []
        while finding := first_persistent(self._history, self._policy, buffer, oldest):
            changes.append(self._record(finding, buffer, oldest, now))
        return changes

    def look_ahead(self, buffer: Buffer, times: Ints, angles: Ints, last_run: LastRun) -> tuple[int, LastRun]:
        """Makes the runs for the samples that come after `buffer`, as far as none of those runs needs `run` itself.

        Returns how many samples that is, and the last run that was due among them.
        """
        may_make_runs = self._persistence_search is None and not self._is_settling(last_run.length)
        count, length, time = count_uneventful(
            buffer.angles,
            buffer.end,
            self._detection.buffer,
            times,
            angles,
            last_run.length,
            last_run.time,
            self._change_indexes,
            self._history.past_last_interval,
            plain_tuple(self.triggers),
            plain_tuple(self._held),
            plain_tuple(self._limits),
            may_make_runs,
        )
        return count, LastRun(length, time)

    def share_of_bar(self, buffer: Buffer) -> float | None:
        """Returns how near the series is to its bar, from 0 to 1 in steps of 0.05. It is for the status page.

        It is None for a series that is too short to judge, and in the mode `persistence`, which has no bar.
        """
        if self._persistence_search or buffer.end < LONGEST_LAG:
            return None
        oldest = oldest_to_use(buffer.first, buffer.end, self._detection.buffer)
        first_split = self._history.first_split(oldest)
        if not can_judge(first_split, buffer.end):
            return 0.0
        # `buffer` may be a copy from before the last event.
        changes = self._change_indexes[self._change_indexes < buffer.end]
        for steps in range(_SHARE_STEPS, 0, -1):
            limits = self._limits._replace(gain_factor=_SHARE_STEPS / steps)
            if find_turns(buffer, oldest, first_split, buffer.end, changes, self._held, limits):
                return steps / _SHARE_STEPS
        return 0.0

    def _is_settling(self, last_run_length: int) -> bool:
        """Whether the series has had no event, and its first direction does not yet rest on enough samples."""
        if self._history.changes:
            return False
        return last_run_length < SETTLING_SAMPLES or self._history.settled_deg is None

    def _settle(self, buffer: Buffer, oldest: int) -> None:
        """Takes the mean of the series' first samples as the held direction."""
        vectors = buffer.vectors_between(oldest, min(oldest + SETTLING_SAMPLES, buffer.end))
        self._history.settled_deg = math.degrees(cmath.phase(vectors.sum()))
        self._history.held_samples = len(vectors)
        self._follow_history()

    def _record(self, finding: Finding, buffer: Buffer, oldest: int, now: int) -> Change:
        """Adds a change to the history, which makes its direction the held one."""
        change = Change(
            index=finding.split,
            earliest=finding.earliest,
            latest=finding.latest,
            time=buffer.time_at(finding.split),
            before_deg=math.degrees(cmath.phase(finding.before)),
            after_deg=math.degrees(cmath.phase(finding.after)),
            is_step=finding.evidence.test == "step",
            evidence=finding.evidence,
            confirmed_at=now,
        )
        self._history.record(change, finding.samples_in_after, oldest)
        self._search = None
        self._follow_history()
        return change


def _rank(turn: Turn) -> tuple[int, float]:
    """Sorts the best turn first: a step, then a drift, then a departure, and within each the greatest gain."""
    return turn.comparison, -turn.gain


def _departure_deg(policy: Policy) -> float:
    """Returns the size of a large turn, which is never less than that of the smallest turn worth an event."""
    return max(policy.departure_deg, policy.min_shift_deg)


@lru_cache(maxsize=256)
def _limits_of(policy: Policy) -> Limits:
    return Limits(
        z=z_for_budget(policy.false_alarms_per_100k),
        min_shift_cosine=_cosine_of_limit(policy.min_shift_deg),
        departure_cosine=_cosine_of_limit(_departure_deg(policy)),
    )


def _cosine_of_limit(degrees: float) -> float:
    """Returns the cosine, nudged so that a turn of just the limit counts and one of mere rounding error does not."""
    return min(math.cos(math.radians(degrees)) + ROUNDING, 1.0 - ROUNDING)
