import fcntl
import json
import os
import shutil
import threading
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from harness.processes import fork_from_now_on
from harness.release import LAST_RELEASE, SECOND_RELEASE, unpack_release
from harness.rig import Rig
from pcid_monitor.local.broker import Broker
from pcid_monitor.local.jars import MissingTool, kafka_classpath

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--soak", action="store_true", help="run the fault tests at full length")
    parser.addoption("--quick", action="store_true", help="leave out what needs a broker or a tool, or is marked slow")
    parser.addoption("--seed", type=int, help="run only this seed of the simulation")
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    parser.addoption("--data", type=Path, default=beside_checkout, metavar="FOLDER", help="where the real series are")


def pytest_configure(config):
    if not config.getoption("--soak"):  # There each command is a fresh interpreter, as a user's is.
        fork_from_now_on()


def pytest_collection_modifyitems(config, items):
    def is_slow(item):
        return item.get_closest_marker("slow") or {"kafka_jars", "tool", "real_data"} & set(
            getattr(item, "fixturenames", ())
        )

    if config.getoption("--quick"):
        config.hook.pytest_deselected(items=list(filter(is_slow, items)))
        items[:] = [item for item in items if not is_slow(item)]


def _lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def tool():
    """Finds a program. Its absence skips the test, except in CI."""
    return lambda name: shutil.which(name) or _lacking(f"{name} is not installed")


@pytest.fixture(scope="session")
def real_data(pytestconfig):
    folder = pytestconfig.getoption("--data").resolve()
    if not folder.is_dir():
        pytest.skip("the real series are not distributed with the project")
    return folder


@pytest.fixture(scope="session")
def buoy_year(tmp_path_factory, pytestconfig):
    """The file of a year's hourly waves, and its flags. Where the real one is absent, a simulated one stands in."""
    path = pytestconfig.getoption("--data").resolve() / "ndbc/44014h2017.txt"
    if not path.exists():
        rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("buoy") / path.name
        waves = np.repeat(rng.uniform(0, 360, 181), 48)[:8654] + rng.normal(0, 12, 8654)
        rows = (
            f"{datetime(2017, 1, 1) + timedelta(hours=n):%Y %m %d %H %M} {one % 360:.0f}" for n, one in enumerate(waves)
        )
        path.write_text("\n".join(["#YY MM DD hh mm MWD", *rows]))
    return [path, "--angle", "MWD"]


@pytest.fixture(scope="session")
def kafka_jars(tmp_path_factory):
    """The workers take turns, as two Mavens at once spoil each other's downloads."""
    shared_by_workers = tmp_path_factory.getbasetemp().parent
    with (shared_by_workers / "kafka_jars.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            return kafka_classpath()
        except MissingTool as error:
            return _lacking(str(error))


@pytest.fixture(scope="session")
def broker(kafka_jars, tmp_path_factory):
    broker = Broker(tmp_path_factory.mktemp("broker"))
    broker.start()
    yield broker
    broker.kill()


@pytest.fixture
def make_rig(tmp_path):
    rigs = []

    def make(address, **options):
        rigs.append(Rig(address, tmp_path, **options))
        rigs[-1].configure(kafka={"session_timeout": 4}, state={"checkpoint_interval": 1})
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.close()
        for daemon in rig.daemons:
            print(daemon.log)


@pytest.fixture
def rig(broker, make_rig):
    return make_rig(broker.address)


@pytest.fixture
def soak(request):
    return request.config.getoption("--soak")


@pytest.fixture
def run_server():
    """Runs each socket server that it is given on a thread, until the test ends. Returns the server's port."""
    servers = []

    def run(server):
        server.daemon_threads = True
        servers.append(server)
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        return server.server_address[1]

    yield run
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def web_server(run_server):
    """Starts local HTTP servers. Each calls its function with a request, for (status, body) and perhaps headers."""

    def start(respond):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                status, body, *headers = respond(self)
                content = body if isinstance(body, bytes) else json.dumps(body).encode()
                self.send_response(status)
                for header in (("Content-Length", len(content)), *headers):
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(content)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        port = run_server(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        return f"http://127.0.0.1:{port}"

    return start


@pytest.fixture(scope="session")
def second_release(tmp_path_factory):
    """A folder in which Python imports release 0.2.0."""
    return unpack_release(tmp_path_factory.mktemp("release"), SECOND_RELEASE) or pytest.skip("no git history")


@pytest.fixture(scope="session")
def last_release(tmp_path_factory):
    """A folder in which Python imports the last release."""
    return unpack_release(tmp_path_factory.mktemp("release"), LAST_RELEASE) or pytest.skip("no git history")
