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
from typing import BinaryIO

from pcid_monitor.errors import InputError, ServiceError
from pcid_monitor.local.jars import kafka_classpath

HOST = "127.0.0.1"
_START_SECONDS = 120
_START_CHECK_SECONDS = 0.1
_STOP_SECONDS = 20
_MOST_CAUSE_LINES = 3
_MOST_CAUSE_CHARACTERS = 800
_PRINTABLE_ASCII = range(32, 127)
_JAVA = (
    "java",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
)


def free_port() -> int:
    """Returns a port on loopback that nothing listens on at this moment."""
    with socket.create_server((HOST, 0)) as probe:
        _, port = probe.getsockname()
        return int(port)


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


class Broker:
    """A Kafka node in a child process. It keeps its data in `folder`, and can be stopped and started again.

    `properties` override the defaults, `format_options` go to Kafka's storage tool, and `plugins` join the class path.
    """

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
        self.process: subprocess.Popen[bytes] | None = None
        self._folder = folder.resolve()
        self.log = self._folder / "broker.log"
        self._properties_file = self._folder / "server.properties"
        self._overrides = dict(properties or {})
        self._format_options = format_options
        self._cluster_id = cluster_id or new_cluster_id()
        self._heap_mb = heap_mb
        self._plugins = plugins

    def start(self) -> None:
        """Starts the node, and waits until it is up."""
        self.launch()
        self.wait_started()

    def launch(self) -> None:
        """Starts the node's process, without waiting until it is up."""
        java = self._java_command()
        self._require_free_port()
        self._write_properties()
        with self.log.open("wb") as log:
            if not meta_file(self._folder).exists():
                self._format_storage(java, log)
            self.process = subprocess.Popen(
                [*_die_with_parent_prefix(), *java, "kafka.Kafka", str(self._properties_file)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C must stop the daemon first, while it can still save.
            )

    def wait_started(self) -> None:
        assert self.process is not None
        deadline = time.monotonic() + _START_SECONDS
        while b"Kafka Server started" not in self.log.read_bytes():
            has_ended = self.process.poll() is not None
            if has_ended or time.monotonic() > deadline:
                self.kill()
                raise self._failure("did not start")
            time.sleep(_START_CHECK_SECONDS)

    def _java_command(self) -> list[str]:
        classpath = [kafka_classpath()] + [str(plugin) for plugin in self._plugins]
        return [*_JAVA, f"-Xmx{self._heap_mb}m", "-cp", os.pathsep.join(classpath)]

    def _require_free_port(self) -> None:
        try:
            socket.create_server((HOST, self.port)).close()
        except OSError as error:
            raise InputError(f"cannot listen on {self.address}: {error.strerror}") from None

    def _write_properties(self) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            lines = [f"{name}={_escaped(value)}\n" for name, value in self._properties().items()]
            self._properties_file.write_text("".join(lines))
        except OSError as error:
            raise InputError(f"cannot write to {self._folder}: {error.strerror}") from None

    def _format_storage(self, java: list[str], log: BinaryIO) -> None:
        command = [
            *java,
            "kafka.tools.StorageTool",
            "format",
            f"--cluster-id={self._cluster_id}",
            "-c",
            str(self._properties_file),
            *self._format_options,
        ]
        if subprocess.run(command, stdout=log, stderr=log).returncode != 0:
            raise self._failure("could not format its storage")

    def _controller_address(self) -> str:
        """Returns the address that a node of a cluster was told, which the others know too, or else a free one."""
        addresses = {}
        for voter in self._overrides.get("controller.quorum.voters", "").split(","):
            if voter:
                node_id, address = voter.split("@")
                addresses[node_id] = address
        return addresses.get(self._overrides.get("node.id", "1")) or f"{HOST}:{free_port()}"

    def _properties(self) -> dict[str, str]:
        controller = self._controller_address()
        defaults = {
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
        }
        properties = defaults | self._overrides
        properties["listeners"] += f",CONTROLLER://{controller}"
        return properties

    def _failure(self, what: str) -> ServiceError:
        """Builds an error that quotes the log's first errors, or else its last lines."""
        lines = self.log.read_text(errors="replace").splitlines()
        error_lines = [line for line in lines if "Error" in line or "Exception" in line]
        quoted = error_lines[:_MOST_CAUSE_LINES] or lines[-_MOST_CAUSE_LINES:]
        cause = " ".join(quoted)[:_MOST_CAUSE_CHARACTERS]
        return ServiceError(f"the local broker {what} (it needs Java 17 or later): {cause}")

    def stop(self) -> None:
        """Asks the node to shut down, and kills it if that takes too long."""
        if self.process is not None:
            self.process.terminate()
            try:
                self.process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                self.kill()

    def kill(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.wait()


def meta_file(folder: Path) -> Path:
    """Returns the file that holds the cluster's id once the storage of the node in `folder` is formatted."""
    return folder / "data" / "meta.properties"


def _die_with_parent_prefix() -> list[str]:
    """Returns the start of a command that Linux ends with its parent, even one that is killed outright.

    It is empty without `setpriv`, and off the main thread, since the parent is the thread that starts the command.
    """
    is_main_thread = threading.current_thread() is threading.main_thread()
    if is_main_thread and shutil.which("setpriv"):
        return ["setpriv", "--pdeathsig", "KILL"]
    return []


def _escaped(value: str) -> str:
    """Escapes a property's value for Java, which reads it as Latin-1 with backslash escapes of UTF-16 code units."""
    code_units = memoryview(value.encode("utf-16")).cast("H")[1:]  # Without the byte order mark.
    characters = []
    for unit in code_units:
        is_plain = unit in _PRINTABLE_ASCII and unit != ord("\\")
        characters.append(chr(unit) if is_plain else f"\\u{unit:04x}")
    return "".join(characters)
