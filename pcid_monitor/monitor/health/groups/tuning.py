"""Every tuned constant of groups. They were chosen on a wind farm and six networks of stations."""

from pcid_monitor.monitor.sample import DAY, SECOND

# Slots and witnesses

ROUNDS_REMEMBERED = 8
"""A member has a say in the group's time until the others have sent this many readings each."""

LONGEST_CARRY = 3 * 3600 * SECOND
"""A slow member's last direction stands in for its next one for at most this long."""

ENOUGH_WITNESSES = 4
"""Each of them then has three others, whose median one fault cannot move."""

FEWEST_WITNESSES = 3
"""Each of them then has two others, which is the least that can agree."""

AGREEMENT_DEG = 45.0
"""Neighbours that are further apart than this have no common direction, as in a calm."""

PATIENCE_SLOTS = 72
"""A calm night leaves a member uncompared for fewer slots than this."""

SLOTS_PER_COMPARISON = 3
"""A member that is compared in fewer than one in this many of its slots counts as not compared."""

# The pace of a member's entries

TIGHT_DEG = 10.0
"""Up to this scatter, a member is tight: its differences are its instrument's."""

LOOSE_DEG = 14.0
"""From this scatter on, a member is loose: its differences are local weather."""

LONGEST_PACE = 2 * 3600 * SECOND
"""A loose member's medium span then lasts over a week, which outlasts a spell of weather."""

# Numbers of entries

SHORT_SPAN = 36
"""A member learns from this many entries at a time, and a jam shows in as many."""

MEDIUM_SPAN = 90
"""A clear rotation shows in this many. A turbine that is yawed away for six hours fills less than half of them."""

LONG_SPAN = 288
"""The smallest detectable rotation shows in this many."""

ENTRIES_KEPT = LONG_SPAN + 2 * SHORT_SPAN
"""A member learns from entries that have left the long span, so it keeps some more."""

JUDGED_EVERY = 6
"""A member is judged each time that it has this many new entries."""

ENTRIES_TO_ALIGN = 2 * SHORT_SPAN
"""A new member's usual difference is settled once it has this many."""

UNALIGNED_SHARE = 1 / 4
"""This share of a new member's entries is left out of its level: at first its neighbours were not aligned either."""

ENTRIES_TO_JUDGE = 4 * SHORT_SPAN
"""A member with fewer is not judged, however long they took."""

# What is normal for a member

SECTORS = 12
"""A member's usual difference is learned apart for this many sectors of the wind."""

SECTOR_MEMORY = 72
"""A sector learns from this many entries, and then no more, so that a drift shows."""

SECTOR_DOUBT = 4
"""A sector starts as if it had this many entries of 0, so that its first few count for less."""

SPANS_REMEMBERED = SECTORS * SECTOR_MEMORY // SHORT_SPAN
"""This many short spans could fill every sector. A member is young until it has learned from more."""

WILD_SCATTERS = 2.0
"""What lies further off than this many times a member's scatter is learned as if it lay just that far."""

TOLERANCE_PER_SCATTER = 0.8
"""How far weather has moved the median of a span on healthy stations, in units of their scatter."""

TOLERANCE_PER_SWAY = 2.5
"""How far weather and the seasons have moved that median, in units of their sway."""

YOUTH_MARGIN = 3.0
"""Over the square of the spans learned, this is added as a share of the tolerance: the first few say little."""

HOPELESS_DEG = 60.0
"""A member that weather alone can move this far shares too little of it with the others to be judged."""

NORMAL_COPIED_EVERY = 2 * DAY
"""What a member has learned is copied this often, so that it can go back to a time before a fault."""

NORMALS_KEPT = 8
"""So many copies reach further back than a fault usually takes to be found."""

# Rotated

SHORTER_SPAN_FACTOR = 2.0
"""A rotation must be this many times as large to be taken from the next shorter span."""

LEAST_TURNED_SHARE = 1 / 3
"""The entries since a rotation's start must fill this share of the span that shows it."""

ENTRIES_TO_RIVAL = SHORT_SPAN // 2
"""A neighbour needs this many entries since a turn to take the blame for it from another member."""

# Adrift

SCATTERED = 0.3
"""A member is adrift if its residuals have a mean resultant length below this."""

GATHERED = 0.6
"""From this mean resultant length on, residuals have one direction: the member follows, even if it is rotated."""

JAMMED = 0.2
"""A member is jammed if its own spread is below this share of its neighbours'."""

MOVING = 0.5
"""A member moves again if its own spread is above this share of its neighbours'."""

FINE_STEP_DEG = 1.0
"""Neighbours can spread this far within one step of a fine sensor."""

COARSE_STEP_DEG = 15.0
"""Neighbours can spread this far within one step of a coarse sensor."""

FRONT_ENTRIES = SHORT_SPAN // 4
"""A front may come to one member this many entries before another."""
