"""`pcid-monitor dev-broker`."""

import signal
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from pcid_monitor.cli.terminal import exit_cleanly_at, say
from pcid_monitor.errors import InputError, ServiceError

_HIGHEST_PORT = 65535


def dev_broker(
    port: Annotated[int, Option(min=0, max=_HIGHEST_PORT, help="The port on 127.0.0.1; 0 takes a free one.")] = 9092,
    folder: Annotated[
        Path | None, Option("--dir", help="Where it keeps its data.  [default: a temporary folder]")
    ] = None,
    nodes: Annotated[int, Option(min=1, max=9, help="How many brokers; they take --port and the ports after it.")] = 1,
) -> None:
    """Run a real Apache Kafka on loopback, in the foreground. Needs Java 17 and Maven."""
    from pcid_monitor.local.cluster import Cluster

    exit_cleanly_at(signal.SIGTERM)
    last_port = port + nodes - 1
    if last_port > _HIGHEST_PORT:
        raise InputError(f"--port {port} leaves no room for {nodes} nodes")
    with ExitStack() as cleanup, suppress(KeyboardInterrupt):
        if folder is None:
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="pcid-broker-")))
        cluster = Cluster(folder, nodes, port)
        cleanup.callback(cluster.stop)
        cluster.start()
        say(f"Kafka is ready at {cluster.address}; its log is {cluster.nodes[0].log}. Ctrl-C stops it.")
        # Wait for every node, because the others outlive one that is killed.
        statuses = [node.process.wait() for node in cluster.nodes if node.process]
        raise ServiceError(f"the broker ended with status {statuses[-1]}")
