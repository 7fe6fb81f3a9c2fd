"""`pcid-monitor status`."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pcid_monitor.cli.options.files import ConfigOption, Format, FormatOption
from pcid_monitor.cli.options.topics import SensorsOption, is_chosen, matches_any
from pcid_monitor.cli.terminal import end_at_ctrl_c, say
from pcid_monitor.errors import InputError, ServiceError

if TYPE_CHECKING:
    from pcid_monitor.monitor.status import Status
    from pcid_monitor.settings.tree import KafkaSettings, Settings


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
    from pcid_monitor.monitor.series.series import CONDITIONS
    from pcid_monitor.report.topic_tables import write_statuses
    from pcid_monitor.settings.loading import load_settings

    settings = load_settings(config)
    if not settings.topics.status:
        raise InputError(
            "status reads the status topic, and these settings name none. Give the daemon's settings with --config. "
            "If those name none either, set topics.status there, as in `topics: {status: directions}`, and restart "
            "the daemon, which creates the topic and fills it"
        )
    for pattern in conditions or ():
        if not matches_any(pattern, CONDITIONS):
            raise InputError(f"--condition {pattern} matches none of {', '.join(CONDITIONS)}")

    statuses = _read_latest_statuses(settings.kafka, settings.topics.status)
    chosen = [series for series in statuses if _is_wanted(series, sensors, conditions)]
    chosen.sort(key=_unhealthy_first)
    write_statuses(chosen, form.value, sys.stdout)
    _warn_of_unmatched_entries(settings, statuses)
    unhealthy = [series for series in statuses if series.conditions]
    say(f"{len(chosen):,} of {len(statuses):,} series; {len(unhealthy):,} unhealthy")


def _warn_of_unmatched_entries(settings: "Settings", statuses: list["Status"]) -> None:
    """Warns of each entry of the maintenance log that has never matched a series."""
    from pcid_monitor.daemon.state.matched_entries import read_matched_patterns

    keys = [(series.sensor, series.channel) for series in statuses]
    doubtful = [entry for entry in settings.maintenance if not any(map(entry.matches, keys))]
    if not doubtful:
        return
    try:
        matched = read_matched_patterns(settings)
    except ServiceError as error:
        say(f"note: cannot tell whether every entry of the maintenance log has matched a series: {error}")
        return
    for entry in doubtful:
        if entry.pattern_id not in matched:
            say(f"warning: {entry.unmatched_warning()}")


def _read_latest_statuses(kafka: "KafkaSettings", topic: str) -> list["Status"]:
    """Returns the last status of each series that the topic still has."""
    import msgspec

    from pcid_monitor.broker.topic_scan import scan_topics
    from pcid_monitor.monitor.status import Status

    with scan_topics(kafka, topic) as scan:
        latest_by_key = {record.key: record.value for record in scan.records()}
    statuses = []
    for value in latest_by_key.values():
        if not value:  # A tombstone: the series is gone.
            continue
        try:
            statuses.append(msgspec.json.decode(value, type=Status))
        except msgspec.DecodeError as error:
            say(f"note: skipping a record that is no status: {error}")
    return statuses


def _is_wanted(series: "Status", sensors: list[str] | None, conditions: list[str] | None) -> bool:
    """Whether --sensor and --condition both choose this series."""
    if not is_chosen(series.sensor, sensors):
        return False
    return not conditions or any(is_chosen(condition, conditions) for condition in series.conditions)


def _unhealthy_first(series: "Status") -> tuple[bool, str, str]:
    is_healthy = not series.conditions
    return is_healthy, series.sensor, series.channel
