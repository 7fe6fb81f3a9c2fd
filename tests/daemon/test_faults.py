"""Whatever happens, the events topic holds what `replay` gives. `make soak` runs these at full length."""

import random
import signal
import time
from itertools import islice

import pytest
from confluent_kafka import OFFSET_END, TopicPartition

from harness.rig import wait_until
from pcid_monitor.local.broker import Broker
from tests.daemon.scenario import assert_matches_replay, changing_sensors, under_load, wait_for_events

pytestmark = pytest.mark.timeout(900)


def test_kills_at_random_moments(rig, soak):
    rig.create_topic(rig.input)
    rig.configure(kafka={"session_timeout": 2})
    chance = random.Random(None if soak else 0)
    with under_load(rig):
        for kill in range(20 if soak else 5):
            # Every third life publishes without ever reaching a checkpoint.
            daemon = rig.start(PCID_STATE_CHECKPOINT_INTERVAL="1h" if kill % 3 == 0 else "0.3")
            if kill % 5 == 4:
                wait_until(lambda daemon=daemon: "assigned partitions" in daemon.log, "recovery to begin")
                time.sleep(chance.uniform(0, 0.3))
            else:
                wait_for_events(daemon)
                time.sleep(chance.uniform(0, 2))
            daemon.kill()
    rig.start()
    print(len(rig.sent), "messages,", len(assert_matches_replay(rig)), "events")


def test_instances_join_and_leave(broker, make_rig, soak):
    rig = make_rig(broker.address, partitions=6)
    first = rig.start().wait_ready()
    with under_load(rig):
        for _ in range(4 if soak else 1):
            wait_for_events(first)
            second, third = rig.start(), rig.start()
            # Held back, so that it joins while the second is recovering.
            wait_until(lambda third=third: third.get("/healthz")[0] == 200, "the third to start")
            third.process.send_signal(signal.SIGSTOP)
            wait_until(lambda second=second: "assigned partitions" in second.log, "the second to join")
            third.process.send_signal(signal.SIGCONT)
            trio = (first, second, third)
            wait_until(lambda trio=trio: [one.metric("pcid_partitions") for one in trio] == [2, 2, 2], "even shares")
            wait_for_events(third)
            first.stop()
            wait_for_events(third)
            second.kill()
            first = third
            wait_until(lambda first=first: first.metric("pcid_partitions") == 6, "the last to take over")
    assert_matches_replay(rig)


def test_a_frozen_instance_is_fenced(rig, soak):
    frozen, other = rig.start().wait_ready(), rig.start().wait_ready()
    with under_load(rig):
        for _ in range(5 if soak else 1):
            wait_until(lambda: 0 < frozen.metric("pcid_partitions") < 3, "a share for each")
            wait_for_events(frozen)
            frozen.process.send_signal(signal.SIGSTOP)
            wait_until(lambda: other.metric("pcid_partitions") == 3, "the other to take over")
            wait_for_events(other)
            frozen.process.send_signal(signal.SIGCONT)
            wait_until(lambda: other.metric("pcid_partitions") < 3, "the frozen one to rejoin")
            wait_for_events(frozen)
    assert_matches_replay(rig)


def test_the_broker_comes_late_stops_and_is_killed(kafka_jars, make_rig, tmp_path, soak, request):
    broker = Broker(tmp_path / "broker")
    request.addfinalizer(broker.kill)
    rig, messages = make_rig(broker.address), changing_sensors(20)
    daemon = rig.start()
    wait_until(lambda: "waiting for the broker" in daemon.get("/readyz")[1], "/readyz to say why")
    broker.start()
    daemon.wait_ready()

    for end_broker in (broker.stop, broker.kill) if soak else (broker.kill,):
        rig.send(islice(messages, 40_000))
        wait_for_events(daemon)
        end_broker()
        status, reason = wait_until(lambda: (answer := daemon.get("/readyz"))[0] != 200 and answer, "/readyz to fail")
        assert status == 503 and "broker" in reason
        memory = daemon.metric("process_resident_memory_bytes")
        time.sleep(60 if soak else 3)
        assert daemon.get("/healthz")[0] == 200
        assert daemon.metric("process_resident_memory_bytes") < memory + 30e6
        broker.start()
        rig.send(islice(messages, 5000))
        assert_matches_replay(rig)
        daemon.wait_ready()


def test_overload_costs_lag_and_nothing_else(rig):
    rig.create_topic(rig.input)
    rig.configure(kafka={"session_timeout": 2}, detection={"every_samples": 1})
    rig.send(islice(changing_sensors(20), 120_000))
    daemon = rig.start()
    wait_until(lambda: daemon.metric("pcid_consumer_lag_messages") > 5000, "the lag to show")
    assert_matches_replay(rig)
    assert daemon.metric("pcid_samples_total") == 120_000
    assert daemon.log.count("assigned partitions") == 1, daemon.log


