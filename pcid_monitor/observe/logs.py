"""Logs on standard error, as text or as one JSON object a line."""

import json
import logging
from datetime import UTC, datetime
from typing import TextIO

from pcid_monitor.report.text import printable
from pcid_monitor.settings.tree import LogSettings


class LogFormatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            entry = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
            return json.dumps(entry | ({"exception": trace} if trace else {}))
        return f"{time} {record.levelname:<7} {printable(record.getMessage())}\n{trace}".rstrip()


class _LogHandler(logging.StreamHandler[TextIO]):
    _is_finished = False

    def emit(self, record: logging.LogRecord) -> None:
        # Not a filter, which runs outside the handler's lock.
        if not self._is_finished:
            self._is_finished = hasattr(record, "is_last")
            super().emit(record)


def log_last(cause: str) -> None:
    """Ends the log with why the process stops. The clients' threads would go on to log their cancelled requests."""
    logging.getLogger(__name__).error("%s", cause, extra={"is_last": True})


def configure_logs(settings: LogSettings) -> None:
    handler = _LogHandler()
    handler.setFormatter(LogFormatter(settings.format == "json"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("pcid_monitor").setLevel(settings.level.upper())
    # The client logs every retry as an error, and at its debug level whole SASL exchanges.
    logging.getLogger("kafka").setLevel(logging.WARNING if settings.level == "debug" else logging.CRITICAL)
