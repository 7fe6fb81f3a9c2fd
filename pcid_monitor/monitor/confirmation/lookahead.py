"""Makes the runs of confirmation that a series' next samples would bring, up to the first that needs a search."""

from array import array

import numpy as np

from pcid_monitor.monitor.buffer import to_vectors
from pcid_monitor.monitor.confirmation.gain import Held, Limits, turns_in
from pcid_monitor.monitor.confirmation.noise import new_memo
from pcid_monitor.monitor.confirmation.tuning import LONGEST_LAG, RECENT_SAMPLES, SHORTEST_SUFFIX
from pcid_monitor.monitor.sample import FULL_TURN
from pcid_monitor.pcid.arrays import Ints
from pcid_monitor.pcid.jit import kernel

Pace = tuple[int, int, int, int]
"""`every_samples` and `every`; then the start and the width of the angles that need no look between runs."""


def is_due(pace: Pace, samples_since: int, time_since: int) -> bool:
    return samples_since >= pace[0] or abs(time_since) >= pace[1]


def are_far(pace: Pace, angle: int, previous: int) -> bool:
    """Two samples far from the held direction do not wait for the next run that is due."""
    return (angle - pace[2]) % FULL_TURN > pace[3] and (previous - pace[2]) % FULL_TURN > pace[3]


_is_due, _are_far = kernel(is_due), kernel(are_far)


@kernel
def count_uneventful(
    earlier: "array[int]",
    times: Ints,
    angles: Ints,
    place: tuple[int, int, int, int, int],
    pace: Pace,
    changes: Ints,
    held_fields: tuple[complex, int, bool, bool],
    limit_fields: tuple[float, float, float, float],
    may_run: bool,
) -> tuple[int, int, int]:
    """How many, and the index and time of the last run that was due among them.

    `place` holds the series' length, `detection.buffer`, the first index past the last change's interval, and the index
    and time of the last run. Unless it `may_run`, it stops at the first run.
    """
    held, limits = Held(*held_fields), Limits(*limit_fields)
    length, size, past_interval, last_run, last_time = place
    kept = min(len(earlier), size)
    offset, last_change = length - kept, changes[-1] if len(changes) else 0
    joined = np.empty(kept + len(angles), np.int32)
    joined[:kept], joined[kept:] = np.frombuffer(earlier, np.int32)[len(earlier) - kept :], angles
    vectors = to_vectors(joined if may_run else joined[:0])
    across, figures = new_memo(len(vectors), len(changes) + 2)
    for taken in range(len(angles)):
        count = length + taken + 1
        is_regular = _is_due(pace, count - last_run, times[taken] - last_time)
        if not (is_regular or _are_far(pace, angles[taken], joined[kept + taken - 1])):
            continue
        if not may_run:
            return taken, last_run, last_time
        first = max(offset, count - size)
        earliest, end = max(max(first, last_change) + SHORTEST_SUFFIX, past_interval), max(last_run, first)
        while end < count:  # As in Confirmer.run.
            end = min(end + RECENT_SAMPLES, count)
            seen, memo = vectors[first - offset : end - offset], (across[first - offset :], figures)
            can_look = earliest < end and end >= LONGEST_LAG
            if can_look and turns_in(seen, first, earliest, changes, held, limits, memo):
                return taken, last_run, last_time
        if is_regular:
            last_run, last_time = count, times[taken]
    return len(angles), last_run, last_time
