"""`pcid-monitor replay`."""

import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pcid_monitor.cli.options.files import (
    AverageOption,
    CarryForwardOption,
    ConfigOption,
    FileArgument,
    Format,
    FormatOption,
    PlotOption,
    reads_a_file,
)
from pcid_monitor.cli.terminal import advancing, load_or_compile, progress_bar, say
from pcid_monitor.errors import InputError

if TYPE_CHECKING:
    from pcid_monitor.inputs.files.recording import Recording
    from pcid_monitor.monitor.engine import Engine
    from pcid_monitor.monitor.settings import GroupSettings
    from pcid_monitor.report.panels import DifferenceCollector
    from pcid_monitor.report.summary import ReplaySummary
    from pcid_monitor.settings.tree import Settings

_MOST_SENSORS_LISTED = 20


@reads_a_file
def replay(
    file_argument: FileArgument,
    config: ConfigOption = None,
    form: FormatOption = Format.table,
    plot: PlotOption = None,
    average: AverageOption = None,
    carry_forward: CarryForwardOption = None,
    min_shift: Annotated[float | None, Option(min=0, max=180, help="The smallest shift to report, in degrees.")] = None,
    neighbours: Annotated[
        bool, Option("--neighbours", help="Take the sensors as one group, and report those that rotate or fail.")
    ] = False,
    trust: Annotated[
        list[str] | None,
        Option(metavar="SENSOR", help="With --neighbours: a reference that the others are compared with. Repeatable."),
    ] = None,
    segments: Annotated[
        bool, Option("--segments", help="Print the segments, found with hindsight, in place of the events.")
    ] = False,
    topic: Annotated[
        bool, Option("--topic", help="In place of a file, read the input topic's history. Nothing is published.")
    ] = False,
) -> None:
    """Run the daemon's engine over a file, or over the input topic's history."""
    from pcid_monitor.monitor.confirmation.blind_spots import blind_spots
    from pcid_monitor.settings.loading import load_settings

    settings = load_settings(config).overridden(average=average, min_shift_deg=min_shift, carry_forward=carry_forward)
    for warning in blind_spots(settings):
        say(f"warning: {warning}")
    neighbours = neighbours or bool(trust)
    if neighbours:
        settings = settings.as_one_group(tuple(trust or ()))

    if topic:
        from pcid_monitor.cli.replay_topic import replay_topic

        if file_argument.path is not None:
            raise InputError("--topic reads topics.input of the settings, and takes no FILE or name")
        replay_topic(settings, file_argument.options, form.value, segments, plot)
    else:
        recording = file_argument.read(settings)
        if neighbours:
            _make_neighbours(recording, settings.groups[0])
        _FileReplay(recording, settings, form, plot, neighbours=neighbours, segments=segments).run()


def _make_neighbours(recording: "Recording", group: "GroupSettings") -> None:
    """Makes a recording's series the members of one group. It refuses a --trust that names none of them."""
    recording.as_neighbours(group.fewest_members)
    sensors = sorted({series.sensor for series in recording.series})
    if group.reference and not any(group.is_reference(sensor) for sensor in sensors):
        listed = ", ".join(sensors[:_MOST_SENSORS_LISTED])
        raise InputError(f"the reference {', '.join(group.reference)} is none of the sensors: {listed}")


@dataclass(frozen=True)
class _FileReplay:
    """Runs the engine over a file's samples, and prints and draws what the flags ask for."""

    recording: "Recording"
    settings: "Settings"
    form: Format
    plot: str | None
    neighbours: bool
    segments: bool

    def run(self) -> None:
        from pcid_monitor.monitor.warm_up.kernel_sets import sets_needed_by
        from pcid_monitor.report.summary import NoticeNotes, ReplaySummary, delivery_notes
        from pcid_monitor.report.tables import write_members

        draws_segments = bool(self.plot) and not self.neighbours
        engine = self.settings.new_engine("final" if self.segments or draws_segments else "off")
        summary = ReplaySummary(self.recording, keep=bool(self.plot))
        notices = NoticeNotes(engine)
        differences = self._prepare_plot(self.plot, engine) if self.plot else None

        load_or_compile(sets_needed_by(engine))
        self._examine_and_print(engine, summary)
        if self.neighbours:
            write_members(engine, sys.stdout if self.form == Format.table else sys.stderr)
        for note in [*notices, *delivery_notes(engine)]:
            say(f"note: {note}")
        if self.plot:
            self._draw(self.plot, engine, summary, differences)
            say(f"saved {self.plot}")
        say(summary.line(engine.context.tally))

    def _prepare_plot(self, path: str, engine: "Engine") -> "DifferenceCollector | None":
        """Refuses a plot that could not be drawn. With --neighbours, returns what collects the differences to draw."""
        from pcid_monitor.report.panels import DifferenceCollector
        from pcid_monitor.report.plot import check_destination

        check_destination(path, len(self.recording.series))
        if not self.neighbours:
            return None
        differences = DifferenceCollector()
        engine.context.note_difference = differences.note
        return differences

    def _examine_and_print(self, engine: "Engine", summary: "ReplaySummary") -> None:
        """Gives the engine all the samples, and prints the events or the segments as they come."""
        from pcid_monitor.report.tables import write_events, write_segments

        with progress_bar("Replaying", len(self.recording)) as advance:
            batches = advancing(self.recording.batches(), advance)
            events = summary.counting(engine.replay(batches))
            if self.neighbours and self.form != Format.json:  # The weather's changes would bury the few faults.
                events = (event for event in events if event.type != "change_point")
            if self.segments:
                segments = summary.counting_segments(engine.segments_during(events))
                write_segments(segments, self.form.value, sys.stdout)
            else:
                write_events(events, self.form.value, sys.stdout, bool(self.settings.groups))

    def _draw(
        self, path: str, engine: "Engine", summary: "ReplaySummary", differences: "DifferenceCollector | None"
    ) -> None:
        """Saves a plot of each member's differences if there are any, and otherwise of each series' directions."""
        from pcid_monitor.report.panels import published_panels
        from pcid_monitor.report.plot import draw

        if differences is not None:
            draw(differences.panels(engine, summary.events), path)
            return
        # Segments that were not printed are still in the engine.
        segments = summary.segments if self.segments else list(engine.segments_during([]))
        recording = self.recording
        recording.sort_by_time()
        draw(published_panels(recording.series, self.settings, recording.has_times, summary.events, segments), path)
