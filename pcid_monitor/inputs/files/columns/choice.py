"""Works out which of a table's columns hold the time, the sensor and the angles."""

from dataclasses import dataclass

from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.columns.angle_choice import find_angle
from pcid_monitor.inputs.files.columns.sensor_choice import named_sensor
from pcid_monitor.inputs.files.columns.time_choice import find_time
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Table


@dataclass(frozen=True)
class ChosenColumns:
    time: list[int]
    sensor: list[int]
    channel: int | None
    group: int | None
    angles: list[int]
    components: tuple[int, int] | None
    reference: int | None
    speed: int | None
    """The one that --speed names."""
    matching_speeds: dict[int, int | None]
    """By angle, the one that its name suggests."""

    def speed_for(self, angle: int) -> int | None:
        return self.matching_speeds.get(angle) if self.speed is None else self.speed

    def used(self) -> list[int]:
        optional = (*self.sensor, self.channel, self.group, self.reference, self.speed, *self.matching_speeds.values())
        return sorted(
            {*self.time, *self.angles, *(self.components or ()), *(one for one in optional if one is not None)}
        )


def choose_columns(table: Table, options: FileOptions, notes: list[str]) -> ChosenColumns:
    def named(name: str | None, flag: str) -> int | None:
        return table.require(name, flag) if name else None

    angles = list(dict.fromkeys(table.require(name, "--angle") for name in options.angle))
    components = (table.require(options.u, "--u"), table.require(options.v, "--v")) if options.u and options.v else None
    reference, speed = named(options.reference, "--reference"), named(options.speed, "--speed")
    time = [table.require(name, "--time") for name in options.time]
    if not time and not options.no_time:
        time = find_time(table, angles, notes) if table.declared_time is None else [table.declared_time]
    sensor = named_sensor(table, options, angles, notes)
    group = table.find(options.group) if options.group else None
    if not angles and not components:
        angles, components = find_angle(table, {*time, *sensor, reference, speed})
    compared = angles if reference is None else [*angles, reference]
    speeds = {angle: _find_speed(table, angle) for angle in compared}
    return ChosenColumns(
        time, sensor, _find_channel(table, angles), group, angles, components, reference, speed, speeds
    )


def _find_speed(table: Table, angle: int) -> int | None:
    """A direction with a CF standard name is matched by standard names alone."""
    if angle in table.standard_names:
        standard = [table.standard_names.get(column, "") for column in range(len(table.names))]
        return names.matching_speed(standard[angle], standard, [""] * len(standard))
    return names.matching_speed(table.names[angle], table.names, table.units)


def _find_channel(table: Table, angles: list[int]) -> int | None:
    """In a table with one column of values, and one that says what each is."""
    if len(angles) != 1:
        return None
    if table.names[angles[0]] == "angle" and "channel" in table.names:
        return table.names.index("channel")
    naming = (column for column, name in enumerate(table.names) if names.names_the_quantity(name))
    return None if names.is_angle(table.names[angles[0]]) else next(naming, None)
