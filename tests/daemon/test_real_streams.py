"""Input as producers really send it, and topics that change under the daemon."""

import signal
import socket
import time
from itertools import count, islice

import numpy as np
import pytest

from harness.release import FIRST_RELEASE, unpack_release
from harness.rig import START, message, wait_until
from tests.daemon.scenario import assert_matches_replay, by_sensor, changing_sensors


def displaced(messages, places):
    return [
        messages[n]
        for n in np.argsort(np.arange(len(messages)) + np.random.default_rng(0).uniform(0, places, len(messages)))
    ]


def test_disorder_within_max_lateness_gives_the_sorted_streams_events_across_a_kill(rig):
    rig.configure(input={"max_lateness": 6}, health={"silent": False, "silent_min_duration": 1})
    ordered = list(islice(changing_sensors(), 6000))
    shuffled, daemon = displaced(ordered, 30), rig.start().wait_ready()
    rig.send(shuffled[:3000])
    wait_until(rig.is_checkpointed, "a checkpoint with held samples")
    daemon.kill()
    rig.send(shuffled[3000:])
    daemon = rig.start()

    expected = assert_matches_replay(rig, ordered)
    assert by_sensor(rig.replayed(shuffled)) == by_sensor(expected)
    wait_until(lambda: daemon.get("/api/series")[1].count('"samples":1000,') == 6, "the last held samples to be taken")
    assert daemon.metric("pcid_skipped_total") == 0


def test_dropped_samples_and_a_frozen_clock_show_in_the_metrics_and_on_the_page(rig):
    daemon = rig.start().wait_ready()
    rig.send(displaced([message("jumbled", second, second % 9) for second in range(300)], 6))
    rig.send(message("frozen", min(n, 100), n * 0.3) for n in range(200))
    for sensor, condition in (("jumbled", "dropping"), ("frozen", "frozen_clock")):
        wait_until(
            lambda s=sensor, c=condition: daemon.metric("pcid_series_unhealthy", sensor=s, condition=c), condition
        )
        assert f'"health":["{condition}"]' in daemon.get(f"/api/series?search={sensor}")[1]


def test_a_backlog_without_keys_is_repartitioned_across_a_kill_and_added_partitions(rig):
    rig.create_topic(rig.input)
    rig.configure(input={"repartition": True})
    messages, scattering = changing_sensors(20), {"sticky.partitioning.linger.ms": 1}
    rig.send(islice(messages, 100_000), rig.producer(**scattering), key=None)
    rig.send_raw(rig.input, b"{")
    first = rig.start()
    wait_until(lambda: first.metric("pcid_change_points_total") > 20, "the first events")
    assert first.metric("pcid_samples_total") < 100_000
    first.kill()
    pair = [rig.start().wait_ready(), rig.start().wait_ready()]
    rig.add_partitions(rig.input, 5)
    rig.send(islice(messages, 10_000), rig.producer(**scattering), key=None)

    assert_matches_replay(rig)
    assert sum(daemon.metric("pcid_series") for daemon in pair) == 20
    assert not any(daemon.metric("pcid_skipped_total") for daemon in pair)
    (headers,) = (dict(record.headers()) for record in rig.read(rig.dead_letters))
    assert headers["pcid-topic"].decode() == rig.input


def keep_sending(rig, seconds, sensors, producer):
    for _ in range(seconds * 10):
        rig.send([message(sensor, time.time() - START, len(rig.sent) % 7) for sensor in sensors], producer)
        time.sleep(0.1)


@pytest.mark.parametrize("repartition", [False, True])
def test_another_producers_open_transaction_is_lag_and_not_silence(broker, make_rig, repartition):
    rig = make_rig(broker.address, partitions=1, health={"silent_min_duration": 3}, input={"repartition": repartition})
    daemon, producer = rig.start().wait_ready(), rig.producer()
    keep_sending(rig, 4, ["vane"], producer)
    other = rig.producer(**{"transactional.id": rig.name + "-other"})
    other.init_transactions()
    other.begin_transaction()
    rig.send([message("other", 0, 0)], other)
    keep_sending(rig, 8, ["vane"], producer)
    assert daemon.metric("pcid_consumer_lag_messages") > 30
    other.abort_transaction()
    keep_sending(rig, 2, ["vane"], producer)
    assert rig.read(rig.health) == []
    wait_until(lambda: daemon.metric("pcid_health_events_total", type="silent"), "real silence to be noticed")


def test_the_daemons_own_downtime_is_not_learned_as_a_sensors_pause(rig):
    rig.configure(health={"silent_min_duration": 3})
    daemon, producer = rig.start().wait_ready(), rig.producer()
    keep_sending(rig, 3, ["dies"], producer)
    daemon.stop()
    keep_sending(rig, 1, ["dies"], producer)
    time.sleep(8)
    rig.start().wait_ready()
    (event,) = wait_until(lambda: rig.read_json(rig.health), "the silence")
    assert event["duration_seconds"] < 20  # Three times the downtime would be over 30.


