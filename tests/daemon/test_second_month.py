"""The maintenance log and the commands that only read, with two instances on a real broker."""

import csv
import json
import signal
import subprocess
import time

import numpy as np
import pytest

from benchmarks.neighbours import simulated
from harness.rig import COMMAND, START, message, run_command, wait_until
from tests.daemon.scenario import by_sensor

NASTY = "=s3\x1b[2J\x9b\N{RIGHT-TO-LEFT OVERRIDE}"


def ask(rig, *arguments, form="json"):
    result = run_command(*arguments, "--config", rig.config, "--format", form)
    assert result.returncode == 0, result.stderr
    assert all(line.isprintable() for line in (result.stdout + result.stderr).split("\n"))
    return list(map(json.loads, result.stdout.splitlines())) if form == "json" else result.stdout


def farm(slots):
    """s0 rotates, and s1 is on deck for a while."""
    sensors = simulated(5, slots, np.random.default_rng(0))
    sensors["s0"][1][400:] += 50
    sensors["s1"][1][700:900] = 5
    sensors[NASTY] = sensors.pop("s3")
    return [
        message(name, 600 * n, degrees[n]) | {"site": "farm"}
        for n in range(slots)
        for name, (_, degrees) in sensors.items()
    ]


def at(slot):
    return message("", 600 * slot, 0)["time"]


@pytest.mark.timeout(600)
def test_a_month_of_operations(rig, tmp_path):
    rig.settings["groups"] = [{"field": "site"}]
    rig.settings["maintenance"] = [{"sensor": "s1", "action": "ignore", "from": at(700), "until": at(900)}]
    rig.configure(topics={"status": rig.status, "segments": rig.segments}, health={"silent": False})
    pair, messages = [rig.start(), rig.start()], farm(1300)
    pair[0].wait_ready()
    rig.send(messages[:4000], key="site")
    for value in (b"{\x1b[2J", b"\xff\xfe", b'{"sensor": "a", "angle": 1}'):
        rig.send_raw(rig.input, value, b"key")
    wait_until(
        lambda: rig.is_checkpointed() and rig.statuses().get(("s0", "angle"), {}).get("conditions"), "the rotation"
    )
    statuses = ask(rig, "status")
    assert [(one["sensor"], one["conditions"]) for one in statuses[:2]] == [("s0", ["rotated"]), (NASTY, [])]
    assert ask(rig, "status", "--condition", "rot*") == statuses[:1] == ask(rig, "status", "--sensor", "s0")
    assert next(csv.DictReader(ask(rig, "status", "--sensor", NASTY, form="csv").splitlines()))["sensor"].startswith(
        "'=s3"
    )
    assert ask(rig, "status", form="table").splitlines()[1].split()[::5] == ["s0", "rotated"]
    assert sum(daemon.metric("pcid_skipped_total", reason="ignored") for daemon in pair) == 100

    rig.settings["maintenance"] += [
        {"sensor": "s0", "action": "realigned", "from": at(600)},
        {"sensor": "s4", "action": "retired", "from": at(800)},
    ]
    rig.configure()
    for daemon in pair:
        daemon.process.send_signal(signal.SIGHUP)
        assert daemon.process.wait(40) == 129
    pair = [rig.start(), rig.start()]
    wait_until(lambda: len(rig.read(rig.health)) == 2 and ("s4", "angle") not in rig.statuses(), "the log to be read")
    for daemon in pair:
        daemon.kill()
    pair = [rig.start(), rig.start()]
    rig.send(messages[4000:], key="site")
    wait_until(lambda: rig.is_checkpointed() and sum(daemon.metric("pcid_series") for daemon in pair) == 4, "the rest")

    assert [(one["sensor"], one["type"]) for one in rig.read_json(rig.health)] == [
        ("s0", "rotated"),
        ("s0", "rotated_recovered"),
    ]
    assert [(one["sensor"], one["conditions"]) for one in ask(rig, "status")] == [
        (n, []) for n in (NASTY, "s0", "s1", "s2")
    ]
    changes = ask(rig, "events", "--type", "change_point")
    replayed = [one for one in ask(rig, "replay", "--topic") if one["type"] == "change_point"]
    assert by_sensor(changes) == by_sensor(replayed) == by_sensor(rig.read_json(rig.events))
    assert not any(one["sensor"] == "s1" and at(700) <= one["confirmed_at"] < at(900) for one in changes)
    chosen = [one for one in changes if one["sensor"] == "s2" and at(300) <= one["time"] < at(900)]
    assert ask(rig, "events", "--sensor", "s2", "--since", at(300), "--until", at(900)) == chosen != []
    assert ask(rig, "events", form="table").count("\n") == len(changes) + 2

    plot = tmp_path / "topic.png"
    segments = ask(rig, "replay", "--topic", "--segments", "--sensor", "s2", "--plot", plot)
    assert ask(rig, "events", "--segments", "--sensor", "s2") == [one for one in segments if one["final"]] != []
    assert plot.stat().st_size > 10_000

    assert [(one["reason"], one["count"]) for one in ask(rig, "dead-letters")] == [("not_json", 2), ("bad_time", 1)]
    letters = ask(rig, "dead-letters", "--messages", "--reason", "not_json")
    assert sorted((one["value"], one["encoding"]) for one in letters) == [("//4=", "base64"), ("{\x1b[2J", "utf-8")]
    assert "no time at" in ask(rig, "dead-letters", "--messages", form="table")
    assert [one.group_id for one in rig.admin.list_consumer_groups().result(30).valid if rig.name in one.group_id] == [
        rig.name
    ]


def test_a_sensor_on_deck_is_not_silent_and_events_can_be_followed(rig):
    now = time.time()
    rig.settings["maintenance"] = [{"sensor": "deck", "action": "ignore", "from": message("", now - START, 0)["time"]}]
    rig.configure(health={"silent_min_duration": 1})
    daemon = rig.start().wait_ready()
    command = [*COMMAND, "events", "--follow", "--config", rig.config]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as following:
        try:
            rig.send(message(name, now - START - 10 + n / 10, n % 7) for n in range(50) for name in ("deck", "lost"))
            assert "lost angle  #50  silent" in following.stdout.readline()
        finally:
            following.kill()
    time.sleep(2)
    assert len(rig.read(rig.health)) == daemon.metric("pcid_unhealthy_series") == 1


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["status"], 2, "set topics.status"),
        (["events", "--type", "rotten"], 2, "matches none of"),
        (["events", "--since", "yesterday"], 2, "--since must be"),
        (["replay", "--topic", "--angle", "wd"], 2, "--angle is for files"),
        (["dead-letters"], 1, "does not exist"),
    ],
)
def test_mistakes_are_named_and_create_no_topic(rig, arguments, status, cause):
    result = run_command(*arguments, "--config", rig.config)
    assert (result.returncode, result.stdout) == (status, "") and cause in result.stderr
    assert not any(rig.name in topic for topic in rig.admin.list_topics(timeout=30).topics)
