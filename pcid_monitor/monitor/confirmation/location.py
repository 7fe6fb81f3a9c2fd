"""Where in a stretch its one change lies."""

import numpy as np

from pcid_monitor.pcid.arrays import Vectors
from pcid_monitor.pcid.contrast import align, best_split

# Twice the drop in log-likelihood. 7.35 gives 95% for a fixed sample; stopping at confirmation needs more.
_LIKELIHOOD_DROP = 9.0


def locate(vectors: Vectors) -> int:
    return best_split(*align(vectors))[0]


def plausible_splits(vectors: Vectors, split: int, inflation: float) -> tuple[int, int]:
    """The first and last split that the von Mises likelihood cannot tell from `split`, at 95%."""
    sums = np.cumsum(vectors)
    fit = np.abs(sums[:-1]) + np.abs(sums[-1] - sums[:-1])
    residuals = np.concatenate([part * np.exp(-1j * np.angle(part.sum())) for part in np.split(vectors, [split])])
    # In place of 1 / kappa, which would hold for von Mises noise alone.
    dispersion = float(np.square(residuals.imag).sum() / residuals.real.sum()) * inflation
    plausible = np.flatnonzero(fit >= fit[split - 1] - 0.5 * _LIKELIHOOD_DROP * dispersion)
    return int(plausible[0]) + 1, int(plausible[-1]) + 1
