"""`pcid-monitor replay --topic`."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import fields

from pcid_monitor.broker.topic_scan import scan_topics
from pcid_monitor.cli.options.topics import is_chosen, span_of
from pcid_monitor.cli.terminal import load_or_compile, progress_bar, say
from pcid_monitor.daemon.past_input import PastInput
from pcid_monitor.daemon.problems.watch import SPLIT_REMEDY
from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.monitor.batch import ArrayBatch, in_lists
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.monitor.warm_up.kernel_sets import sets_needed_by
from pcid_monitor.report.sketch import Sketch
from pcid_monitor.report.summary import NoticeNotes, counts_line, delivery_notes
from pcid_monitor.report.tables import Format, write_events, write_segments
from pcid_monitor.settings.tree import Settings

_OPTIONS_FOR_TOPICS = ("since", "until", "sensor")


def replay_topic(settings: Settings, options: FileOptions, form: Format, segments: bool, plot: str | None) -> None:
    """Runs the engine over a scan of the input topic, and prints the events or the segments. It publishes nothing."""
    _refuse_options_for_files(options)
    span = span_of(options.since, options.until)
    engine = settings.new_engine("final" if segments or plot else "off")
    notices = NoticeNotes(engine)
    sketch = Sketch(plot) if plot else None
    topic_replay = _TopicReplay(engine, span, list(options.sensor), sketch)
    past_input = PastInput(settings)
    load_or_compile(sets_needed_by(engine), check_input=lambda: _check_topic(settings))

    with (
        scan_topics(settings.kafka, settings.topics.input) as scan,
        progress_bar("Replaying", scan.remaining) as advance,
    ):
        events = topic_replay.events_of(past_input.samples(scan, advance))
        if segments:
            found_segments = engine.segments_during(events)
            if sketch:
                found_segments = sketch.keeping(found_segments)
            write_segments(found_segments, form, sys.stdout)
        else:
            write_events(events, form, sys.stdout, bool(settings.groups))

    _warn_of_problems(past_input, settings)
    for note in [*notices, *delivery_notes(engine)]:
        say(f"note: {note}")
    if sketch:
        # Segments that were not printed are still in the engine.
        sketch.draw([] if segments else engine.segments_during([]))
        say(f"saved {plot}")
    say(_closing_line(engine, past_input.tally, topic_replay.event_count))


def _check_topic(settings: Settings) -> None:
    """Raises if the input topic cannot be read. The scan is not kept, as it would time out while kernels compile."""
    with scan_topics(settings.kafka, settings.topics.input):
        pass


def _warn_of_problems(past_input: PastInput, settings: Settings) -> None:
    """Warns if messages gave no sample, or if the daemon would not find the events that were printed."""
    if past_input.rejections:
        counts = ", ".join(f"{count:,} as {reason}" for reason, count in past_input.rejections.most_common())
        say(f"note: messages were rejected: {counts}")
    empty_messages = past_input.empty_messages
    if empty_messages.count() and not empty_messages.has_had_sample:
        say(f"warning: no message gives a sample. {empty_messages.explain()}")
    if past_input.split_series and not settings.input.repartition:
        first = " ".join(min(past_input.split_series))
        say(
            f"warning: {len(past_input.split_series):,} series, first {first}, are split over partitions. Here they "
            f"were put together, but the daemon examines each part alone and gives other events. {SPLIT_REMEDY}"
        )


def _refuse_options_for_files(options: FileOptions) -> None:
    defaults = FileOptions()
    for field in fields(options):
        is_given = getattr(options, field.name) != getattr(defaults, field.name)
        if is_given and field.name not in _OPTIONS_FOR_TOPICS:
            raise InputError(f"--{field.name.replace('_', '-')} is for files; the settings say how the topic is read")


class _TopicReplay:
    """Gives an engine the samples that --since, --until and --sensor choose, and counts and sketches the outcome."""

    def __init__(self, engine: Engine, span: range, sensors: list[str], sketch: Sketch | None) -> None:
        self.event_count = 0
        self._engine = engine
        self._span = span
        self._sensors = sensors
        self._sketch = sketch

    def events_of(self, samples: Iterable[Sample]) -> Iterator[Event]:
        """Takes the whole input, and yields the chosen sensors' events as they are confirmed."""
        span = self._span
        for batch in in_lists(sample for sample in samples if sample.time in span):
            self._take(batch)
            yield from self._chosen_events(self._engine.take_events())
        yield from self._chosen_events(self._engine.finish())

    def _take(self, batch: list[Sample]) -> None:
        sensors = self._sensors
        chosen = [sample if is_chosen(sample.sensor, sensors) else None for sample in batch]
        if self._sketch:
            self._sketch.add_samples(filter(None, chosen), self._engine.context.maintenance_log)
        for_series = chosen if sensors else ArrayBatch.of(batch)
        # A chosen sensor is still compared with all its neighbours.
        self._engine.take(for_series, for_groups=batch)

    def _chosen_events(self, events: list[Event]) -> Iterator[Event]:
        """Yields the events of the chosen sensors, each once it is counted and in the sketch."""
        for event in events:
            if is_chosen(event.sensor, self._sensors):
                self.event_count += 1
                if self._sketch:
                    self._sketch.events.append(event)
                yield event


def _closing_line(engine: Engine, message_tally: Counter[str], event_count: int) -> str:
    """Says how many messages, samples and events there were, and what was left out."""
    tally = engine.context.tally + message_tally
    message_count = tally.pop("message", 0)
    del tally["read"]  # It is for the daemon's ledger, and would repeat the count of the missing.
    counts = counts_line(tally, len(engine.series), f" from {message_count:,} messages")
    return f"{counts}; {event_count:,} events"
