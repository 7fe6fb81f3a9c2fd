"""Settings of the engine. docs/settings.md describes each."""

import math
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Annotated, Literal, Self

from msgspec import Meta, structs

from pcid_monitor.errors import InputError
from pcid_monitor.monitor.health.maintenance import MaintenanceEntry
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.pcid.calibration.levels import window_level
from pcid_monitor.pcid.method import Calibration, Level, Method
from pcid_monitor.pcid.search.subsampling import Subsampling
from pcid_monitor.support.section import Count, Name, Seconds, Section

Mode = Literal["evidence", "persistence"]
Budget = Annotated[float, Meta(gt=0, le=1000)]
Departure = Annotated[float, Meta(gt=0, le=180)]
Shift = Annotated[float, Meta(ge=0, le=180)]

_MOST_MEANS_CARRIED = 10_000  # One reading can bring so many means, and the daemon examines them in one go.


class DetectionSettings(Section, frozen=True):
    """How PCID_W searches, how often, and over how many samples."""

    window: Annotated[int, Meta(ge=10, le=10_000)] = 500
    buffer: Annotated[int, Meta(ge=10, le=100_000)] = 1500
    every: Seconds = 60.0
    every_samples: Count = 25
    gamma: float = 0.01
    calibration: Calibration = "paper"
    expansion: int = 5
    alpha: float | None = None
    permutations: int | None = None
    seed: int = 0
    nu: int = 1
    eta: int | None = None
    delta: int = 2
    average: Seconds | None = None
    carry_forward: Seconds | None = None

    def __post_init__(self) -> None:
        self.subsampling()  # Checks nu, eta and delta.
        if self.buffer < self.window:
            raise ValueError(f"buffer ({self.buffer}) must hold at least one window ({self.window})")
        if self.window // self.nu < 10:
            raise ValueError(f"nu ({self.nu}) leaves fewer than 10 samples in a window ({self.window})")
        self.level()  # Checks the rest.

    def level(self) -> Level:
        """Returns the level of each test. It serves every window, however full, so a result holds as one grows."""
        width = self.window // self.nu
        method = Method(
            gamma=self.gamma,
            calibration=self.calibration,
            window=width,
            expansion=self.expansion,
            alpha=self.alpha,
            permutations=self.permutations,
            seed=self.seed,
        )
        return window_level(method, width, math.ceil(self.buffer / self.window))

    def subsampling(self) -> Subsampling:
        return Subsampling(self.nu, self.eta, self.delta)


class Policy(Section, frozen=True):
    """How one series' candidates are confirmed."""

    mode: Mode = "evidence"
    false_alarms_per_100k: Budget = 1.0
    min_shift_deg: Shift = 10.0
    min_samples: Count = 3
    runs: Count = 3
    departure_deg: Departure = 45.0


class DifferenceFloors(Section, frozen=True):
    """The least that a policy asks of the difference of two vanes, since healthy ones part on a still night."""

    min_shift_deg: Shift = 20.0
    min_samples: Count = 24


class Rule(Section, frozen=True):
    """Other settings for the series that match its two patterns. None leaves a setting as it is."""

    sensor: str = "*"
    channel: str = "*"
    mode: Mode | None = None
    false_alarms_per_100k: Budget | None = None
    min_shift_deg: Shift | None = None
    min_samples: Count | None = None
    runs: Count | None = None
    departure_deg: Departure | None = None
    average: Seconds | None = None


class ConfirmationSettings(Policy, frozen=True):
    """The policy for all series, and the exceptions to it."""

    differences: DifferenceFloors = DifferenceFloors()
    rules: tuple[Rule, ...] = ()

    def policy_for(self, sensor: str, channel: str, difference: bool) -> Policy:
        """Returns one series' policy: the general one, raised to the floors for a difference, and then its rule."""
        values = {name: getattr(self, name) for name in Policy.__struct_fields__}
        if difference:
            for name, floor in structs.asdict(self.differences).items():
                values[name] = max(floor, values[name])
        rule = self.rule_for(sensor, channel)
        for name in values:
            if getattr(rule, name) is not None:
                values[name] = getattr(rule, name)
        return _shared(Policy(**values))

    def rule_for(self, sensor: str, channel: str) -> Rule:
        """Returns the first rule that matches a series, or one that changes nothing."""
        for rule in self.rules:
            if fnmatchcase(sensor, rule.sensor) and fnmatchcase(channel, rule.channel):
                return rule
        return Rule()


@lru_cache(maxsize=256)
def _shared(policy: Policy) -> Policy:
    """Returns the same object for equal policies, which saves memory where there are many series."""
    return policy


class SegmentSettings(Section, frozen=True):
    penalty: Annotated[float, Meta(gt=0, le=1000)] = 1.0
    final_after: Annotated[int, Meta(ge=20, le=10_000)] = 200


class HealthSettings(Section, frozen=True):
    stuck: bool = True
    stuck_min_duration: Seconds = 120.0
    silent: bool = True
    silent_intervals: Annotated[float, Meta(ge=1)] = 10.0
    silent_min_duration: Seconds = 30.0
    spread: bool = False


class SeriesSettings(Section, frozen=True):
    max_count: Count = 50_000
    retire_after: Seconds = 90 * 86400.0
    clock_reset_samples: Annotated[int, Meta(ge=2, le=10_000)] = 30


