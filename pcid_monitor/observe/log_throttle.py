"""Keeps a flood of one kind of trouble from filling the log."""

import time

_QUIET_SECONDS = 10


class LogThrottle:
    """Allows one line about each kind of trouble every few seconds."""

    def __init__(self) -> None:
        self._last_logged: dict[str, float] = {}

    def take_turn(self, kind: str) -> bool:
        """Returns whether a line about this kind may be logged now. If so, it starts that kind's quiet time."""
        now = time.monotonic()
        if kind in self._last_logged and now - self._last_logged[kind] < _QUIET_SECONDS:
            return False
        self._last_logged[kind] = now
        return True
