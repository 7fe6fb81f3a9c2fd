"""The options that the file commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

from pcid_monitor.cli.terminal import end_at_ctrl_c, progress_bar, say
from pcid_monitor.errors import InputError

if TYPE_CHECKING:
    from pcid_monitor.inputs.files.options import FileOptions
    from pcid_monitor.inputs.files.reader import TableCallback
    from pcid_monitor.inputs.files.recording import Recording
    from pcid_monitor.settings.tree import Settings

_SHORTEST_DURATION_SECONDS = 0.001
_LONGEST_DURATION_SECONDS = 1e10
_MOST_NOTES = 20


class Unit(StrEnum):
    """The choices of --unit."""

    deg = "deg"
    rad = "rad"


class Convention(StrEnum):
    """The choices of --convention."""

    origin = "from"
    to = "to"


class DateOrder(StrEnum):
    """The choices of --date-order."""

    dmy = "dmy"
    mdy = "mdy"
    ymd = "ymd"


class Format(StrEnum):
    """The choices of --format."""

    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[Format, Option("--format", help="How to print the result.")]
PlotOption = Annotated[str | None, Option(metavar="FILE", help="Also draw the result, as .png, .svg or .pdf.")]
ConfigOption = Annotated[str | None, Option(metavar="FILE", help="Settings in YAML; without it, the defaults.")]


def _parse_duration(text: str) -> float:
    """Reads the duration of --average or --carry-forward into seconds. Zero turns either off."""
    from pcid_monitor.support.section import duration_seconds

    seconds = duration_seconds(text)
    if seconds is None or not (seconds == 0 or _SHORTEST_DURATION_SECONDS <= seconds <= _LONGEST_DURATION_SECONDS):
        raise BadParameter(f"{text!r} is not a duration such as 60s, 10m or 1h")
    return seconds


AverageOption = Annotated[
    float | None,
    Option(parser=_parse_duration, metavar="DURATION", help="Take vector means over intervals, such as 60s."),
]
CarryForwardOption = Annotated[
    float | None,
    Option(
        parser=_parse_duration,
        metavar="DURATION",
        help="With --average, for sensors that send only on change: each value stands for up to this long.",
    ),
]


@dataclass(frozen=True)
class FileArgument:
    """The file that a command was given, with the flags that say how to read it."""

    path: str | None
    options: "FileOptions"

    def read(self, settings: "Settings | None" = None, on_table: "TableCallback" = lambda _: None) -> "Recording":
        """Reads the file, and says on standard error how it was understood.

        With `settings`, messages are read as the daemon would read them, and the series are made ready for groups.
        `on_table` is given the file's table, if it has one, even where the file is then refused.
        """
        from pcid_monitor.inputs.files.reader import read_file
        from pcid_monitor.report.interpretation import interpretation_line

        if self.path is None:
            raise InputError("give a FILE, or - for standard input")
        options = self.options
        input_settings = None
        if settings:
            options = replace(options, group=settings.group_field)
            input_settings = settings.input
        with progress_bar("Reading", None):
            recording = read_file(self.path, options, input_settings, on_table)
        say(interpretation_line(recording))
        if settings and settings.groups:
            recording.interleave()
        say_notes(recording)
        return recording


def say_notes(recording: "Recording") -> None:
    """Prints the first of a recording's notes, and clears them all so that none is printed twice."""
    for note in recording.notes[:_MOST_NOTES]:
        say(f"note: {note}")
    if len(recording.notes) > _MOST_NOTES:
        say(f"note: and {len(recording.notes) - _MOST_NOTES:,} more notes")
    recording.notes.clear()


def _column(description: str) -> Any:
    """Makes an option whose value names a column."""
    return Option(metavar="COLUMN", help=description, show_default=False)


