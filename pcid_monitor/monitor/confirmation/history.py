"""What confirmation remembers of a series."""

import cmath
import math

from msgspec import Struct, structs

from pcid_monitor.monitor.confirmation.tuning import SHORTEST_SUFFIX
from pcid_monitor.monitor.events import Evidence
from pcid_monitor.pcid.arrays import rounded_bearing, signed_degrees

_CHANGES_WITH_EVIDENCE = 10  # For the status page. More would swell every checkpoint.


class Change(Struct, frozen=True, array_like=True, gc=False):
    """Stored in checkpoints: new fields go last and need a default."""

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
    """Stored in checkpoints, like Change."""

    changes: list[Change] = []
    streaks: list[tuple[int, int]] = []
    """(index, runs) of the candidates that persist."""
    settled_deg: float | None = None
    """The first settled direction, which stands for the published one until there is an event."""
    refine_at: int = 0
    """Not used. It keeps its place in the stored format."""
    held_samples: int = 1
    """How many samples `held_deg` rests on."""

    @property
    def held_deg(self) -> float | None:
        """The direction that a subscriber believes."""
        return self.changes[-1].after_deg if self.changes else self.settled_deg

    @property
    def published_deg(self) -> float | None:
        """As the last event gave it."""
        return rounded_bearing(self.changes[-1].after_deg) if self.changes else None

    @property
    def held(self) -> complex:
        """The same as a unit vector; north while there is none."""
        return cmath.rect(1, math.radians(self.held_deg or 0.0))

    def segment_start(self, first: int) -> int:
        """The last change, or `first` if that is later."""
        return max(first, self.changes[-1].index) if self.changes else first

    def earliest_next(self, first: int) -> int:
        """Before this, a candidate is too old, or is the last change with a moved estimate."""
        past_interval = self.changes[-1].latest + 1 if self.changes else 0
        return max(self.segment_start(first) + SHORTEST_SUFFIX, past_interval)

    def record(self, change: Change, samples: int, first: int) -> None:
        """Also forgets the changes before `first`, and the evidence of all but the last few."""
        kept = [old for old in self.changes if old.index > first]
        if len(kept) >= _CHANGES_WITH_EVIDENCE:
            kept[-_CHANGES_WITH_EVIDENCE] = structs.replace(kept[-_CHANGES_WITH_EVIDENCE], evidence=None)
        self.changes, self.held_samples, self.refine_at = [*kept, change], samples, 0
