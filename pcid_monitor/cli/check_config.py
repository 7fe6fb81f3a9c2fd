"""`pcid-monitor check-config`."""

import re
import time
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from pcid_monitor.cli.options.files import ConfigOption
from pcid_monitor.cli.terminal import say
from pcid_monitor.errors import InputError

if TYPE_CHECKING:
    from pcid_monitor.settings.tree import Settings


def check_config(
    file: Annotated[str | None, Argument(metavar="[FILE]", help="The same as --config FILE.")] = None,
    config: ConfigOption = None,
    message: Annotated[
        str | None, Option(metavar="FILE", help="Print instead the samples that this message gives; - for stdin.")
    ] = None,
    key: Annotated[str | None, Option(help="The Kafka key of that message.")] = None,
    header: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="One of its headers. Repeatable.")] = None,
) -> None:
    """Validate settings, and print them in full with secrets hidden."""
    from pcid_monitor.monitor.confirmation.blind_spots import blind_spots
    from pcid_monitor.settings.loading import describe_settings, load_settings

    if file is not None and config is not None:
        raise InputError("give the settings once: as FILE, or with --config")
    settings = load_settings(config or file)
    for warning in blind_spots(settings):
        say(f"warning: {warning}")
    if message is None:
        print(describe_settings(settings), end="")
    else:
        _explain(message, key, header or [], settings)


def _explain(path: str, key: str | None, headers: list[str], settings: "Settings") -> None:
    from pcid_monitor.inputs.messages.reader import MessageReader, own_message

    reader, rejected = MessageReader(settings.input, settings.group_field), 0
    pairs = [(name, value.encode()) for name, _, value in (header.partition("=") for header in headers)]
    for line, document in _messages_in(path, settings.input.format):
        reading = reader.read(document, key.encode() if key else None, time.time_ns() // 1_000_000, pairs)
        for sample in reading.samples:
            if sample.degrees is None:
                say(f"line {line}: no sample for channel {sample.channel!r}: the speed is under min_speed")
            else:
                print(own_message(sample).decode())
        if reading.foreign:
            say(f"line {line}: {reading.foreign} record(s) skipped: not matched by input.filter")
        if reading.missing:
            say(f"line {line}: {reading.missing} reading(s) skipped: the field is absent, or holds a missing marker")
        if reading.rejection:
            rejected += 1
            say(f"line {line}: rejected ({reading.rejection.reason}): {reading.rejection.detail}")
        elif not (reading.samples or reading.foreign or reading.missing):
            say(f"line {line}: no samples: the message holds no records")
    if rejected:
        raise InputError(f"{rejected} message(s) would go to the dead-letter topic")


def _messages_in(path: str, form: str) -> list[tuple[int, bytes]]:
    """With their line numbers. A binary file is one message."""
    from pcid_monitor.inputs.content import Content
    from pcid_monitor.inputs.files.formats.json_table import split_documents
    from pcid_monitor.inputs.settings import BINARY_FORMATS
    from pcid_monitor.inputs.text import Text

    content = Content(path)
    if form in BINARY_FORMATS or re.match(rb"\x00\x00|[\x01\x80-\xdf]", content.start()):
        return [(1, content.whole())]
    return [(line, document.encode()) for line, document in split_documents(Text(content, []))]
