"""The daemon's HTTP routes: metrics, probes and the status page."""

import threading
import time
from pathlib import Path

import msgspec
from prometheus_client import CollectorRegistry

from pcid_monitor.observe.http import NOT_FOUND, Response, metrics_response, probe_response
from pcid_monitor.observe.instance_view import InstanceView
from pcid_monitor.observe.liveness import Liveness
from pcid_monitor.observe.status_api import describe_instance, describe_series, list_series
from pcid_monitor.settings.tree import Settings

_PAGE = Path(__file__).with_name("page")
_ASSETS = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    **{f"/{name}.js": (f"{name}.js", "text/javascript") for name in ("page", "plot", "labels")},
}
_REST_PER_WORK = 19  # However hard it is polled, the status API takes a twentieth of the time.


class Routes:
    def __init__(self, settings: Settings, registry: CollectorRegistry, view: InstanceView, liveness: Liveness) -> None:
        self._settings, self._registry, self._view, self._liveness = settings, registry, view, liveness
        self._api_turn = threading.Lock()
        self._api_rests_until = 0.0

    def respond(self, path: str, query: dict[str, str]) -> Response:
        if path == "/metrics":
            return metrics_response(self._registry)
        if path in ("/healthz", "/readyz"):
            return probe_response(
                self._liveness.unhealthy_reason() if path == "/healthz" else self._liveness.unready_reason()
            )
        if self._settings.http.status_page and path in _ASSETS:
            name, content_type = _ASSETS[path]
            return Response(200, (_PAGE / name).read_bytes(), content_type)
        if self._settings.http.status_page and path in (
            "/api/series",
            "/api/series/detail",
            "/api/events",
            "/api/instance",
        ):
            return self._respond_in_turn(path, query)
        return NOT_FOUND

    def _respond_in_turn(self, path: str, query: dict[str, str]) -> Response:
        if not self._api_turn.acquire(timeout=5):
            return Response(503, b"busy\n")
        try:
            time.sleep(max(self._api_rests_until - time.monotonic(), 0))
            started = time.thread_time()
            if path == "/api/series":
                content = list_series(self._view, query.get("search", ""), query.get("sort", ""))
            elif path == "/api/instance":
                content = describe_instance(self._view, self._settings)
            elif path == "/api/events":
                content = {"events": list(self._view.recent_events.copy())[::-1]}
            elif series := self._view.find((query.get("sensor", ""), query.get("channel", "angle"))):
                content = describe_series(series, self._settings)
            else:
                return Response(404, b"this instance holds no such series\n")
            body = msgspec.json.encode(content)
            self._api_rests_until = time.monotonic() + _REST_PER_WORK * (time.thread_time() - started + 0.001)
            return Response(200, body, "application/json")
        finally:
            self._api_turn.release()
