"""The segments and status topics, on a real broker."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import islice
from pathlib import Path

import jsonschema
import pytest

from harness.rig import message, wait_until
from tests.daemon.scenario import assert_matches_replay, by_sensor, changing_sensors, jamming_vane

DOCS = Path(__file__).parents[2] / "docs"


def test_the_topics_equal_replay_through_kills_and_a_rebalance(rig, tmp_path):
    rig.configure(topics={"segments": rig.segments, "status": rig.status}, health={"silent": False})
    messages = changing_sensors(8)
    for _ in range(2):
        daemon = rig.start(PCID_STATE_CHECKPOINT_INTERVAL="1h").wait_ready()
        rig.send(islice(messages, 8 * 530))
        wait_until(lambda one=daemon: one.metric("pcid_segments_total"), "a segment")
        assert daemon.metric("pcid_segment_pass_duration_seconds_count")
        daemon.kill()
    daemon = rig.start().wait_ready()
    rig.start()
    rig.send(islice(messages, 8 * 400))
    wait_until(lambda: rig.daemons[-1].metric("pcid_partitions"), "the rebalance")
    rig.send([*islice(messages, 8 * 440), *jamming_vane("jammed", 400, 1)])  # Each ends with a pass.

    events, expected = assert_matches_replay(rig), rig.replayed(None, ("segment",), "--segments")
    final = [one for one in expected if one["final"]]
    assert len(final) > 100 and by_sensor(rig.read_json(rig.segments)) == by_sensor(final)
    published = {event["sensor"]: event["after_deg"] for event in events}
    right = {
        (one["sensor"], "angle"): {
            "schema": 1,
            "sensor": one["sensor"],
            "channel": "angle",
            "direction_deg": one["mean_deg"],
            "since": one["start_time"],
            "last_sample_time": one["end_time"],
            "published_deg": published.get(one["sensor"]),
            "conditions": ["stuck"] * (one["sensor"] == "jammed"),
        }
        for one in expected
    }
    wait_until(lambda: rig.statuses() == right, "the status records", 20)
    assert len(rig.read(rig.status)) < len(rig.sent) / 20
    jsonschema.validate(right["s0", "angle"], json.loads((DOCS / "status.schema.json").read_text()))

    def rows():
        with closing(sqlite3.connect(tmp_path / "db")) as database:
            tables = database.execute("SELECT name FROM sqlite_master").fetchall()
            return tables and database.execute("SELECT count(*) FROM segments").fetchone()[0]

    command = [sys.executable, DOCS / "segments_to_sqlite.py", rig.address, rig.segments, tmp_path / "db"]
    with subprocess.Popen(command) as loader:
        try:
            wait_until(lambda: rows() == len(final), "the table")
        finally:
            loader.kill()


def test_topics_that_are_turned_on_later_and_a_series_that_retires(rig):
    rig.configure(health={"silent": False})
    daemon = rig.start().wait_ready()
    rig.send(message("s", n, 90 * (n >= 300) + n % 7) for n in range(500))
    wait_until(rig.is_checkpointed, "the checkpoint")
    daemon.stop()
    assert not {rig.segments, rig.status} & rig.admin.list_topics(timeout=30).topics.keys()

    daemon = rig.start(PCID_TOPICS_STATUS=rig.status).wait_ready()
    (record,) = wait_until(rig.statuses, "the record").values()
    assert (record["direction_deg"], record["since"]) == (pytest.approx(93, abs=1), message("s", 300, 0)["time"])
    rig.send(message("s", n, 180 + n % 7) for n in range(500, 540))
    wait_until(lambda: rig.statuses()["s", "angle"]["direction_deg"] > 170, "the turn")
    daemon.stop()

    rig.configure(topics={"segments": rig.segments, "status": rig.status}, health={"silent_min_duration": 1})
    rig.start(PCID_SERIES_RETIRE_AFTER="1s").wait_ready()
    wait_until(lambda: not rig.statuses(), "the tombstone")
    spans = [(one["start_index"], one["end_index"], one["final"]) for one in rig.read_json(rig.segments)]
    assert spans == [(0, 300, True), (300, 500, True), (500, 540, True)]


def test_a_status_topic_that_is_not_compacted_is_refused(rig):
    rig.create_topic(rig.status)
    daemon = rig.start(PCID_TOPICS_STATUS=rig.status)
    assert daemon.process.wait(60) == 1 and "set it to compact" in daemon.log
