"""What the wall clock decides: silence, the release of held samples, and retirement."""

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
    def __init__(self, process: Process, engine: Engine, checkpointer: Checkpointer, outbox: Outbox) -> None:
        self._process, self._settings = process, process.settings
        self._engine, self._checkpointer, self._outbox = engine, checkpointer, outbox
        self._listening_since = self._caught_up_at = 0.0

    def note_heard(self, keys: set[SeriesKey], now: float) -> None:
        listening_since = self._listening_since if now - self._caught_up_at < _DEAF_SECONDS else now
        heard = [key for key in keys if key in self._engine.series]
        for key in heard:
            series = self._engine.series[key]
            series.health.note_heard(now, listening_since, series.maintenance.is_excused)
        self._outbox.note_changed(heard)

    def note_caught_up(self, moment: float, is_settled: bool) -> None:
        if moment - self._caught_up_at > _DEAF_SECONDS:
            self._listening_since = moment
        self._caught_up_at = moment
        for key, series in list(self._engine.series.items()):
            state, quiet = series.state, moment - series.state.presence.last_heard
            if state.timeline.uncounted and quiet > _LATE_SECONDS:
                state.timeline.count_behind("late", self._engine.context.tally)
                self._outbox.note_changed([key])
            self.follow_log(series, moment)
            if series.maintenance.is_due_by_wall_clock(moment):
                series.retire()
                self._outbox.note_changed([key])
            if not (is_settled or series.is_retired):
                continue
            if state.waiting and quiet > self._settings.input.max_lateness:
                series.flush()
                self._outbox.note_changed([key])
            if quiet <= self._settings.series.retire_after and not series.is_retired:
                series.health.check_silence(moment, series.maintenance.is_excused)
            elif not self._checkpointer.is_behind_resume(key):
                self._checkpointer.request_pass()  # Or a restart would read its last samples again, and revive it.
            elif not (self._outbox.has_events or self._engine.context.events):
                log.info(
                    "retired %r %r, %s", *key, "as the log says" if series.is_retired else "which has long been idle"
                )
                self.retire(key)
                self._process.metrics.retired.inc()

    def follow_log(self, series: Series, now: float) -> None:
        if series.maintenance.note_wall_clock(now):
            self._outbox.board.check([series.key])

    def retire(self, key: SeriesKey) -> None:
        for group in self._engine.forget(key):
            self._checkpointer.note_changed([group])
            if group not in self._engine.groups:
                self._checkpointer.erase(group)
        self._checkpointer.erase(key)
        self._outbox.board.retire(key)
        self._process.held.release(key)
