import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from confluent_kafka.admin import AdminClient

from harness.processes import COMMAND, run_command
from harness.rig import Daemon, http_get, wait_until
from pcid_monitor.local.broker import free_port


def processes_naming(text):
    return subprocess.run(["pgrep", "-f", text], capture_output=True, text=True).stdout.split()


@pytest.mark.parametrize("with_java", [True, False])
def test_the_demo_prints_known_changes_and_leaves_nothing_behind(request, tmp_path, with_java):
    if with_java:
        request.getfixturevalue("kafka_jars")
    (scratch := tmp_path / "scratch").mkdir()
    environment = (
        os.environ | {"TMPDIR": str(scratch)} | ({} if with_java else {"PATH": str(Path(sys.executable).parent)})
    )
    with (tmp_path / "log").open("w") as log:
        command = [*COMMAND, "demo", "--duration", "60" if with_java else "24"]
        demo = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, env=environment)
    request.addfinalizer(demo.kill)

    assert "buoy-east angle  #80" in demo.stdout.readline()
    notes = (tmp_path / "log").read_text()
    assert ("Running without Kafka" in notes) != with_java
    assert bool(processes_naming(str(scratch))) == with_java
    url = re.search(r"Status page: (\S+)", notes)[1]
    wait_until(lambda: re.search(r"pcid_change_points_total [1-9]", http_get(url + "metrics")[1]), "the count")
    assert "buoy-west" in next(line for line in demo.stdout if "rotated +" in line)
    if with_java:
        demo.send_signal(signal.SIGINT)
    assert demo.wait(40) == 0
    assert not processes_naming(str(scratch)) and not list(scratch.iterdir())


@pytest.mark.slow
def test_the_demo_and_the_daemon_run_without_sighup_and_fcntl_as_on_windows(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import signal, sys\ndel signal.SIGHUP\nsys.modules['fcntl'] = None\n")
    without_java = os.environ | {"PYTHONPATH": str(tmp_path), "PATH": str(Path(sys.executable).parent)}
    demo = run_command("demo", "--duration", "1", env=without_java)
    assert demo.returncode == 0, demo.stderr

    (tmp_path / "settings.yaml").write_text(f"kafka: {{bootstrap_servers: '127.0.0.1:{free_port()}'}}")
    daemon = Daemon(tmp_path / "settings.yaml", tmp_path / "log", without_java)
    try:
        wait_until(lambda: daemon.get("/healthz")[0] == 200, "the daemon to start", 30)
        daemon.stop()
    finally:
        daemon.kill()


@pytest.mark.parametrize("nodes", [1, 3])
def test_dev_broker_serves_until_it_is_stopped(kafka_jars, tmp_path, request, nodes):
    port, folder = free_port() if nodes == 1 else 0, tmp_path / "dé v"
    broker = subprocess.Popen(
        [*COMMAND, "dev-broker", "--port", str(port), "--dir", folder, "--nodes", str(nodes)], stderr=subprocess.PIPE
    )
    request.addfinalizer(broker.kill)
    addresses = re.match(r"Kafka is ready at (\S+);", broker.stderr.readline().decode())[1]
    listed = AdminClient({"bootstrap.servers": addresses}).list_topics(timeout=20).brokers.values()
    assert len(listed) == nodes and port in (0, *(one.port for one in listed))
    broker.terminate()
    assert broker.wait(40) == 0
    assert not processes_naming(str(folder))
