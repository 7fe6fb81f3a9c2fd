"""`pcid-monitor dead-letters`."""

import sys
from typing import Annotated, get_args

from typer import Option

from pcid_monitor.cli.options.files import ConfigOption, Format, FormatOption
from pcid_monitor.cli.options.topics import SinceOption, UntilOption, is_chosen, matches_any, span_of
from pcid_monitor.cli.terminal import end_at_ctrl_c
from pcid_monitor.errors import InputError

_MICROSECONDS_PER_MS = 1000


def dead_letters(
    config: ConfigOption = None,
    form: FormatOption = Format.table,
    messages: Annotated[bool, Option("--messages", help="Print each message with its cause, not the counts.")] = False,
    reasons: Annotated[
        list[str] | None, Option("--reason", metavar="PATTERN", help="Only these reasons. Repeatable.")
    ] = None,
    since: SinceOption = None,
    until: UntilOption = None,
) -> None:
    """Count the messages that the daemon could not use, by reason."""
    end_at_ctrl_c()
    from pcid_monitor.broker.topic_scan import scan_topics
    from pcid_monitor.inputs.messages.outcome import Reason
    from pcid_monitor.report.topic_tables import DeadLetterRow, write_letter_counts, write_letters
    from pcid_monitor.settings.loading import load_settings

    for pattern in reasons or ():
        if not matches_any(pattern, get_args(Reason)):
            raise InputError(f"--reason {pattern} matches none of {', '.join(get_args(Reason))}")
    settings = load_settings(config)
    span = span_of(since, until)
    with scan_topics(settings.kafka, settings.dead_letter_topic) as scan:
        records = (record for record in scan.records() if record.timestamp * _MICROSECONDS_PER_MS in span)
        letters = (DeadLetterRow.of(record.timestamp, record.key, record.value, record.headers) for record in records)
        chosen = (letter for letter in letters if is_chosen(letter.reason, reasons))
        if messages:
            write_letters(chosen, form.value, sys.stdout)
        else:
            write_letter_counts(chosen, form.value, sys.stdout)
