"""Every tuned constant of confirmation. They were chosen on simulated noise and on wind and wave records."""

SHORTEST_SUFFIX = 4
"""Three wild readings in a row agree by chance more often than the budget allows."""

DEPARTURE_SAMPLES = 18
"""How long weather may lie just `departure_deg` off. This trades delay against the number of events."""

VEER_FACTOR = 2.0
"""A turn that PCID_W has not found needs this many times its bar, which gives PCID_W time to find it first."""

TESTS_PER_SAMPLE = 3.5
"""What scanning every suffix at every sample is worth in independent tests. Simulated, with a margin."""

RECENT_SAMPLES = 25
"""Enough to measure noise that has just grown, and too few to hide two steps."""

FEW_SAMPLES = 16
"""A shorter suffix can be tight by luck, so its scatter is scaled up in proportion."""

LONGEST_LAG = 48
"""Noise with a correlation of 0.9 has forgotten itself by then. What lasts longer is a change."""

WANDERING_LAG = 12
"""What a series does within this many samples is no sign of wandering."""

WANDERING_VARIANCE = 0.05
"""Twice what AR(1) noise of 17° with a correlation of 0.9 adds beyond that lag; weather adds far more."""

SETTLING_SAMPLES = 256
"""A series' first direction rests on these: enough to be exact, and too few to follow a drift."""

LIKELIHOOD_DROP = 9.0
"""Twice the drop that bounds the interval. 7.35 gives 95% for a fixed sample; stopping at confirmation needs more."""

SAME_CANDIDATE = 5
"""PCID_W moves a candidate by up to one step of its default expansion from run to run."""
