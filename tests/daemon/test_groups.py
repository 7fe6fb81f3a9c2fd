import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from harness.farms import simulated
from harness.rig import message, wait_until
from tests.daemon.scenario import assert_matches_replay, by_sensor

SCHEMA = json.loads((Path(__file__).parents[2] / "docs/event.schema.json").read_text())
TYPES = ("rotated", "rotated_recovered", "adrift", "adrift_recovered", "stuck", "stuck_recovered")


def sites(count, slots):
    """At each, one of four sensors rotates and returns, and another spins or flickers for a while."""
    rng, rows = np.random.default_rng(0), []
    for site in range(count):
        sensors = simulated(4, slots, rng)
        sensors["s0"][1][400 + 50 * site : 1100] += 40
        sensors["s1"][1][700:1300] = rng.uniform(0, 360, 600) if site % 2 else rng.integers(76, 79, 600)
        for name, (_, degrees) in sensors.items():
            rows += (
                message(f"{site}-{name}", 600 * n, angle) | {"site": f"site{site}"} for n, angle in enumerate(degrees)
            )
    return sorted(rows, key=lambda row: row["time"])


@pytest.mark.parametrize("repartition", [False, True])
def test_the_health_topic_equals_replay_across_a_kill_and_a_rebalance(rig, repartition):
    rig.settings["groups"] = [{"field": "site"}]
    rig.configure(health={"silent": False}, input={"repartition": repartition})
    messages, key = sites(4, 1500), None if repartition else "site"
    daemon = rig.start(PCID_STATE_CHECKPOINT_INTERVAL="1h").wait_ready()
    rig.send(messages[:9000], key=key)
    wait_until(lambda: daemon.metric("pcid_series_unhealthy", condition="rotated"), "a rotation")
    wait_until(lambda: 30 < daemon.metric("pcid_series_offset_degrees", sensor="0-s0") < 50, "its offset")
    wait_until(lambda: daemon.metric("pcid_health_events_total", type="rotated"), "its event")
    daemon.kill()
    rig.send(messages[9000:16_000], key=key)
    rig.start().wait_ready()
    rig.start()
    rig.send(messages[16_000:], key=key)
    wait_until(lambda: rig.daemons[-1].metric("pcid_partitions"), "the rebalance")

    assert_matches_replay(rig)
    expected = rig.replayed(types=TYPES)
    assert len(expected) == 20
    wait_until(lambda: len(rig.read(rig.health)) >= 20, "the health events")
    assert by_sensor(rig.read_json(rig.health)) == by_sensor(expected)
    for event in expected:
        jsonschema.validate(event, SCHEMA)


def test_a_group_that_is_keyed_by_sensor_is_reported_split(rig):
    rig.settings["groups"] = [{"name": "farm"}]
    rig.configure()
    daemon = rig.start().wait_ready()
    for partition in (0, 1):
        rig.send((message(f"t{partition}{n}", 0, 10) for n in range(2)), partition=partition)
    wait_until(lambda: "input.repartition" in daemon.log and daemon.metric("pcid_series") == 4, "the warning")
    assert (daemon.metric("pcid_split_groups"), daemon.metric("pcid_small_groups")) == (1, 2)
