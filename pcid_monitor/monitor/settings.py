"""Settings of the engine. docs/settings.md describes each."""

import math
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Annotated, Literal, Self

from msgspec import Meta, structs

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


class DetectionSettings(Section, frozen=True):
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

    def __post_init__(self) -> None:
        self.subsampling()
        if self.buffer < self.window:
            raise ValueError(f"buffer ({self.buffer}) must hold at least one window ({self.window})")
        if self.window // self.nu < 10:
            raise ValueError(f"nu ({self.nu}) leaves fewer than 10 samples in a window ({self.window})")
        self.level()

    def level(self) -> Level:
        """One level serves every window, however full, so that a test's result holds as its window grows."""
        width = self.window // self.nu
        method = Method(self.gamma, self.calibration, width, self.expansion, self.alpha, self.permutations, self.seed)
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
    """Two healthy vanes part for a while on a still night; a slipped one stays apart."""

    min_shift_deg: Shift = 20.0
    min_samples: Count = 24


class Rule(Section, frozen=True):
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
    differences: DifferenceFloors = DifferenceFloors()
    rules: tuple[Rule, ...] = ()

    def policy_for(self, sensor: str, channel: str, difference: bool) -> Policy:
        values = {name: getattr(self, name) for name in Policy.__struct_fields__}
        if difference:
            values |= {name: max(floor, values[name]) for name, floor in structs.asdict(self.differences).items()}
        rule = self.rule_for(sensor, channel)
        return _shared(Policy(**values | {name: new for name in values if (new := getattr(rule, name)) is not None}))

    def rule_for(self, sensor: str, channel: str) -> Rule:
        matching = (
            rule for rule in self.rules if fnmatchcase(sensor, rule.sensor) and fnmatchcase(channel, rule.channel)
        )
        return next(matching, Rule())


@lru_cache(maxsize=256)
def _shared(policy: Policy) -> Policy:
    """One object for all the series that have this policy."""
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


class SeriesSettings(Section, frozen=True):
    max_count: Count = 50_000
    retire_after: Seconds = 90 * 86400.0
    clock_reset_samples: Annotated[int, Meta(ge=2, le=10_000)] = 30


class GroupSettings(Section, frozen=True, cache_hash=True):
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
        return self.name or f"by {self.field}"

    @property
    def wait_seconds(self) -> float:
        return 3 * self.interval if self.wait is None else self.wait

    def matches(self, sensor: str, channel: str) -> bool:
        return fnmatchcase(channel, self.channel) and any(
            fnmatchcase(sensor, pattern) for pattern in self.sensors + self.reference
        )

    def is_reference(self, sensor: str) -> bool:
        return bool(self.reference) and any(fnmatchcase(sensor, pattern) for pattern in self.reference)

    @property
    def fewest_members(self) -> int:
        return 2 if self.reference else 3


@lru_cache(maxsize=65_536)
def _first_group(
    rules: tuple[GroupSettings, ...], sensor: str, channel: str, value: str | None
) -> tuple[str, GroupSettings] | None:
    for rule in rules:
        if rule.matches(sensor, channel) and (value or not rule.field):
            return "/".join(filter(None, (rule.name, rule.field and value))), rule
    return None


class EngineSettings(Section, frozen=True):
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

    @property
    def group_field(self) -> str | None:
        return next((rule.field for rule in self.groups if rule.field), None)

    def group_of(self, sample: Sample) -> tuple[str, GroupSettings] | None:
        """Its group's name and settings. A difference of two vanes has none."""
        if not self.groups or sample.difference:
            return None
        return _first_group(self.groups, sample.sensor, sample.channel, sample.group)

    def as_one_group(self, reference: tuple[str, ...] = ()) -> Self:
        """With every sensor in one group, which is otherwise like the first that is set."""
        rule = self.groups[0] if self.groups else GroupSettings("neighbours")
        rule = structs.replace(rule, name=rule.name or "neighbours", sensors=("*",), field=None)
        return structs.replace(self, groups=(structs.replace(rule, reference=reference or rule.reference),))

    def average_for(self, sensor: str, channel: str) -> float:
        """In seconds; 0 where the series is not averaged."""
        by_rule = self.confirmation.rule_for(sensor, channel).average
        return (self.detection.average if by_rule is None else by_rule) or 0.0

    def overridden(self, average: float | None, min_shift_deg: float | None) -> Self:
        """With these for every series, whatever the rules say. None leaves a setting as it is."""
        detection, confirmation = self.detection, self.confirmation
        if average is not None:
            detection = structs.replace(detection, average=average)
            rules = tuple(structs.replace(rule, average=None) for rule in confirmation.rules)
            confirmation = structs.replace(confirmation, rules=rules)
        if min_shift_deg is not None:
            rules = tuple(structs.replace(rule, min_shift_deg=None) for rule in confirmation.rules)
            floors = structs.replace(confirmation.differences, min_shift_deg=min_shift_deg)
            confirmation = structs.replace(confirmation, min_shift_deg=min_shift_deg, rules=rules, differences=floors)
        return structs.replace(self, detection=detection, confirmation=confirmation)
