"""Logs on standard error, as text or as one JSON object a line."""

import json
import logging
from datetime import UTC, datetime
from typing import TextIO

from pcid_monitor.report.text import printable
from pcid_monitor.settings.tree import LogSettings

_LAST_RECORD_MARK = "is_last"


class LogFormatter(logging.Formatter):
    """Formats a record with its time in UTC, as text or as JSON. A message cannot forge a line in either."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if not self._as_json:
            return f"{time} {record.levelname:<7} {printable(record.getMessage())}\n{trace}".rstrip()
        entry = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
        if trace:
            entry["exception"] = trace
        return json.dumps(entry)


class _LogHandler(logging.StreamHandler[TextIO]):
    """Writes records to standard error, up to and including the one from `log_last`."""

    _is_finished = False

    def emit(self, record: logging.LogRecord) -> None:
        # Not a filter, which runs outside the handler's lock.
        if not self._is_finished:
            self._is_finished = hasattr(record, _LAST_RECORD_MARK)
            super().emit(record)


def log_last(cause: str, level: int = logging.ERROR) -> None:
    """Ends the log with why the process stops. The clients' threads would go on to log their cancelled requests."""
    logging.getLogger(__name__).log(level, "%s", cause, extra={_LAST_RECORD_MARK: True})


def configure_logs(settings: LogSettings) -> None:
    """Sends the whole process's logs to standard error, in the format and at the level of the settings."""
    handler = _LogHandler()
    handler.setFormatter(LogFormatter(as_json=settings.format == "json"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("pcid_monitor").setLevel(settings.level.upper())
    # The Kafka client logs every retry as an error, and at its debug level whole SASL exchanges.
    logging.getLogger("kafka").setLevel(logging.WARNING if settings.level == "debug" else logging.CRITICAL)
