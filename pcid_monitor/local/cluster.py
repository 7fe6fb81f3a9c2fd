"""A real Apache Kafka of one or more nodes on loopback."""

import re
from collections.abc import Mapping
from pathlib import Path

from pcid_monitor.local.broker import HOST, Broker, free_port, new_cluster_id

_HEAP_MB = 320


class Cluster:
    """Every node is a broker and a controller. `nodes[n]` has the id n + 1, and listens on `port` + n."""

    def __init__(self, folder: Path, count: int, port: int = 0, properties: Mapping[str, str] | None = None) -> None:
        if count == 1:
            self.nodes = [Broker(folder, port, properties)]
            return
        copies = min(count, 3)
        shared = {
            "controller.quorum.voters": ",".join(f"{n}@{HOST}:{free_port()}" for n in range(1, count + 1)),
            "default.replication.factor": str(copies),
            "min.insync.replicas": str(copies - 1),
            "offsets.topic.replication.factor": str(copies),
            "offsets.topic.num.partitions": "3",
            "transaction.state.log.replication.factor": str(copies),
            "transaction.state.log.min.isr": str(copies - 1),
            "transaction.state.log.num.partitions": "3",
            **(properties or {}),
        }
        identity = _stored_id(folder / "node-1") or new_cluster_id()
        self.nodes = [
            Broker(
                folder / f"node-{n + 1}", port and port + n, shared | {"node.id": str(n + 1)}, (), identity, _HEAP_MB
            )
            for n in range(count)
        ]

    @property
    def address(self) -> str:
        return ",".join(node.address for node in self.nodes)

    def start(self) -> None:
        for node in self.nodes:  # None is up before a majority is.
            node.launch()
        for node in self.nodes:
            node.wait_started()

    def stop(self) -> None:
        """The last nodes have no quorum to hand their partitions to, and would wait for one."""
        for node in self.nodes:
            (node.stop if len(self.nodes) == 1 else node.kill)()


def _stored_id(folder: Path) -> str | None:
    meta = folder / "data" / "meta.properties"
    match = re.search(r"cluster\.id=(\S+)", meta.read_text()) if meta.exists() else None
    return match[1] if match else None
