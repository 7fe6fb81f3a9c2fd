"""`pcid-monitor check-config`."""

import re
import time
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from pcid_monitor.cli.options.files import ConfigOption
from pcid_monitor.cli.terminal import end_at_ctrl_c, say
from pcid_monitor.errors import InputError, ServiceError
from pcid_monitor.report.text import printable

if TYPE_CHECKING:
    from pcid_monitor.inputs.messages.outcome import ParsedMessage
    from pcid_monitor.settings.tree import Settings

# The start of Schema Registry's framing, or of a map or an array in CBOR or MessagePack.
_BINARY_START = re.compile(rb"\x00\x00|[\x01\x80-\xdf]")
_NANOSECONDS_PER_MS = 1_000_000


def check_config(
    file: Annotated[str | None, Argument(metavar="[FILE]", help="The same as --config FILE.")] = None,
    config: ConfigOption = None,
    message: Annotated[
        str | None, Option(metavar="FILE", help="Print instead the samples that this message gives; - for stdin.")
    ] = None,
    key: Annotated[str | None, Option(help="The Kafka key of that message.")] = None,
    header: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="One of its headers. Repeatable.")] = None,
    cluster: Annotated[
        bool, Option("--cluster", help="Check instead that the Kafka cluster suits the daemon.")
    ] = False,
) -> None:
    """Validate settings, and print them in full with secrets hidden."""
    from pcid_monitor.monitor.confirmation.blind_spots import blind_spots
    from pcid_monitor.settings.loading import describe_settings, load_settings

    if file is not None and config is not None:
        raise InputError("give the settings once: as FILE, or with --config")
    settings = load_settings(config or file)
    for warning in blind_spots(settings):
        say(f"warning: {warning}")
    if message is not None:
        _explain_messages(message, key, header or [], settings)
    if cluster:
        _report_on_cluster(settings)
    if message is None and not cluster:
        print(describe_settings(settings), end="")


def _report_on_cluster(settings: "Settings") -> None:
    """Prints a line for each check of the cluster. It fails if any check does, or finds a weakness."""
    end_at_ctrl_c()
    from pcid_monitor.broker.cluster_check import check_cluster

    verdicts = set()
    for verdict, subject, detail in check_cluster(settings):
        verdicts.add(verdict)
        print(printable(f"{verdict:<8} {subject:<13} {detail}"), flush=True)
    if "failed" in verdicts:
        raise ServiceError("the daemon cannot work here yet; see the lines that say failed")
    if "weak" in verdicts:
        raise ServiceError("the daemon can run, but its events are at risk; see the lines that say weak")


def _explain_messages(path: str, key: str | None, headers: list[str], settings: "Settings") -> None:
    """Reads each message in a file as the daemon would, and prints what comes of it.

    It fails if any is rejected, or if none gives a sample.
    """
    from pcid_monitor.inputs.messages.envelope import Envelope
    from pcid_monitor.inputs.messages.explanation import emptiness_of, field_advice
    from pcid_monitor.inputs.messages.reader import MessageReader

    reader = MessageReader(settings.input, settings.group_field)
    kafka_headers = [_parse_header(header) for header in headers]
    kafka_key = key.encode() if key else None
    now_ms = time.time_ns() // _NANOSECONDS_PER_MS
    rejected = 0
    has_sample = False
    for line, message in _messages_in(path, settings.input.format):
        parsed = reader.read(message, kafka_key, now_ms, kafka_headers)
        _print_outcome(line, parsed)
        if parsed.rejection or parsed.missing:
            for advice in field_advice(settings.input, message, Envelope(kafka_key, now_ms, kafka_headers)):
                say(f"line {line}: {advice}")
        if parsed.rejection:
            rejected += 1
        if emptiness_of(parsed) is None:
            has_sample = True
    if rejected:
        raise InputError(f"{rejected} message(s) would go to the dead-letter topic")
    if not has_sample:
        raise InputError("no message gives a sample, so the daemon would have nothing to examine")


def _parse_header(text: str) -> tuple[str, bytes]:
    name, _, value = text.partition("=")
    return name, value.encode()


def _print_outcome(line: int, parsed: "ParsedMessage") -> None:
    """Prints a message's samples, and says on standard error why any part of it gave none."""
    from pcid_monitor.inputs.messages.reader import own_message

    for sample in parsed.samples:
        if sample.degrees is None:
            say(f"line {line}: no sample for channel {sample.channel!r}: the speed is 0, or under min_speed")
        else:
            print(own_message(sample).decode())
    if parsed.foreign:
        say(f"line {line}: {parsed.foreign} record(s) skipped: not matched by input.filter")
    if parsed.missing:
        say(f"line {line}: {parsed.missing} reading(s) skipped: the field is absent, or holds a missing marker")
    if parsed.rejection:
        say(f"line {line}: rejected ({parsed.rejection.reason}): {parsed.rejection.detail}")
    elif not (parsed.samples or parsed.foreign or parsed.missing):
        say(f"line {line}: no samples: the message holds no records")


def _messages_in(path: str, message_format: str) -> list[tuple[int, bytes]]:
    """Returns the line number and the bytes of each message in a file. A binary file is one message."""
    from pcid_monitor.inputs.content import Content
    from pcid_monitor.inputs.files.formats.json_table import split_documents
    from pcid_monitor.inputs.settings import BINARY_FORMATS
    from pcid_monitor.inputs.text import Text

    content = Content(path)
    if message_format in BINARY_FORMATS or _BINARY_START.match(content.start()):
        return [(1, content.whole())]
    return [(line, document.encode()) for line, document in split_documents(Text(content, []))]
