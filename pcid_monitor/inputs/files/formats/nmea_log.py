"""A log of NMEA 0183 sentences. Each takes its line's own time stamp, or else the time of the last RMC or ZDA."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable
from datetime import tzinfo
from itertools import islice
from typing import NamedTuple

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.interpretation import Interpretation
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.recording import Recording, SampleCollector
from pcid_monitor.inputs.files.table import Skips
from pcid_monitor.inputs.nmea import KINDS, MAIN_KINDS, SENTENCE, read_sentence, read_tags
from pcid_monitor.inputs.settings import zone_named
from pcid_monitor.inputs.times import from_datetime, parse_time
from pcid_monitor.monitor.sample import SECOND

# An ISO time, or seconds or milliseconds since 1970.
_LINE_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[\d.]+(Z|[-+]\d\d:?\d\d)?|\b\d{10}(\.\d+|\d{3})?\b")
_KIND_GROUP = 2  # Of SENTENCE.
_CHECKED_LINES = 40
_CHECKED_CHARACTERS = 500


def is_nmea(text: Iterable[str]) -> bool:
    """Tells whether most of the first lines have a sentence."""
    lines = list(islice(filter(str.strip, text), _CHECKED_LINES))
    sentence_count = sum(1 for line in lines if SENTENCE.search(line[:_CHECKED_CHARACTERS]))
    return 2 * sentence_count > len(lines)


def read_nmea(
    text: Iterable[str], options: FileOptions, default_sensor: str, skips: Skips, notes: list[str]
) -> Recording:
    """Reads the directions in the sentences that --angle chooses, or else in the likeliest kind."""
    log = _SentenceLog(default_sensor, zone_named(options.timezone or "UTC"))
    log.read(islice(text, options.most_rows))

    if log.has_times:
        recording = log.timed.recording()
        early_samples = len(log.untimed.recording())
        if early_samples:
            skips.add("before the first time", line=1, count=early_samples)
    else:
        recording = log.untimed.recording(has_times=False)
        notes.append("found no RMC, ZDA or time stamps, so lines are taken as one second apart")

    _keep_chosen_channels(recording, options.angle)
    recording.interpretation = _interpretation(recording, default_sensor, log.sentence_count)
    for kind, skips_of_kind in log.skips_by_kind.items():
        if any(kind in series.channel for series in recording.series):
            notes += skips_of_kind.notes()
    return recording


class _SentenceLog:
    """Collects the directions in all kinds of sentence, with each one's address, such as WIMWV-T, as its channel.

    Those before the first time go to `untimed`, with their line numbers as seconds, and the others to `timed`.
    """

    def __init__(self, default_sensor: str, zone: tzinfo | None) -> None:
        self._default_sensor = default_sensor
        self._zone = zone
        self._clock: int | None = None
        self.timed = SampleCollector()
        self.untimed = SampleCollector()
        self.skips_by_kind: dict[str, Skips] = defaultdict(Skips)
        self.sentence_count = 0

    @property
    def has_times(self) -> bool:
        return self._clock is not None

    def read(self, lines: Iterable[str]) -> None:
        for number, line in enumerate(lines, 1):
            match = SENTENCE.search(line)
            if not match:
                continue
            self.sentence_count += 1
            try:
                stamp = _LINE_STAMP.search(line, 0, match.start())
                if stamp:
                    self._clock = parse_time(stamp.group(), "auto", self._zone, self._clock)
                source = read_tags(line).source
                sentence = read_sentence(match)
                if not sentence:
                    continue
                if sentence.time and not stamp:
                    self._clock = from_datetime(sentence.time, None)
            except ValueError as error:
                self.skips_by_kind[match[_KIND_GROUP]].add(str(error), number, line)
                continue

            if sentence.degrees is not None:
                # Two instruments, or the relative and the true wind, must not be mixed.
                address = sentence.talker + sentence.channel
                label = (source or self._default_sensor, address, False, None)
                if self._clock is None:
                    self.untimed.add(label, number * SECOND, sentence.degrees, number)
                else:
                    self.timed.add(label, self._clock, sentence.degrees, number)
            elif sentence.kind in KINDS:
                reason = f"{sentence.kind} is empty, calm or flagged as invalid"
                self.skips_by_kind[sentence.kind].add(reason, number, line)


class _SentenceAddress(NamedTuple):
    """The ways to name the source of a direction, from the longest to the shortest."""

    full: str
    """Such as WIMWV-T."""
    talker_and_kind: str
    """Such as WIMWV."""
    channel: str
    """Such as MWV-T."""
    kind: str
    """Such as MWV."""


def _parse_address(full: str) -> _SentenceAddress:
    return _SentenceAddress(full=full, talker_and_kind=full[:5], channel=full[2:], kind=full[2:5])


def _keep_chosen_channels(recording: Recording, wanted: tuple[str, ...]) -> None:
    """Keeps the series that the user wants, or else the one likely series, each under its shortest name."""
    full_addresses = dict.fromkeys(series.channel for series in recording.series)
    addresses = [_parse_address(full) for full in full_addresses]
    if not addresses:
        raise InputError(f"it has no valid sentence of these: {', '.join(KINDS)}")

    short_names = {address.full: _shortest_name(address, addresses) for address in addresses}
    chosen = {address.full for address in _choose(addresses, wanted)}
    if not chosen:
        raise InputError(f"choose a sentence with --angle: {', '.join(short_names.values())}")
    recording.series = [
        series.renamed(series.sensor, short_names[series.channel])
        for series in recording.series
        if series.channel in chosen
    ]


def _choose(addresses: list[_SentenceAddress], wanted: tuple[str, ...]) -> list[_SentenceAddress]:
    """Returns the addresses that are wanted by any of their names or, if none are asked for, the only likely one."""
    if wanted:
        wanted_names = {name.upper().lstrip("$") for name in wanted}
        return [address for address in addresses if wanted_names.intersection(_names_for(address, addresses))]
    likely = [address for address in addresses if address.kind in MAIN_KINDS] or addresses
    return likely if len(likely) == 1 else []


def _names_for(address: _SentenceAddress, addresses: list[_SentenceAddress]) -> set[str]:
    """Returns what --angle may say to choose this address."""
    return {_shortest_name(address, addresses), address.kind, address.channel, address.talker_and_kind}


def _shortest_name(address: _SentenceAddress, addresses: list[_SentenceAddress]) -> str:
    """Returns the kind of sentence, and more of the address only where that would not tell two apart."""
    others = [other for other in addresses if other != address]
    if any(other.channel == address.channel for other in others):
        return address.full
    if any(other.kind == address.kind for other in others):
        return address.channel
    return address.kind


def _interpretation(recording: Recording, default_sensor: str, sentence_count: int) -> Interpretation:
    channels = list(dict.fromkeys(series.channel for series in recording.series))
    is_tagged = any(series.sensor != default_sensor for series in recording.series)
    return Interpretation(
        angle=", ".join(channels),
        time="the sentences' stamps" if recording.has_times else "none",
        sensor="the tag blocks' source" if is_tagged else f"none (all {default_sensor!r})",
        rows=sentence_count,
        flags=" ".join(f"--angle {shlex.quote(channel)}" for channel in channels),
        has_dates=recording.has_times,
    )