def _file_argument(
    file: Annotated[
        str | None,
        Argument(
            metavar="FILE", help="Text, JSON, NMEA, NetCDF, Parquet or Excel; gzipped, zipped or not; - for stdin."
        ),
    ] = None,
    angle: Annotated[list[str] | None, _column("A column of angles, by name or number. Repeatable.")] = None,
    time: Annotated[list[str] | None, _column("The time column. Repeat it for date and clock.")] = None,
    no_time: Annotated[bool, Option("--no-time", help="Look for no time column: take the rows in order.")] = False,
    sensor: Annotated[
        list[str] | None, _column("The column that names each row's sensor. Repeatable. With --topic, a pattern.")
    ] = None,
    one_sensor: Annotated[bool, Option("--one-sensor", help="Look for no sensor column.")] = False,
    since: Annotated[
        str | None, Option(metavar="TIME", help="Leave out what is before this, such as 2024-03; or 7d, for ago.")
    ] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Leave out this time and what is after it.")] = None,
    unit: Annotated[Unit | None, Option(help="The angles' unit.  [default: deg]")] = None,
    scale: Annotated[float | None, Option(help="Multiply the angles by this: 10 for tens of degrees.")] = None,
    u: Annotated[
        str | None, Option("--u", metavar="COLUMN", help="The eastward component, in place of an angle.")
    ] = None,
    v: Annotated[str | None, Option("--v", metavar="COLUMN", help="The northward component.")] = None,
    convention: Annotated[Convention | None, Option(help="Whether components give where a flow comes from.")] = None,
    reference: Annotated[str | None, _column("Examine each angle less this one, to find a slipped vane.")] = None,
    speed: Annotated[str | None, _column("The speed. Rows where it is 0 are skipped as calms.")] = None,
    min_speed: Annotated[float | None, Option(help="Skip rows where --speed is under this.")] = None,
    keep_calms: Annotated[bool, Option("--keep-calms", help="Keep the directions whose speed is 0.")] = False,
    missing: Annotated[list[str] | None, Option(help="One more marker of a missing angle. Repeatable.")] = None,
    date_order: Annotated[DateOrder | None, Option(help="The order of day, month and year.")] = None,
    time_format: Annotated[str | None, Option(help="s, ms, us, ns, excel, or a strptime pattern.")] = None,
    timezone: Annotated[str | None, Option(help="Of times that name no zone.  [default: the file's, or UTC]")] = None,
    header: Annotated[int | None, Option(min=0, metavar="LINE", help="The line of column names; 0 for none.")] = None,
    table: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook, or the file in a zip.")] = None,
    separator: Annotated[str | None, Option(help="The character between cells.")] = None,
    encoding: Annotated[str | None, Option(help="The text encoding.")] = None,
) -> FileArgument:
    """Gathers the flags that every file command has. Its signature is where they are declared."""
    from pcid_monitor.inputs.files.options import FileOptions

    options = FileOptions(
        angle=tuple(angle or ()),
        time=tuple(time or ()),
        no_time=no_time,
        sensor=tuple(sensor or ()),
        one_sensor=one_sensor,
        since=since,
        until=until,
        unit=unit.value if unit else None,
        scale=scale,
        u=u,
        v=v,
        convention=convention.value if convention else None,
        reference=reference,
        speed=speed,
        min_speed=min_speed,
        keep_calms=keep_calms,
        missing=tuple(missing or ()),
        date_order=date_order.value if date_order else None,
        time_format=time_format,
        timezone=timezone,
        header=header,
        table=table,
        separator="\t" if separator == "\\t" else separator,
        encoding=encoding,
    )
    return FileArgument(file, options)


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the FILE argument and its flags. Its first parameter receives them all, as a FileArgument."""
    file_parameters = inspect.signature(_file_argument).parameters
    _, *command_parameters = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        end_at_ctrl_c()
        file_values = {name: values.pop(name) for name in file_parameters}
        command(_file_argument(**file_values), **values)

    # Typer learns a command's flags from its signature and its annotations.
    parameters = [*file_parameters.values(), *command_parameters]
    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
