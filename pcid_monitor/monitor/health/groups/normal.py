"""How a member differs from its neighbours when it is healthy."""

import math

import numpy as np
from msgspec import Struct, field

from pcid_monitor.monitor.health.groups.circular import median_deg, scatter_deg, signed
from pcid_monitor.monitor.health.groups.tuning import (
    BATCH,
    LONGEST_PACE,
    LOOSE_DEG,
    REACH_PER_SCATTER,
    REACH_PER_SWAY,
    SECTOR_DOUBT,
    SECTOR_MEMORY,
    SECTORS,
    TIGHT_DEG,
    YOUTH,
)
from pcid_monitor.pcid.arrays import Floats, Ints

_BATCHES_REMEMBERED = SECTORS * SECTOR_MEMORY // BATCH
_WILD_SCATTERS = 2.0


class Normal(Struct, array_like=True):
    """Angles are in degrees. Stored in checkpoints: new fields go last and need a default."""

    scatter_deg: float | None = None
    """Of its entries about what is expected; a robust standard deviation."""
    by_sector: list[float] = field(default_factory=lambda: [0.0] * SECTORS)
    """What to add to its level, by the direction that its neighbours agree on."""
    counts: list[int] = field(default_factory=lambda: [0] * SECTORS)
    batches: int = 0
    sway_deg: float = 0.0
    """The root mean square of its batches' medians: how far it strays for days."""

    def pace(self, width: int) -> float:
        """The time that one entry stands for. It runs from one slot, for a tight member, to hours."""
        if self.scatter_deg is None or self.scatter_deg <= TIGHT_DEG or width >= LONGEST_PACE:
            return width
        looseness = (self.scatter_deg - TIGHT_DEG) / (LOOSE_DEG - TIGHT_DEG)
        return width * math.pow(LONGEST_PACE / width, min(looseness, 1.0))

    @property
    def grown_reach_deg(self) -> float:
        """How far weather may move the median of a window."""
        return max(REACH_PER_SCATTER * (self.scatter_deg or 0.0), REACH_PER_SWAY * self.sway_deg)

    @property
    def reach_deg(self) -> float:
        """The same, with a margin while little has been learned."""
        return self.grown_reach_deg * (1 + YOUTH / max(self.batches, 1) ** 2)

    def expected(self, agreed: Floats) -> Floats:
        return np.array(self.by_sector)[_sectors(agreed)]

    def learn(self, agreed: Floats, surprises: Floats) -> None:
        """From one batch: the neighbours' directions, and the member's differences less those expected."""
        self.batches += 1
        scatter = scatter_deg(surprises)
        usual = scatter if self.scatter_deg is None else self.scatter_deg
        self.scatter_deg = usual + (scatter - usual) / min(self.batches, _BATCHES_REMEMBERED)

        median = median_deg(surprises)
        # Once it is grown, what a whole batch has in common is no longer learned, so that a drift shows.
        is_young = self.batches <= _BATCHES_REMEMBERED
        # The first batch tells only how well it was aligned. A loose member goes on learning the seasons.
        if self.batches > 1 and (is_young or usual > TIGHT_DEG):
            tamed, memory = min(abs(median), _WILD_SCATTERS * usual), min(self.batches, _BATCHES_REMEMBERED)
            self.sway_deg = math.sqrt(self.sway_deg**2 + (tamed**2 - self.sway_deg**2) / memory)
        common = median / self.batches if is_young else 0.0
        surprises = signed(surprises - (common if is_young else median))
        limit, sectors, counts = _WILD_SCATTERS * self.scatter_deg, _sectors(agreed), np.array(self.counts)
        is_learning = counts < SECTOR_MEMORY
        counts += is_learning * np.bincount(sectors, minlength=SECTORS)
        own = np.bincount(sectors, np.clip(surprises, -limit, limit), SECTORS)
        self.by_sector = (self.by_sector + is_learning * (common + own / (counts + SECTOR_DOUBT))).tolist()
        self.counts = counts.tolist()


def _sectors(degrees: Floats) -> Ints:
    return (degrees * (SECTORS / 360) % SECTORS).astype(np.int64) % SECTORS