def delete_input(rig):
    ends = [TopicPartition(rig.input, number, OFFSET_END) for number in range(rig.partitions)]
    for deletion in rig.admin.delete_records(ends).values():
        deletion.result(30)


def test_buffers_outlive_the_input_and_unread_samples_are_reported_lost(rig):
    daemon, messages = rig.start().wait_ready(), changing_sensors()
    rig.send(islice(messages, 3000))
    wait_until(rig.is_checkpointed, "the checkpoint")
    daemon.kill()
    delete_input(rig)
    rig.send(islice(messages, 1200))
    daemon = rig.start()
    assert_matches_replay(rig)
    assert daemon.metric("pcid_lost_messages_total") == 0

    daemon.stop()
    rig.send(islice(messages, 600))
    del rig.sent[-600:]
    delete_input(rig)
    rig.send(islice(messages, 1200))
    daemon = rig.start()
    assert_matches_replay(rig)
    assert daemon.metric("pcid_lost_messages_total") == 600
    assert "deleted from the input topic before they were consumed" in daemon.log


def test_an_input_topic_made_anew_is_read_from_its_start(rig):
    daemon, messages = rig.start().wait_ready(), changing_sensors()
    rig.send(islice(messages, 1200))
    wait_until(rig.is_checkpointed, "the checkpoint")
    daemon.stop()
    rig.admin.delete_topics([rig.input])[rig.input].result(30)
    wait_until(lambda: rig.input not in rig.admin.list_topics(timeout=10).topics, "the deletion")
    rig.create_topic(rig.input)
    rig.send(islice(messages, 2400))
    rig.start()
    assert_matches_replay(rig)


def test_changed_settings_keep_the_buffers(rig):
    daemon = rig.start().wait_ready()
    rig.send(islice(changing_sensors(1), 700))
    published = assert_matches_replay(rig)
    daemon.stop()
    delete_input(rig)
    rig.configure(detection={"window": 200, "buffer": 900, "seed": 7})
    daemon = rig.start().wait_ready()
    rig.send(islice(changing_sensors(1), 700, 1200))
    wait_until(rig.is_checkpointed, "the checkpoint")

    assert '"samples":1200' in daemon.get("/api/series")[1]
    events = rig.read_json(rig.events)
    assert events[: len(published)] == published
    assert all(event["index"] > published[-1]["index"] + 3 for event in events[len(published) :])
    assert len(events) > len(published)


def test_unreadable_state_stops_the_daemon_and_is_left_alone(rig):
    daemon = rig.start().wait_ready()
    rig.send(islice(changing_sensors(), 600))
    wait_until(rig.is_checkpointed, "the checkpoint")
    daemon.stop()
    head = next(record for record in reversed(rig.read(rig.state)) if record.key().endswith(b"/head"))
    newer = head.value()[:4] + b"\x09" + head.value()[5:]
    rig.send_raw(rig.state, newer, head.key(), partition=head.partition())

    daemon = rig.start()
    assert daemon.process.wait(90) == 1
    assert "has format 9, from a newer release" in daemon.log
    assert [record.value() for record in rig.read(rig.state) if record.key() == head.key()][-1] == newer
    daemon = rig.start(PCID_STATE_ON_UNREADABLE="discard").wait_ready()
    assert (daemon.metric("pcid_series"), daemon.metric("pcid_discarded_checkpoints_total")) == (5, 1)


def test_a_state_topic_that_would_lose_state_is_refused(rig):
    rig.create_topic(rig.state)
    daemon = rig.start()
    assert daemon.process.wait(90) == 1
    assert "cleanup.policy=delete" in daemon.log


def test_commits_that_keep_failing_fail_healthz_and_lose_nothing(rig):
    rig.create_topic(rig.events, **{"max.message.bytes": "100"})
    rig.configure(watchdog={"stall_timeout": 6})
    daemon = rig.start().wait_ready()
    rig.send(islice(changing_sensors(), 2000))
    wait_until(lambda: daemon.get("/healthz")[0] == 503, "/healthz to fail")
    assert "no progress" in daemon.get("/healthz")[1]

    rig.set_config(rig.events, "max.message.bytes", 1_000_000)
    assert_matches_replay(rig)
    wait_until(lambda: daemon.get("/healthz")[0] == 200, "/healthz to pass again")


def test_a_hung_loop_fails_healthz_and_then_ends_the_process(rig, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import time, kafka\nkafka.KafkaConsumer.poll = lambda *args, **kwargs: time.sleep(3600)\n"
    )
    daemon = rig.start(PYTHONPATH=str(tmp_path), PCID_WATCHDOG_STALL_TIMEOUT="3")
    wait_until(lambda: daemon.get("/healthz")[0] == 503, "/healthz to fail")
    assert daemon.process.wait(30) == 1
    assert "the loop hangs" in daemon.log
