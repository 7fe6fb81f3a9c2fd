"""`pcid-monitor dev-broker`."""

import signal
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from pcid_monitor.cli.terminal import say
from pcid_monitor.errors import InputError, ServiceError


def dev_broker(
    port: Annotated[int, Option(min=0, max=65535, help="The port on 127.0.0.1; 0 takes a free one.")] = 9092,
    folder: Annotated[
        Path | None, Option("--dir", help="Where it keeps its data.  [default: a temporary folder]")
    ] = None,
    nodes: Annotated[int, Option(min=1, max=9, help="How many brokers; they take --port and the ports after it.")] = 1,
) -> None:
    """Run a real Apache Kafka on loopback, in the foreground. Needs Java 17 and Maven."""
    from pcid_monitor.local.cluster import Cluster

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if port + nodes > 65536:
        raise InputError(f"--port {port} leaves no room for {nodes} nodes")
    with ExitStack() as cleanup, suppress(KeyboardInterrupt):
        folder = folder or Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="pcid-broker-")))
        cluster = Cluster(folder, nodes, port)
        cleanup.callback(cluster.stop)
        cluster.start()
        say(f"Kafka is ready at {cluster.address}; its log is {cluster.nodes[0].log}. Ctrl-C stops it.")
        statuses = [node.process.wait() for node in cluster.nodes if node.process]  # The others outlive a killed one.
        raise ServiceError(f"the broker ended with status {statuses[-1]}")
