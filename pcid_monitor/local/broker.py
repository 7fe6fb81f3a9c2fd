"""One node of a real Apache Kafka on loopback."""

import base64
import os
import shutil
import socket
import subprocess
import threading
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

from pcid_monitor.errors import InputError, ServiceError
from pcid_monitor.local.jars import kafka_classpath

HOST = "127.0.0.1"
_START_SECONDS = 120
_JAVA = (
    "java",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
)


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


class Broker:
    """Keeps its data in `folder`, and can be stopped and started again. `properties` override the defaults."""

    def __init__(
        self,
        folder: Path,
        port: int = 0,
        properties: Mapping[str, str] | None = None,
        format_options: Sequence[str] = (),
        cluster_id: str | None = None,
        heap_mb: int = 768,
        plugins: Sequence[Path] = (),
    ) -> None:
        self.port = port or free_port()
        self.address = f"{HOST}:{self.port}"
        self._plugins = plugins
        self._cluster_id, self._heap_mb = cluster_id or new_cluster_id(), heap_mb
        self.log = folder.resolve() / "broker.log"
        self.process: subprocess.Popen[bytes] | None = None
        self._folder, self._overrides, self._format_options = (folder.resolve(), dict(properties or {}), format_options)

    def start(self) -> None:
        self.launch()
        self.wait_started()

    def launch(self) -> None:
        java = [*_JAVA, f"-Xmx{self._heap_mb}m", "-cp", os.pathsep.join([kafka_classpath(), *map(str, self._plugins)])]
        try:
            socket.create_server((HOST, self.port)).close()
        except OSError as error:
            raise InputError(f"cannot listen on {self.address}: {error.strerror}") from None
        settings = self._folder / "server.properties"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            settings.write_text("".join(f"{name}={_escaped(value)}\n" for name, value in self._properties().items()))
        except OSError as error:
            raise InputError(f"cannot write to {self._folder}: {error.strerror}") from None
        with self.log.open("wb") as log:
            if not (self._folder / "data" / "meta.properties").exists():
                formatter = [
                    "kafka.tools.StorageTool",
                    "format",
                    f"--cluster-id={self._cluster_id}",
                    "-c",
                    str(settings),
                ]
                if subprocess.run([*java, *formatter, *self._format_options], stdout=log, stderr=log).returncode:
                    raise self._failure("could not format its storage")
            # Linux can end the broker with its parent, even one that is killed outright.
            is_main = threading.current_thread() is threading.main_thread()
            tied = ["setpriv", "--pdeathsig", "KILL"] if is_main and shutil.which("setpriv") else []
            self.process = subprocess.Popen(
                [*tied, *java, "kafka.Kafka", str(settings)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C must reach the daemon first, while it can still save.
            )

    def wait_started(self) -> None:
        assert self.process is not None
        deadline = time.monotonic() + _START_SECONDS
        while b"Kafka Server started" not in self.log.read_bytes():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise self._failure("did not start")
            time.sleep(0.1)

    def _properties(self) -> dict[str, str]:
        # A node of a cluster is told its controller's address, which the others must know too.
        voters = dict(
            voter.split("@") for voter in self._overrides.get("controller.quorum.voters", "").split(",") if voter
        )
        controller = voters.get(self._overrides.get("node.id", "1")) or f"{HOST}:{free_port()}"
        properties = {
            "process.roles": "broker,controller",
            "node.id": "1",
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"PLAINTEXT://{self.address}",
            "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL",
            "log.dirs": str(self._folder / "data"),
            "offsets.topic.replication.factor": "1",
            "offsets.topic.num.partitions": "1",
            "transaction.state.log.replication.factor": "1",
            "transaction.state.log.min.isr": "1",
            "transaction.state.log.num.partitions": "1",
            "share.coordinator.state.topic.replication.factor": "1",
            "share.coordinator.state.topic.min.isr": "1",
            "group.initial.rebalance.delay.ms": "0",
            "group.min.session.timeout.ms": "1000",
            "log.cleaner.dedupe.buffer.size": str(32 * 2**20),
        } | self._overrides
        properties["listeners"] += f",CONTROLLER://{controller}"
        return properties

    def _failure(self, what: str) -> ServiceError:
        lines = self.log.read_text(errors="replace").splitlines()
        causes = [line for line in lines if "Error" in line or "Exception" in line] or lines[-3:]
        return ServiceError(f"the local broker {what} (it needs Java 17 or later): {' '.join(causes[:3])[:800]}")

    def stop(self) -> None:
        if self.process is not None:
            self.process.terminate()
            try:
                self.process.wait(20)
            except subprocess.TimeoutExpired:
                self.kill()

    def kill(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.wait()


def _escaped(value: str) -> str:
    """Java reads properties as Latin-1, with backslash escapes."""
    units = memoryview(value.encode("utf-16")).cast("H")[1:]
    return "".join(chr(unit) if 32 <= unit < 127 and unit != ord("\\") else f"\\u{unit:04x}" for unit in units)
