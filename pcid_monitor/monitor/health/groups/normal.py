"""How a member differs from its neighbours when it is healthy."""

import math

import numpy as np
from msgspec import Struct, field

from pcid_monitor.monitor.health.groups.circular import median_deg, scatter_deg, signed
from pcid_monitor.monitor.health.groups.tuning import (
    LONGEST_PACE,
    LOOSE_DEG,
    SECTOR_DOUBT,
    SECTOR_MEMORY,
    SECTORS,
    SPANS_REMEMBERED,
    TIGHT_DEG,
    TOLERANCE_PER_SCATTER,
    TOLERANCE_PER_SWAY,
    WILD_SCATTERS,
    YOUTH_MARGIN,
)
from pcid_monitor.pcid.arrays import Floats, Ints


class Normal(Struct, array_like=True):
    """Angles are in degrees. Stored in checkpoints: new fields go last and need a default."""

    scatter_deg: float | None = None
    """Of its entries about what is expected; a robust standard deviation."""
    by_sector: list[float] = field(default_factory=lambda: [0.0] * SECTORS)
    """What to add to its level, by the direction that its neighbours agree on."""
    counts: list[int] = field(default_factory=lambda: [0] * SECTORS)
    spans_learned: int = 0
    sway_deg: float = 0.0
    """The root mean square of its spans_learned' medians: how far it strays for days."""

    def pace(self, width: int) -> float:
        """The time that one entry stands for. It runs from one slot, for a tight member, to hours."""
        if self.scatter_deg is None or self.scatter_deg <= TIGHT_DEG or width >= LONGEST_PACE:
            return width
        looseness = (self.scatter_deg - TIGHT_DEG) / (LOOSE_DEG - TIGHT_DEG)
        return width * math.pow(LONGEST_PACE / width, min(looseness, 1.0))

    @property
    def mature_tolerance_deg(self) -> float:
        """How far weather may move the median of a span."""
        return max(TOLERANCE_PER_SCATTER * (self.scatter_deg or 0.0), TOLERANCE_PER_SWAY * self.sway_deg)

    @property
    def tolerance_deg(self) -> float:
        """The same, with a margin while little has been learned."""
        return self.mature_tolerance_deg * (1 + YOUTH_MARGIN / max(self.spans_learned, 1) ** 2)

    def expected(self, agreed: Floats) -> Floats:
        return np.array(self.by_sector)[_sectors(agreed)]

    def learn(self, agreed: Floats, residuals: Floats) -> None:
        """From one batch: the neighbours' directions, and the member's differences less those expected."""
        self.spans_learned += 1
        scatter = scatter_deg(residuals)
        usual = scatter if self.scatter_deg is None else self.scatter_deg
        self.scatter_deg = usual + (scatter - usual) / min(self.spans_learned, SPANS_REMEMBERED)

        median = median_deg(residuals)
        # Once it is grown, what a whole batch has in common is no longer learned, so that a drift shows.
        is_young = self.spans_learned <= SPANS_REMEMBERED
        # The first batch tells only how well it was aligned. A loose member goes on learning the seasons.
        if self.spans_learned > 1 and (is_young or usual > TIGHT_DEG):
            tamed, memory = min(abs(median), WILD_SCATTERS * usual), min(self.spans_learned, SPANS_REMEMBERED)
            self.sway_deg = math.sqrt(self.sway_deg**2 + (tamed**2 - self.sway_deg**2) / memory)
        common = median / self.spans_learned if is_young else 0.0
        residuals = signed(residuals - (common if is_young else median))
        limit, sectors, counts = WILD_SCATTERS * self.scatter_deg, _sectors(agreed), np.array(self.counts)
        is_learning = counts < SECTOR_MEMORY
        counts += is_learning * np.bincount(sectors, minlength=SECTORS)
        own = np.bincount(sectors, np.clip(residuals, -limit, limit), SECTORS)
        self.by_sector = (self.by_sector + is_learning * (common + own / (counts + SECTOR_DOUBT))).tolist()
        self.counts = counts.tolist()


def _sectors(degrees: Floats) -> Ints:
    return (degrees * (SECTORS / 360) % SECTORS).astype(np.int64) % SECTORS