def test_state_is_found_after_the_state_topic_has_grown(broker, make_rig):
    rig, messages = make_rig(broker.address, partitions=1), changing_sensors(12)
    rig.create_topic(rig.state, **{"cleanup.policy": "compact"})
    rig.partitions = 4
    rig.create_topic(rig.input)
    for total in (2, 4, None):
        daemon = rig.start()
        rig.send(islice(messages, 3000))
        assert_matches_replay(rig)
        daemon.stop()
        if total:
            rig.add_partitions(rig.state, total)


def test_partitions_added_later_are_read_from_their_start(rig):
    rig.configure(kafka={"start_from": "latest"})
    daemon = rig.start().wait_ready()
    wait_until(lambda: len({record.key() for record in rig.read(rig.state)}) == 6, "the starting offsets to be saved")
    rig.add_partitions(rig.input, 5)
    for partition in (3, 4):
        rig.send((message(f"new{partition}", second, 10) for second in range(10)), partition=partition)
    wait_until(lambda: daemon.metric("pcid_samples_total") == 20, "their first messages")
    assert "KeyError" not in daemon.log and daemon.metric("pcid_client_restarts_total") == 0


def test_recovery_keeps_to_max_count_and_leaves_the_other_series_stored(rig):
    daemon, messages = rig.start().wait_ready(), changing_sensors(10)
    rig.send(islice(messages, 4000))
    wait_until(rig.is_checkpointed, "the checkpoint")
    daemon.stop()
    daemon = rig.start(PCID_SERIES_MAX_COUNT="7").wait_ready()
    assert (daemon.metric("pcid_series"), daemon.metric("pcid_parked_series")) == (7, 3)
    assert "stored series are parked" in daemon.log

    helper = rig.start(PCID_SERIES_MAX_COUNT="10")
    wait_until(lambda: daemon.metric("pcid_series") + helper.metric("pcid_series") == 10, "the runbook's cure")
    rig.send(islice(messages, 4000))
    assert_matches_replay(rig)


def test_a_bootstrap_server_that_never_answers_is_passed_over(broker, make_rig):
    with socket.create_server(("127.0.0.1", 0)) as mute, socket.create_server(("127.0.0.1", 0)) as other:
        rig = make_rig(broker.address, partitions=6)
        servers = [f"127.0.0.1:{one.getsockname()[1]}" for one in (mute, other)]
        rig.configure(kafka={"bootstrap_servers": [*servers, broker.address]})
        assert rig.start().wait_ready(60).metric("pcid_client_restarts_total") == 0


def test_sighup_and_a_busy_port_end_with_a_status_that_is_restarted(rig):
    daemon = rig.start().wait_ready()
    second = rig.start(PCID_HTTP_PORT=daemon.url.rpartition(":")[2])
    assert second.process.wait(60) == 1 and "cannot listen" in second.log
    rig.send(islice(changing_sensors(), 600))
    wait_until(lambda: daemon.metric("pcid_samples_total") == 600, "the samples")
    daemon.process.send_signal(signal.SIGHUP)
    assert daemon.process.wait(40) == 129 and rig.is_checkpointed()


@pytest.mark.timeout(600)
def test_an_upgrade_from_the_first_release_and_a_roll_back(rig, tmp_path):
    if not (release := unpack_release(tmp_path / "release", FIRST_RELEASE)):
        pytest.skip("this checkout has no history")
    rig.configure(health={"silent": False})
    # Each sensor turns by 90° every 200 samples, so the events are known whichever version finds them.
    rng = np.random.default_rng(0)
    messages = (message(f"s{n}", t, rng.normal(90 * ((t + 30 * n) // 200), 5)) for t in count() for n in range(4))
    for code in (release, None, release):
        daemon = rig.start(code).wait_ready()
        assert ("pcid_parked_series" in daemon.get("/metrics")[1]) == (code is None)
        rig.send(islice(messages, 4 * 400))
        wait_until(rig.is_checkpointed, "the checkpoint")
        rig.send(islice(messages, 4 * 250))
        if code is None or len(rig.daemons) == 1:
            daemon.stop()
    wait_until(rig.is_checkpointed, "the last checkpoint")

    assert daemon.get("/api/series")[1].count('"samples":1950,') == 4
    turns = [(f"s{n}", t) for n in range(4) for t in range(200 - 30 * n, 1900, 200)]
    assert [
        (event["sensor"], event["index"]) for event in by_sensor(rig.read_json(rig.events)) if event["index"] < 1900
    ] == turns