class GroupSettings(Section, frozen=True, cache_hash=True):
    """A rule that makes one group by its `name`, or one for each value of a message's `field`."""

    name: Annotated[str, Meta(min_length=1, max_length=200)] | None = None
    sensors: tuple[str, ...] = ("*",)
    channel: str = "*"
    field: Name | None = None
    interval: Seconds = 600.0
    wait: Seconds | None = None
    min_offset_deg: Departure = 10.0
    reference: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not (self.name or self.field):
            raise ValueError("a group needs a name, or a field whose values name the groups")
        if self.interval < 0.001 or self.wait_seconds > 10_000 * self.interval:
            raise ValueError("interval must be at least 1ms, and wait at most 10,000 intervals")

    @property
    def label(self) -> str:
        """What identifies this rule in the stored state."""
        return self.name or f"by {self.field}"

    @property
    def wait_seconds(self) -> float:
        return 3 * self.interval if self.wait is None else self.wait

    def matches(self, sensor: str, channel: str) -> bool:
        if not fnmatchcase(channel, self.channel):
            return False
        return any(fnmatchcase(sensor, pattern) for pattern in self.sensors + self.reference)

    def is_reference(self, sensor: str) -> bool:
        return bool(self.reference) and any(fnmatchcase(sensor, pattern) for pattern in self.reference)

    @property
    def fewest_members(self) -> int:
        return 2 if self.reference else 3


@lru_cache(maxsize=65_536)
def _first_group(
    rules: tuple[GroupSettings, ...], sensor: str, channel: str, value: str | None
) -> tuple[str, GroupSettings] | None:
    """Returns the name and the rule of a series' group. `value` is that of the field that groups go by."""
    for rule in rules:
        if not rule.matches(sensor, channel):
            continue
        if not rule.field:
            return rule.label, rule
        if value:
            name_parts = [rule.name, value] if rule.name else [value]
            return "/".join(name_parts), rule
    return None


def _shortest_average(detection: DetectionSettings, confirmation: ConfirmationSettings) -> float | None:
    """Returns the fewest seconds that any series is averaged over, or None if none is averaged."""
    averages = [detection.average, *(rule.average for rule in confirmation.rules)]
    return min((seconds for seconds in averages if seconds), default=None)


def check_carry_forward(seconds: float | None, average: float | None) -> None:
    """Refuses to carry a value forward for so many seconds, unless that suits means over `average` seconds."""
    if not seconds:
        return
    if not average:
        raise InputError("detection.carry_forward (--carry-forward) needs detection.average (--average), such as 10m")
    if seconds > _MOST_MEANS_CARRIED * average:
        raise InputError(
            f"detection.carry_forward (--carry-forward) can be at most {_MOST_MEANS_CARRIED:,} times the average"
        )


class EngineSettings(Section, frozen=True):
    """All the settings that events and segments depend on, but for `input.max_lateness`."""

    detection: DetectionSettings = DetectionSettings()
    confirmation: ConfirmationSettings = ConfirmationSettings()
    health: HealthSettings = HealthSettings()
    series: SeriesSettings = SeriesSettings()
    groups: tuple[GroupSettings, ...] = ()
    segments: SegmentSettings = SegmentSettings()
    maintenance: tuple[MaintenanceEntry, ...] = ()

    def __post_init__(self) -> None:
        if len({rule.label for rule in self.groups}) < len(self.groups):
            raise ValueError("groups must have different names")
        if len({rule.field for rule in self.groups} - {None}) > 1:
            raise ValueError("groups must all go by the same field")
        check_carry_forward(self.detection.carry_forward, _shortest_average(self.detection, self.confirmation))

    @property
    def group_field(self) -> str | None:
        """The field of a message that groups go by, if any does."""
        return next((rule.field for rule in self.groups if rule.field), None)

    def group_of(self, sample: Sample) -> tuple[str, GroupSettings] | None:
        """Returns the name and the rule of a sample's group, or None. A difference of two vanes is in no group."""
        if not self.groups or sample.difference:
            return None
        return _first_group(self.groups, sample.sensor, sample.channel, sample.group)

    def as_one_group(self, reference: tuple[str, ...] = ()) -> Self:
        """Returns these settings with every sensor in one group, which is otherwise like the first that is set."""
        rule = self.groups[0] if self.groups else GroupSettings("neighbours")
        rule = structs.replace(
            rule, name=rule.name or "neighbours", sensors=("*",), field=None, reference=reference or rule.reference
        )
        return structs.replace(self, groups=(rule,))

    def average_for(self, sensor: str, channel: str) -> float:
        """Returns the seconds that a series is averaged over, or 0 if it is not averaged."""
        by_rule = self.confirmation.rule_for(sensor, channel).average
        if by_rule is not None:
            return by_rule
        return self.detection.average or 0.0

    def overridden(
        self, average: float | None, min_shift_deg: float | None, carry_forward: float | None = None
    ) -> Self:
        """Returns these settings with these values for every series, whatever the rules say. None changes nothing."""
        detection = self.detection
        confirmation = self.confirmation
        if average is not None:
            detection = structs.replace(detection, average=average)
            rules = tuple(structs.replace(rule, average=None) for rule in confirmation.rules)
            confirmation = structs.replace(confirmation, rules=rules)
        if carry_forward is not None or average == 0:
            detection = structs.replace(detection, carry_forward=carry_forward)
        if min_shift_deg is not None:
            rules = tuple(structs.replace(rule, min_shift_deg=None) for rule in confirmation.rules)
            floors = structs.replace(confirmation.differences, min_shift_deg=min_shift_deg)
            confirmation = structs.replace(confirmation, min_shift_deg=min_shift_deg, rules=rules, differences=floors)
        check_carry_forward(detection.carry_forward, _shortest_average(detection, confirmation))
        return structs.replace(self, detection=detection, confirmation=confirmation)
