"""What confirmation remembers of a series."""

import cmath
import math

from msgspec import Struct, structs

from pcid_monitor.monitor.confirmation.runs import first_allowed_split
from pcid_monitor.monitor.events import Evidence
from pcid_monitor.pcid.arrays import rounded_bearing, signed_degrees

_CHANGES_WITH_EVIDENCE = 10  # For the status page. More would swell every checkpoint.


class Change(Struct, frozen=True, array_like=True, gc=False):
    """A published change-point. Stored in checkpoints: new fields go last and need a default."""

    index: int
    earliest: int
    latest: int
    time: int
    before_deg: float
    after_deg: float
    is_step: bool = False
    evidence: Evidence | None = None
    confirmed_at: int | None = None

    @property
    def shift_deg(self) -> float:
        return signed_degrees(self.after_deg - self.before_deg)


class ChangeHistory(Struct, array_like=True):
    """A series' recent published changes. Stored in checkpoints: new fields go last and need a default."""

    changes: list[Change] = []
    streaks: list[tuple[int, int]] = []
    """In the mode `persistence`: each candidate's index, and how many runs in a row have found it."""
    settled_deg: float | None = None
    """The mean of the series' first samples, which is the held direction until there is an event."""
    refine_at: int = 0
    """Not used. It keeps its place in the stored format."""
    held_samples: int = 1
    """How many samples the held direction is the mean of."""

    @property
    def held_deg(self) -> float | None:
        """The direction that subscribers were last told, or else the series' first direction."""
        return self.changes[-1].after_deg if self.changes else self.settled_deg

    @property
    def held_vector(self) -> complex:
        """The held direction as a unit vector; north while there is none."""
        return cmath.rect(1, math.radians(self.held_deg or 0.0))

    @property
    def published_deg(self) -> float | None:
        """The direction that the last event gave, rounded as it was there. None before the first event."""
        return rounded_bearing(self.changes[-1].after_deg) if self.changes else None

    @property
    def past_last_interval(self) -> int:
        """The first index after the last change's confidence interval; 0 if there is no change."""
        return self.changes[-1].latest + 1 if self.changes else 0

    def segment_start(self, oldest: int) -> int:
        """Returns the index of the last change, or `oldest` if that is later."""
        return max(oldest, self.changes[-1].index) if self.changes else oldest

    def first_split(self, oldest: int) -> int:
        """Returns the first index at which a new change may lie, when the samples from `oldest` on are used."""
        last_change = self.changes[-1].index if self.changes else 0
        return first_allowed_split(oldest, last_change, self.past_last_interval)

    def record(self, change: Change, samples_in_after: int, oldest: int) -> None:
        """Adds a change. It forgets the changes up to index `oldest`, and the evidence of all but the last few."""
        kept = [old for old in self.changes if old.index > oldest]
        if len(kept) >= _CHANGES_WITH_EVIDENCE:
            kept[-_CHANGES_WITH_EVIDENCE] = structs.replace(kept[-_CHANGES_WITH_EVIDENCE], evidence=None)
        self.changes = [*kept, change]
        self.held_samples = samples_in_after
        self.refine_at = 0
