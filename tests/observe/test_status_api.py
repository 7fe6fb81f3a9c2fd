"""The routes behind the status page."""

import pytest

from harness.rig import http_get
from pcid_monitor.monitor.events import Event
from pcid_monitor.observe.problem import Problem
from tests.observe.instance import scattered


def note_events(instance, kind, sensors):
    """Notes an event for each name in turn. Its index is its place among them."""
    for index, sensor in enumerate(sensors):
        instance.view.note_event(Event(1, "id", kind, sensor, "angle", index, time="", confirmed_at=""))


def test_the_page_can_be_turned_off(start_instance):
    instance = start_instance(http={"port": 0, "status_page": False})
    statuses = [http_get(instance.url + path)[0] for path in ("/", "/page.js", "/api/series", "/metrics")]
    assert statuses == [404, 404, 404, 200]


def test_two_wild_readings_are_the_latest_but_not_the_current_direction(instance):
    instance.send("vane", [289, 289, 289, 100, 100])
    (row,) = instance.get_json("/api/series")["series"]
    assert (row["latest_deg"], row["direction_deg"]) == (100, 289)


@pytest.mark.parametrize(
    ("kind", "path", "field"),
    [
        ("change_point", "/api/events", "events"),
        ("change_point", "/api/instance", "changes"),
        ("stuck", "/api/instance", "faults"),
    ],
)
def test_a_busy_sensor_pushes_out_only_its_own_events(instance, kind, path, field):
    note_events(instance, kind, ["calm", "calm", "quiet"] + ["busy"] * 500)
    indexes = [event["index"] for event in instance.get_json(path)[field]]
    assert indexes == [*range(502, 405, -1), 2, 1, 0]


def test_of_very_many_sensors_the_newest_events_are_kept_even_if_one_has_two(instance):
    note_events(instance, "change_point", [*map(str, range(10_000)), "9999"])
    indexes = [event["index"] for event in instance.get_json("/api/events")["events"]]
    assert indexes == list(range(10_000, 9900, -1))


def test_an_outage_of_many_sensors_leaves_the_recent_changes(instance):
    note_events(instance, "change_point", ["vane"])
    note_events(instance, "silent", map(str, range(200)))
    assert [event["sensor"] for event in instance.get_json("/api/instance")["changes"]] == ["vane"]


def test_the_instance_gives_its_problems(instance):
    assert instance.get_json("/api/instance")["problems"] == []
    instance.view.problems = (Problem(kind="split", cause="No keys.", remedy="Add keys."),)
    problems = instance.get_json("/api/instance")["problems"]
    assert problems == [{"kind": "split", "cause": "No keys.", "remedy": "Add keys."}]


def test_a_row_has_the_last_sixty_samples_as_its_trace(instance):
    instance.send("vane", [*range(100), 359.7])
    (row,) = instance.get_json("/api/series")["series"]
    assert row["trace_deg"] == [*range(41, 100), 0]


def test_after_a_jump_back_the_details_have_the_published_indexes(start_instance):
    instance = start_instance()
    instance.send("a", scattered((10, 100)), first_minute=10_000)
    instance.send("a", scattered((200, 100), (260, 50)))
    (event,) = instance.get_json("/api/events")["events"]
    detail = instance.get_json("/api/series/detail?sensor=a")
    assert detail["first_index"] == 100
    assert event["index"] == detail["change_points"][0]["index"] == detail["segments"][-1]["start_index"] == 200
