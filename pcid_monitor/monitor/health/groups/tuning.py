"""The main tuned constants of the groups' verdicts. They were chosen on a wind farm and six networks of stations."""

from pcid_monitor.monitor.sample import SECOND

TIGHT_DEG, LOOSE_DEG = 10.0, 14.0
"""Up to the first scatter, a member's differences are its instrument's. From the second on, they are local weather."""

LONGEST_PACE = 2 * 3600 * SECOND
"""A loose member's window then spans over a week, which outlasts a spell of weather."""

HOPELESS_DEG = 60.0
"""A member that weather alone can move this far shares too little of it with the others to be judged."""

AGREEMENT_DEG = 45.0
"""Neighbours that are further apart than this have no common direction, as in a calm."""

BATCH, WINDOW, LONG_WINDOW = 36, 90, 288
"""In entries. A turbine that is yawed away for six hours fills less than half of WINDOW."""

SHORTER_WINDOW_FACTOR = 2.0
"""A rotation must be this many times as large to be taken from the next shorter window."""

REACH_PER_SCATTER, REACH_PER_SWAY = 0.8, 2.5
"""How far weather and the seasons have moved the median of a window, on healthy stations."""

YOUTH = 3.0
"""Over the square of the batches learned, this is added as a share of the reach: the first few say little."""

SECTORS, SECTOR_MEMORY, SECTOR_DOUBT = 12, 72, 4
"""A sector learns from this many entries, and then no more, so that a drift shows. Its first few count for less."""

SCATTERED, GATHERED = 0.3, 0.6
"""Mean resultant lengths of the differences, at which a member is adrift and at which it follows again."""

JAMMED, MOVING = 0.2, 0.5
"""The same, for its own spread as a share of its neighbours'."""
