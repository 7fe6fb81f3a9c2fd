"""A log of NMEA 0183 sentences. Each takes its line's own time stamp, or else the time of the last RMC or ZDA."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.interpretation import Interpretation
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.recording import Collector, Recording
from pcid_monitor.inputs.files.table import Skips
from pcid_monitor.inputs.nmea import KINDS, MAIN_KINDS, SENTENCE, read_sentence, read_tags
from pcid_monitor.inputs.settings import zone_named
from pcid_monitor.inputs.times import from_datetime, parse_time
from pcid_monitor.monitor.sample import SECOND

_LINE_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[\d.]+(Z|[-+]\d\d:?\d\d)?|\b\d{10}(\.\d+|\d{3})?\b")


def is_nmea(text: Iterable[str]) -> bool:
    lines = list(islice((line for line in text if line.strip()), 40))
    return 2 * sum(bool(SENTENCE.search(line[:500])) for line in lines) > len(lines)


def read_nmea(text: Iterable[str], options: FileOptions, sensor: str, skips: Skips, notes: list[str]) -> Recording:
    zone, clock = zone_named(options.timezone or "UTC"), None
    timed, untimed = Collector(), Collector()
    problems: dict[str, Skips] = defaultdict(Skips)
    sentences = 0
    for number, line in enumerate(islice(text, options.most_rows), 1):
        if not (found := SENTENCE.search(line)):
            continue
        sentences += 1
        try:
            if stamp := _LINE_STAMP.search(line, 0, found.start()):
                clock = parse_time(stamp[0], "auto", zone, clock)
            source = read_tags(line).source
            if not (sentence := read_sentence(found)):
                continue
            if sentence.time and not stamp:
                clock = from_datetime(sentence.time, None)
        except ValueError as error:
            problems[found[2]].add(str(error), number, line)
            continue
        if sentence.degrees is not None:
            # Two instruments, or the relative and the true wind, must not be mixed.
            key = (source or sensor, sentence.talker + sentence.channel, False, None)
            (untimed if clock is None else timed).add(
                key, number * SECOND if clock is None else clock, sentence.degrees, number
            )
        elif sentence.kind in KINDS:
            problems[sentence.kind].add(f"{sentence.kind} is empty, calm or flagged as invalid", number, line)

    recording = timed.recording() if clock is not None else untimed.recording(has_times=False)
    if clock is None:
        notes.append("found no RMC, ZDA or time stamps, so lines are taken as one second apart")
    elif early := len(untimed.recording()):
        skips.add("before the first time", 1, count=early)
    _choose(recording, options.angle)
    channels = list(dict.fromkeys(series.channel for series in recording.series))
    is_tagged = any(series.sensor != sensor for series in recording.series)
    recording.interpretation = Interpretation(
        ", ".join(channels),
        "none" if clock is None else "the sentences' stamps",
        "the tag blocks' source" if is_tagged else f"none (all {sensor!r})",
        sentences,
        " ".join(f"--angle {shlex.quote(channel)}" for channel in channels),
        clock is not None,
    )
    for kind, found_skips in problems.items():
        if any(kind in series.channel for series in recording.series):
            notes += found_skips.notes()
    return recording


def _choose(recording: Recording, wanted: tuple[str, ...]) -> None:
    """A channel is named for its kind of sentence, and further only where that would not tell two apart."""
    addresses = list(dict.fromkeys(series.channel for series in recording.series))  # Such as WIMWV-T.
    channels, kinds = [one[2:] for one in addresses], [one[2:5] for one in addresses]
    likeliest = [kind for kind in kinds if kind in MAIN_KINDS] or kinds
    chosen, offered = {}, []
    for address, channel, kind in zip(addresses, channels, kinds, strict=True):
        name = address if channels.count(channel) > 1 else kind if kinds.count(kind) == 1 else channel
        offered.append(name)
        spellings = {name, kind, channel, address[:5]}
        if any(one.upper().lstrip("$") in spellings for one in wanted) or (not wanted and likeliest == [kind]):
            chosen[address] = name
    if not chosen:
        choice = f"choose a sentence with --angle: {', '.join(offered)}"
        raise InputError(choice if offered else f"it has no valid sentence of these: {', '.join(KINDS)}")
    recording.series = [
        one.renamed(one.sensor, chosen[one.channel]) for one in recording.series if one.channel in chosen
    ]
