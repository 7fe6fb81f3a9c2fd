import json
import time
from types import SimpleNamespace

import pytest


@pytest.fixture
def sink(web_server):
    def start(route=None, token=None):
        state = SimpleNamespace(bodies=[], failures=[], times=[], fail_until=0.0)

        def respond(request):
            state.times.append(time.monotonic())
            if state.failures:
                return state.failures.pop(0)
            if time.monotonic() < state.fail_until:
                return (429, {}, ("Retry-After", "1")) if len(state.times) % 2 else (500, {})
            if (route and request.path != route) or (token and request.headers["Authorization"] != f"Bearer {token}"):
                return 401, {}
            assert request.headers["Content-Type"] == "application/json"
            state.bodies.append(json.loads(request.body))
            return 200, {"id": len(state.bodies), "message": "Annotation added"}

        state.url = web_server(respond)
        return state

    return start
