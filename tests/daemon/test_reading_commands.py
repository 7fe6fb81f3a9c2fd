"""`status`, `events`, `dead-letters` and `replay --topic`, on a real broker."""

import csv
import subprocess
import time

import pytest

from harness.processes import COMMAND, run_command
from harness.rig import START, Rig, message, wait_until
from tests.daemon.operations import NASTY, ask, at, configure_farm, farm
from tests.daemon.scenario import by_sensor

pytestmark = pytest.mark.xdist_group("reading_commands")  # One worker runs them all, and so fills the topics once.


@pytest.fixture(scope="module")
def farm_rig(broker, tmp_path_factory):
    """Topics in which a daemon has examined the farm, and three bad messages."""
    rig = Rig(broker.address, tmp_path_factory.mktemp("farm"), state={"checkpoint_interval": 1})
    try:
        configure_farm(rig)
        rig.start().wait_ready()
        rig.send(farm(1300), key="site")
        for value in (b"{\x1b[2J", b"\xff\xfe", b'{"sensor": "a", "angle": 1}'):
            rig.send_raw(rig.input, value, b"key")
        wait_until(rig.is_checkpointed, "the checkpoint")
        wait_until(lambda: rig.statuses().get(("s0", "angle"), {}).get("conditions"), "the rotation")
        yield rig
    finally:
        rig.close()


@pytest.fixture(scope="module")
def changes(farm_rig):
    return ask(farm_rig, "events", "--type", "change_point")


def test_status_lists_the_unhealthy_first(farm_rig):
    conditions = [(status["sensor"], status["conditions"]) for status in ask(farm_rig, "status")]
    assert conditions == [("s0", ["rotated"]), (NASTY, []), ("s1", []), ("s2", []), ("s4", [])]


@pytest.mark.parametrize("choice", [("--condition", "rot*"), ("--sensor", "s0")])
def test_status_chooses_by_condition_or_sensor(farm_rig, choice):
    assert ask(farm_rig, "status", *choice) == [farm_rig.statuses()["s0", "angle"]]


def test_status_counts_the_unhealthy_among_all_series(farm_rig):
    result = run_command("status", "--condition", "split", "--config", farm_rig.config)
    assert "0 of 5 series; 1 unhealthy" in result.stderr


def test_status_as_csv_keeps_a_name_from_being_a_formula(farm_rig):
    (row,) = csv.DictReader(ask(farm_rig, "status", "--sensor", NASTY, form="csv").splitlines())
    assert row["sensor"].startswith("'=s3")


def test_status_as_a_table_shows_the_condition(farm_rig):
    first_row = ask(farm_rig, "status", form="table").splitlines()[1].split()
    assert (first_row[0], first_row[5]) == ("s0", "rotated")


def test_events_gives_what_the_topic_has(farm_rig, changes):
    assert by_sensor(changes) == by_sensor(farm_rig.read_json(farm_rig.events)) != []


def test_events_chooses_by_sensor_and_time(farm_rig, changes):
    wanted = [event for event in changes if event["sensor"] == "s2" and at(300) <= event["time"] < at(900)]
    assert ask(farm_rig, "events", "--sensor", "s2", "--since", at(300), "--until", at(900)) == wanted != []


def test_events_as_a_table_has_a_line_for_each_change_and_fault(farm_rig, changes):
    faults = farm_rig.read(farm_rig.health)
    assert len(faults) == 1
    assert ask(farm_rig, "events", form="table").count("\n") == len(changes) + len(faults)


def test_replaying_the_topic_gives_the_published_changes(farm_rig, changes):
    replayed = [event for event in ask(farm_rig, "replay", "--topic") if event["type"] == "change_point"]
    assert by_sensor(replayed) == by_sensor(changes)


def test_replaying_the_topic_says_why_messages_were_rejected(farm_rig):
    result = run_command("replay", "--topic", "--config", farm_rig.config)
    assert "2 as not_json, 1 as bad_time" in result.stderr


def test_replaying_the_topic_takes_ages_as_its_bounds(farm_rig, changes):
    def days_ago(slot):
        return f"{(time.time() - START - 600 * slot) / 86400:.4f}d"

    replayed = ask(farm_rig, "replay", "--topic", "--since", days_ago(300), "--until", days_ago(900))
    times = [event["time"] for event in replayed]
    assert at(300) <= min(times) < max(times) < at(900)


def test_replaying_the_topic_gives_the_published_segments_and_a_plot(farm_rig, tmp_path):
    plot = tmp_path / "topic.png"
    replayed = ask(farm_rig, "replay", "--topic", "--segments", "--sensor", "s2", "--plot", plot)
    final = [segment for segment in replayed if segment["final"]]
    assert ask(farm_rig, "events", "--segments", "--sensor", "s2") == final != []
    assert plot.stat().st_size > 10_000


def test_dead_letters_are_counted_by_reason(farm_rig):
    counts = [(row["reason"], row["count"]) for row in ask(farm_rig, "dead-letters")]
    assert counts == [("not_json", 2), ("bad_time", 1)]


def test_dead_letters_show_their_bytes_as_text_or_base64(farm_rig):
    letters = ask(farm_rig, "dead-letters", "--messages", "--reason", "not_json")
    values = sorted((letter["value"], letter["encoding"]) for letter in letters)
    assert values == [("//4=", "base64"), ("{\x1b[2J", "utf-8")]


def test_dead_letters_as_a_table_show_the_cause(farm_rig):
    assert "no time at" in ask(farm_rig, "dead-letters", "--messages", form="table")


def test_reading_joins_no_consumer_group(farm_rig, changes):
    groups = farm_rig.admin.list_consumer_groups().result(30).valid
    assert [group.group_id for group in groups if farm_rig.name in group.group_id] == [farm_rig.name]


def test_events_can_be_followed(rig):
    rig.configure(health={"silent_min_duration": 1})
    rig.start().wait_ready()
    command = [*COMMAND, "events", "--follow", "--config", rig.config]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as following:
        try:
            ten_seconds_ago = time.time() - START - 10
            rig.send(message("lost", ten_seconds_ago + n / 10, n % 7) for n in range(50))
            assert "lost angle  #50  silent" in following.stdout.readline()
        finally:
            following.kill()


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["status"], 2, "set topics.status"),
        (["events", "--type", "rotten"], 2, "matches none of"),
        (["events", "--since", "yesterday"], 2, "--since must be"),
        (["replay", "--topic", "--angle", "wd"], 2, "--angle is for files"),
        (["dead-letters", "--reason", "badtime"], 2, "matches none of"),
        (["dead-letters"], 1, "does not exist"),
    ],
)
def test_mistakes_are_named_and_create_no_topic(rig, arguments, status, cause):
    result = run_command(*arguments, "--config", rig.config)
    assert (result.returncode, result.stdout) == (status, "") and cause in result.stderr
    assert not any(rig.name in topic for topic in rig.admin.list_topics(timeout=30).topics)
