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
    """The columns of a table that are read, by their numbers from 0."""

    time: list[int]
    sensor: list[int]
    channel: int | None
    group: int | None
    angles: list[int]
    components: tuple[int, int] | None
    """The eastward and the northward column."""
    reference: int | None
    speed: int | None
    """The column that --speed names."""
    matching_speeds: dict[int, int | None]
    """For each column of angles, the column of speeds that its name suggests."""

    def speed_for(self, angle: int) -> int | None:
        """Returns the column of speeds that goes with a column of angles, or None."""
        return self.matching_speeds.get(angle) if self.speed is None else self.speed

    def used(self) -> list[int]:
        """Returns every chosen column once, in the table's order."""
        columns = {*self.time, *self.sensor, *self.angles}
        if self.components:
            columns.update(self.components)
        optional = [self.channel, self.group, self.reference, self.speed, *self.matching_speeds.values()]
        columns.update(column for column in optional if column is not None)
        return sorted(columns)


def choose_columns(table: Table, options: FileOptions, notes: list[str]) -> ChosenColumns:
    """Takes the columns that the options name, and finds the others."""
    named_angles = [table.require(name, "--angle") for name in options.angle]
    angles = list(dict.fromkeys(named_angles))  # Each once.
    components = None
    if options.u and options.v:
        components = (table.require(options.u, "--u"), table.require(options.v, "--v"))
    reference = table.require(options.reference, "--reference") if options.reference else None
    speed = table.require(options.speed, "--speed") if options.speed else None

    time = _choose_time(table, options, angles, notes)
    sensor = named_sensor(table, options, angles, notes)
    group = table.find(options.group) if options.group else None
    if not angles and not components:
        angles, components = find_angle(table, taken={*time, *sensor, reference, speed})

    directions = angles if reference is None else [*angles, reference]
    return ChosenColumns(
        time=time,
        sensor=sensor,
        channel=_find_channel(table, angles),
        group=group,
        angles=angles,
        components=components,
        reference=reference,
        speed=speed,
        matching_speeds={column: _find_speed(table, column) for column in directions},
    )


def _choose_time(table: Table, options: FileOptions, angles: list[int], notes: list[str]) -> list[int]:
    if options.time:
        return [table.require(name, "--time") for name in options.time]
    if options.no_time:
        return []
    if table.declared_time is not None:
        return [table.declared_time]
    return find_time(table, angles, notes)


def _find_speed(table: Table, angle: int) -> int | None:
    """Returns the column of speeds whose name matches that of a column of angles, or None."""
    # A direction with a CF standard name is matched by standard names alone.
    if angle in table.standard_names:
        standard_names = [table.standard_names.get(column, "") for column in range(len(table.names))]
        no_units = [""] * len(standard_names)
        return names.matching_speed(standard_names[angle], standard_names, no_units)
    return names.matching_speed(table.names[angle], table.names, table.units)


def _find_channel(table: Table, angles: list[int]) -> int | None:
    """Returns the column that says what each value is, in a table with one column of values, or None."""
    if len(angles) != 1:
        return None
    angle_name = table.names[angles[0]]
    if angle_name == "angle" and "channel" in table.names:
        return table.names.index("channel")
    if names.is_angle(angle_name):
        return None
    for column, name in enumerate(table.names):
        if names.is_quantity_label(name):
            return column
    return None
