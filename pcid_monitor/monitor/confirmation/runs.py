"""When a run of confirmation is made, and which samples it judges.

`Confirmer` and the compiled look-ahead both go by these rules.
"""

from typing import NamedTuple

from pcid_monitor.monitor.confirmation.tuning import LONGEST_LAG, RECENT_SAMPLES, SHORTEST_SUFFIX
from pcid_monitor.monitor.sample import FULL_TURN
from pcid_monitor.pcid.jit import shared_rule

NO_ANGLE_IS_NEAR = -1
"""The `near_width` of an arc that holds no angle at all."""


class RunTriggers(NamedTuple):
    """What starts a run: enough new samples, enough sample time, or angles outside an arc about the held direction."""

    every_samples: int
    every_time: int
    near_start: int
    near_width: int


class LastRun(NamedTuple):
    """The series' length, and its last sample's time, at the last run that was due."""

    length: int
    time: int


@shared_rule
def is_run_due(triggers: RunTriggers, samples_since: int, time_since: int) -> bool:
    """Whether enough samples or enough sample time have gone by since the last run that was due."""
    return samples_since >= triggers.every_samples or abs(time_since) >= triggers.every_time


@shared_rule
def is_run_urgent(triggers: RunTriggers, angle: int, previous_angle: int) -> bool:
    """Whether two samples in a row are so far from the held direction that a run should not wait until it is due."""
    if (angle - triggers.near_start) % FULL_TURN <= triggers.near_width:
        return False
    return (previous_angle - triggers.near_start) % FULL_TURN > triggers.near_width


@shared_rule
def oldest_to_use(oldest_kept: int, length: int, buffer_size: int) -> int:
    """Returns the index of the oldest sample that a run uses. A buffer can keep a few more than `buffer_size`."""
    return max(oldest_kept, length - buffer_size)


@shared_rule
def next_end(end: int, length: int) -> int:
    """Returns the index up to which a run judges next, having judged up to `end`.

    It goes a little at a time, because a suffix is taken as one direction, and many new samples may hold several.
    """
    return min(end + RECENT_SAMPLES, length)


@shared_rule
def first_allowed_split(oldest: int, last_change: int, past_last_interval: int) -> int:
    """Returns the first index at which a new change may lie.

    It needs some samples before it. Inside the last change's interval, it would be that change with a moved estimate.
    """
    return max(max(oldest, last_change) + SHORTEST_SUFFIX, past_last_interval)


@shared_rule
def can_judge(first_split: int, end: int) -> bool:
    """Whether there is room for a change before index `end`, and the series is long enough to know its noise."""
    return first_split < end and end >= LONGEST_LAG
