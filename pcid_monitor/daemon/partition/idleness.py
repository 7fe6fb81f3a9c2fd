"""What the wall clock decides: silence, the release of held samples, and retirement."""

import logging

from pcid_monitor.daemon.partition.outbox import Outbox
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import SeriesKey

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
            self._engine.series[key].hear(now, listening_since)
        self._checkpointer.note_changed(heard)
        self._outbox.board.check(heard)

    def note_caught_up(self, moment: float, is_settled: bool) -> None:
        if moment - self._caught_up_at > _DEAF_SECONDS:
            self._listening_since = moment
        self._caught_up_at = moment
        for key, series in list(self._engine.series.items()):
            state, quiet = series.state, moment - series.state.presence.last_heard
            if state.timeline.uncounted and quiet > _LATE_SECONDS:
                state.timeline.count_behind(self._engine.context.tally)
                self._save(key)
            if not is_settled:
                continue
            if state.waiting and quiet > self._settings.input.max_lateness:
                self._engine.flush(key)
                self._save(key)
            if quiet <= self._settings.series.retire_after:
                series.check_silence(moment)
            elif not self._checkpointer.is_behind_resume(key):
                self._checkpointer.request_pass()  # Or a restart would read its last samples again, and revive it.
            elif not (self._outbox.has_events or self._engine.context.events):
                log.info("retired %r %r, which has long been idle", *key)
                self.retire(key)
                self._process.metrics.retired.inc()

    def _save(self, key: SeriesKey) -> None:
        self._checkpointer.note_changed([key])
        self._outbox.board.check([key])

    def retire(self, key: SeriesKey) -> None:
        for group in self._engine.retire(key):
            self._checkpointer.note_changed([group])
            if group not in self._engine.groups:
                self._checkpointer.erase(group)
        self._checkpointer.erase(key)
        self._outbox.board.retire(key)
        self._process.held.release(key)
