"""A real Apache Kafka of one or more nodes on loopback."""

import re
from collections.abc import Mapping
from pathlib import Path

from pcid_monitor.local.broker import HOST, Broker, free_port, meta_file, new_cluster_id

_HEAP_MB = 320
_MOST_REPLICAS = 3


class Cluster:
    """Kafka nodes that are each a broker and a controller.

    `nodes[n]` has the id n + 1, and listens on `port` + n, or on any free port if `port` is 0.
    """

    def __init__(self, folder: Path, count: int, port: int = 0, properties: Mapping[str, str] | None = None) -> None:
        if count == 1:
            self.nodes = [Broker(folder, port, properties)]
            return
        shared_properties = _cluster_properties(count) | dict(properties or {})
        cluster_id = _stored_cluster_id(folder / "node-1") or new_cluster_id()
        self.nodes = []
        for index in range(count):
            node_id = index + 1
            node = Broker(
                folder / f"node-{node_id}",
                port=port + index if port else 0,
                properties=shared_properties | {"node.id": str(node_id)},
                cluster_id=cluster_id,
                heap_mb=_HEAP_MB,
            )
            self.nodes.append(node)

    @property
    def address(self) -> str:
        """The addresses of all nodes, as a list of bootstrap servers."""
        return ",".join(node.address for node in self.nodes)

    def start(self) -> None:
        for node in self.nodes:  # None is up before a majority is.
            node.launch()
        for node in self.nodes:
            node.wait_started()

    def stop(self) -> None:
        """Stops a single node, but kills several: the last would wait for a quorum to hand their partitions to."""
        if len(self.nodes) == 1:
            self.nodes[0].stop()
        else:
            for node in self.nodes:
                node.kill()


def _cluster_properties(count: int) -> dict[str, str]:
    """Returns the properties that make `count` nodes one cluster, with a free port for each controller."""
    replicas = min(count, _MOST_REPLICAS)
    voters = [f"{node_id}@{HOST}:{free_port()}" for node_id in range(1, count + 1)]
    return {
        "controller.quorum.voters": ",".join(voters),
        "default.replication.factor": str(replicas),
        "min.insync.replicas": str(replicas - 1),
        "offsets.topic.replication.factor": str(replicas),
        "offsets.topic.num.partitions": "3",
        "transaction.state.log.replication.factor": str(replicas),
        "transaction.state.log.min.isr": str(replicas - 1),
        "transaction.state.log.num.partitions": "3",
    }


def _stored_cluster_id(node_folder: Path) -> str | None:
    meta = meta_file(node_folder)
    if not meta.exists():
        return None
    match = re.search(r"cluster\.id=(?P<id>\S+)", meta.read_text())
    return match["id"] if match else None
