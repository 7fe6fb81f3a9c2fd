"""What the wall clock decides: silence, the end of the wait for late samples, and when a series is forgotten."""

import logging

from pcid_monitor.daemon.partition.outbox import Outbox
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.series.series import Series

log = logging.getLogger(__name__)

_DEAF_SECONDS = 5.0  # This long without having read everything, and a pause may be ours and not the sensor's.
_LATE_SECONDS = 2.0  # A clock that was set back shows itself sooner than this, or its sensor is slow.


class Idleness:
    """Tells a partition's series the time on the wall clock, and acts on those that have been quiet."""

    def __init__(self, process: Process, engine: Engine, checkpointer: Checkpointer, outbox: Outbox) -> None:
        self._process = process
        self._engine = engine
        self._checkpointer = checkpointer
        self._outbox = outbox
        self._caught_up_at = 0.0
        self._listening_since = 0.0
        """Since when the partition has kept up with its input without a break."""

    def note_heard(self, keys: set[SeriesKey], now: float) -> None:
        """Notes that messages of these series have come."""
        is_listening = now - self._caught_up_at < _DEAF_SECONDS
        listening_since = self._listening_since if is_listening else now
        heard = [key for key in keys if key in self._engine.series]
        for key in heard:
            series = self._engine.series[key]
            series.health.note_heard(now, listening_since, series.maintenance.is_excused)
        self._outbox.note_changed(heard)

    def note_caught_up(self, moment: float, is_settled: bool) -> None:
        """Judges each series, given that all input up to `moment` has been taken.

        Its quiet counts against a series only once the connection `is_settled`.
        """
        if moment - self._caught_up_at > _DEAF_SECONDS:
            self._listening_since = moment
        self._caught_up_at = moment
        has_waiting_events = self._outbox.has_events or bool(self._engine.context.events)
        for series in list(self._engine.series.values()):
            quiet_seconds = moment - series.state.presence.last_heard
            if series.state.timeline.uncounted and quiet_seconds > _LATE_SECONDS:
                series.state.timeline.count_behind("late", self._engine.context.tally)
                self._outbox.note_changed([series.key])
            if series.maintenance.follows_log:
                self._follow_log(series, moment)
            if series.is_retired:
                self._stop_waiting_if_quiet(series, quiet_seconds)
                self._forget_when_safe(series, "as the log says", has_waiting_events)
            elif is_settled:
                self._judge_quiet(series, moment, quiet_seconds, has_waiting_events)

    def _follow_log(self, series: Series, now: float) -> None:
        if series.maintenance.note_wall_clock(now):
            self._outbox.note_changed([series.key])
        if series.maintenance.is_due_by_wall_clock(now):
            series.retire()
            self._outbox.note_changed([series.key])

    def _judge_quiet(self, series: Series, now: float, quiet_seconds: float, has_waiting_events: bool) -> None:
        self._stop_waiting_if_quiet(series, quiet_seconds)
        if quiet_seconds > self._process.settings.series.retire_after:
            self._forget_when_safe(series, "which has long been idle", has_waiting_events)
        else:
            series.health.check_silence(now, series.maintenance.is_excused)

    def _stop_waiting_if_quiet(self, series: Series, quiet_seconds: float) -> None:
        if series.state.waiting and quiet_seconds > self._process.settings.input.max_lateness:
            series.flush()
            self._outbox.note_changed([series.key])

    def _forget_when_safe(self, series: Series, why: str, has_waiting_events: bool) -> None:
        """Forgets a series once a checkpoint has passed its last sample, and no earlier event waits to be committed."""
        if not self._checkpointer.is_safe_to_erase(series.key):
            self._checkpointer.request_round()
            return
        if has_waiting_events:
            return
        log.info("retired %r %r, %s", series.state.sensor, series.state.channel, why)
        self.forget(series.key)
        self._process.metrics.retired_series.inc()

    def forget(self, key: SeriesKey) -> None:
        """Removes a series from the engine, from its groups, and from the state and status topics."""
        for group_key in self._engine.forget(key):
            self._checkpointer.note_changed([group_key])
            if group_key not in self._engine.groups:
                self._checkpointer.erase(group_key)
        self._checkpointer.erase(key)
        self._outbox.board.remove(key)
