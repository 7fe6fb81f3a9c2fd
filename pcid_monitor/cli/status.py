"""`pcid-monitor status`."""

import sys
from typing import Annotated

from typer import Option

from pcid_monitor.cli.options.files import ConfigOption, Format, FormatOption
from pcid_monitor.cli.options.topics import SensorsOption, is_chosen
from pcid_monitor.cli.terminal import end_at_ctrl_c, say
from pcid_monitor.errors import InputError


def status(
    config: ConfigOption = None,
    form: FormatOption = Format.table,
    sensors: SensorsOption = None,
    conditions: Annotated[
        list[str] | None, Option("--condition", metavar="PATTERN", help="Only series in this condition. Repeatable.")
    ] = None,
) -> None:
    """List every series of all instances, the unhealthy first."""
    end_at_ctrl_c()
    import msgspec

    from pcid_monitor.broker.topic_scan import scan_topics
    from pcid_monitor.monitor.series.series import CONDITIONS
    from pcid_monitor.monitor.status import Status
    from pcid_monitor.report.topic_tables import write_statuses
    from pcid_monitor.settings.loading import load_settings

    settings = load_settings(config)
    if not settings.topics.status:
        raise InputError("status reads the status topic: set topics.status, and restart the daemon")
    for pattern in conditions or ():
        if not any(is_chosen(name, [pattern]) for name in CONDITIONS):
            raise InputError(f"--condition {pattern} matches none of {', '.join(CONDITIONS)}")
    with scan_topics(settings.kafka, settings.topics.status) as scan:
        latest = {record.key: record.value for record in scan.records()}
    found = []
    for value in filter(None, latest.values()):
        try:
            found.append(msgspec.json.decode(value, type=Status))
        except msgspec.DecodeError as error:
            say(f"note: skipping a record that is no status: {error}")
    chosen = [
        one
        for one in found
        if is_chosen(one.sensor, sensors)
        and (not conditions or any(is_chosen(name, conditions) for name in one.conditions))
    ]
    write_statuses(
        sorted(chosen, key=lambda one: (not one.conditions, one.sensor, one.channel)), form.value, sys.stdout
    )
    say(f"{len(chosen):,} of {len(found):,} series; {sum(bool(one.conditions) for one in chosen):,} unhealthy")
