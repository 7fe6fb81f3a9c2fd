"""`pcid-monitor replay --topic`."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import fields

from pcid_monitor.broker.topic_scan import scan_topics
from pcid_monitor.cli.options.topics import is_chosen, span_of
from pcid_monitor.cli.terminal import progress_bar, say
from pcid_monitor.daemon.past_input import past_samples
from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.monitor.batch import ArrayBatch, in_lists
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.report.sketch import Sketch
from pcid_monitor.report.summary import counts_line, delivery_notes
from pcid_monitor.report.tables import Format, write_events, write_segments
from pcid_monitor.settings.tree import Settings

_FOR_TOPICS = ("since", "until", "sensor")


def replay_topic(settings: Settings, options: FileOptions, form: Format, segments: bool, plot: str | None) -> None:
    for name in (field.name for field in fields(options) if field.name not in _FOR_TOPICS):
        if getattr(options, name) != getattr(FileOptions(), name):
            raise InputError(f"--{name.replace('_', '-')} is for files; the settings say how the topic is read")
    span, sensors = span_of(options.since, options.until), list(options.sensor)
    engine, sketch = settings.new_engine("final" if segments or plot else "off"), Sketch(plot) if plot else None
    counts: Counter[str] = Counter()

    def events_of(samples: Iterable[Sample]) -> Iterator[Event]:
        for some in in_lists(sample for sample in samples if sample.time in span):
            chosen = [sample if is_chosen(sample.sensor, sensors) else None for sample in some]
            if sketch:
                sketch.add_samples(filter(None, chosen))
            # A chosen sensor is still compared with all its neighbours.
            engine.take(chosen if sensors else ArrayBatch.of(some), some)
            yield from kept(engine.take_events())
        yield from kept(engine.finish())

    def kept(events: list[Event]) -> Iterator[Event]:
        for event in (one for one in events if is_chosen(one.sensor, sensors)):
            counts["events"] += 1
            if sketch:
                sketch.events.append(event)
            yield event

    with (
        scan_topics(settings.kafka, settings.topics.input) as scan,
        progress_bar("Replaying", scan.remaining) as advance,
    ):
        events = events_of(past_samples(scan, settings, counts, advance))
        if segments:
            found = engine.segments_during(events)
            write_segments(sketch.keeping(found) if sketch else found, form, sys.stdout)
        else:
            write_events(events, form, sys.stdout, bool(settings.groups))
    for note in delivery_notes(engine):
        say(f"note: {note}")
    if sketch:
        sketch.draw([] if segments else engine.segments_during([]))
        say(f"saved {plot}")
    say(_closing_line(engine, counts))


def _closing_line(engine: Engine, counts: Counter[str]) -> str:
    tally = engine.context.tally + counts
    messages, events = tally.pop("message", 0), tally.pop("events", 0)
    del tally["read"]
    return f"{counts_line(tally, len(engine.series), f' from {messages:,} messages')}; {events:,} events"
