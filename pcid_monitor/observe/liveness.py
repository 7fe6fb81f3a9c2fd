"""Whether the daemon is making progress and is ready, and the watchdog that ends it when it hangs."""

import faulthandler
import logging
import os
import threading
import time

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
_STALLS_BEFORE_EXIT = 3
_STOP_SECONDS = 28
_DELAY_SECONDS = 5


class Liveness:
    def __init__(self, stall_timeout: float) -> None:
        self.stop = threading.Event()
        self.waiting_for: str | None = "starting"
        self._stall_timeout = stall_timeout
        self._idle = self._failing = self._stopping = 0.0
        self._failure: str | None = None
        self._delay, self._delayed_until = "", 0.0

    def beat(self) -> None:
        """The loop has come round."""
        self._idle = 0.0

    def note_failure(self, failure: str | None) -> None:
        """Work failed although the broker answers; or, with None, it no longer does."""
        self._failure = failure
        if failure is None:
            self._failing = 0.0

    def note_delay(self, cause: str) -> None:
        """Input waits for something other than Kafka. This lapses unless it is said again."""
        self._delay, self._delayed_until = cause, time.monotonic() + _DELAY_SECONDS

    def unhealthy_reason(self) -> str | None:
        if self._idle > self._stall_timeout:
            return f"no progress: the loop has not come round for {self._idle:.0f} s"
        if self._failing > self._stall_timeout:
            return f"no progress for {self._failing:.0f} s: {self._failure}"
        return None

    def unready_reason(self) -> str | None:
        delay = self._delay if time.monotonic() < self._delayed_until else None
        return "stopping" if self.stop.is_set() else self.unhealthy_reason() or self.waiting_for or delay

    def watch(self) -> None:
        # Counts its own ticks, so that time spent suspended is not taken for a hang.
        while True:
            time.sleep(_TICK_SECONDS)
            self._idle += _TICK_SECONDS
            self._failing += _TICK_SECONDS * (self._failure is not None)
            self._stopping += _TICK_SECONDS * self.stop.is_set()
            if self._idle > _STALLS_BEFORE_EXIT * self._stall_timeout or self._stopping > _STOP_SECONDS:
                log.error("the loop hangs, so the process ends; a restart recovers from the last commit")
                faulthandler.dump_traceback()
                os._exit(1)
