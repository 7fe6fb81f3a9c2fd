"""The status page, in a real browser. Only the first test needs a broker."""

import json
import re
import time
from itertools import islice, pairwise
from urllib.parse import urlencode

import numpy as np
import pytest
from msgspec import structs
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from harness.farms import simulated
from harness.rig import wait_until
from pcid_monitor.monitor.events import Evidence
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.monitor.series.series import CONDITIONS, Series
from pcid_monitor.observe.problem import Problem
from tests.daemon.scenario import assert_matches_replay, changing_sensors, jamming_vane
from tests.observe.instance import scattered

MARKUP = '<img src=x onerror="document.title=1"> & <b>#?/é</b>'


def test_the_page_lists_searches_and_plots_a_sensor_whose_id_is_markup(rig, page):
    texts = page.texts
    browser = page.browser
    rig.configure(health={"silent": False}, topics={"segments": rig.segments})
    daemon = rig.start().wait_ready()
    rig.send(one | {"sensor": MARKUP} if one["sensor"] == "s0" else one for one in islice(changing_sensors(), 3600))
    rig.send(jamming_vane("jammed", 400, per_second=1))
    published = [event["index"] for event in assert_matches_replay(rig) if event["sensor"] == MARKUP]
    rig.send_raw(rig.input, b"{")
    wait_until(lambda: json.loads(daemon.get("/api/instance")[1])["rejected"], "the reject")

    page.open(daemon.url)
    wait_until(lambda: texts("#rows a") == ["jammed", MARKUP, "s1", "s2", "s3", "s4", "s5"], "the list")
    assert texts("#rows .trouble") == ["stuck"]
    assert "stuck" in page.text("#faults")
    assert "rejected: 1, the last as not_json" in page.text("#flow")
    browser.find_element(By.PARTIAL_LINK_TEXT, "onerror").click()
    wait_until(lambda: texts("#plot .sample"), "the plot")
    page.find("#zoom-all").click()
    assert len(texts("#plot line.change")) == len(published)
    assert texts("#title") == [f"{MARKUP} · angle"]
    assert len(texts("#plot line.candidate")) >= len(published) > 0
    segments = [one for one in rig.replayed(None, ("segment",), "--segments") if one["sensor"] == MARKUP]
    assert len(texts("#plot line.segment")) == len(segments) > len(texts("#plot line.open")) > 0
    assert (browser.title, texts("img, b"), browser.get_log("browser")) == ("pcid-monitor", [], [])
    loaded = browser.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert all(url.startswith(daemon.url) for url in loaded)

    assert texts("#changes li") and texts("#events li")
    for _ in range(2):
        browser.find_element(By.XPATH, "//th/button[.='Sensor']").click()
    wait_until(lambda: texts("#rows a")[:2] == ["s5", "s4"], "the falling order")
    page.find("#search").send_keys("S3")
    wait_until(lambda: texts("#rows a") == ["s3"], "the search")
    detail = json.loads(daemon.get("/api/series/detail?" + urlencode({"sensor": MARKUP}))[1])
    assert detail["angles_deg"] == [one["angle"] for one in rig.sent if one["sensor"] == MARKUP]
    assert [change["index"] for change in detail["change_points"]] == published
    assert daemon.get("/api/series/detail?sensor=nobody")[0] == 404

    daemon.kill()
    wait_until(lambda: texts("#state") == ["the daemon does not answer"], "the page to notice")


def test_the_axis_is_time_so_that_an_outage_and_silence_show_and_a_drag_zooms(instance, page):
    def outage_shares():
        return page.map("#plot .outage", "node.width.baseVal.value / plot.clientWidth")

    instance.send("vane", scattered((290, 100)))
    instance.send("vane", scattered((290, 100)), first_minute=700)
    presence = instance.series("vane").state.presence
    presence.silent = True
    presence.last_heard = time.time() - 3 * 3600
    page.open(instance.url + "/#sensor=vane")
    gap, silence = outage_shares()
    assert gap > 0.4 and silence > 0.01
    assert "silent for 3 h" in page.text("#series")

    ticks = page.texts("#plot .tick")
    ActionChains(page.browser).drag_and_drop_by_offset(page.find("#plot"), -60, 0).perform()
    assert outage_shares()[0] > 0.9 and page.texts("#plot .tick") != ticks
    page.find("#zoom-all").click()
    assert outage_shares()[0] < 0.8


@pytest.mark.parametrize("width", [1280, 800, 390])
def test_someone_on_call_sees_the_rotation_and_the_log(start_instance, page, width):
    log = [{"sensor": "s3", "action": "ignore", "from": "2024-01-05T12:00Z", "note": MARKUP}]
    log.append({"sensor": "s33", "action": "offset", "degrees": -130, "from": "2024-01-05T12:00Z"})
    instance = start_instance(groups=[{"name": "farm"}], maintenance=log)
    sensors = simulated(4, 700, np.random.default_rng(0))
    sensors["s0"][1][500:] += 50
    for slot in range(700):
        instance.take([Sample(name, "angle", int(at[slot]), angles[slot]) for name, (at, angles) in sensors.items()])
    instance.send("long" * 40, scattered((10, 5)))

    page.open(instance.url + "/#sensor=s0", width)
    assert page.texts("#differences .change") and "rotated" in page.text("#faults")
    assert re.search(r"rotated by \+[45]\d° from farm since 2024-01-04 11:20", page.text("#series"))
    assert "10° would show" in page.text("#series")
    assert re.search(r"evidence for that turn stands at \d+%", page.text("#next"))
    assert "ignored" in page.text("#rows")
    assert page.text("#maintenance li").startswith(f"s3: ignore from 2024-01-05T12:00Z ({MARKUP})")
    assert page.texts("#maintenance small") == [
        "now ignoring 1 of 1 series here",
        "has matched no series: check its sensor and channel",
    ]
    assert page.texts("#maintenance li")[1].startswith("s33: offset by -130° from")
    assert "rotated" not in page.text("#events") and page.texts("img, b") == []
    assert not page.scrolls_sideways()

    labels = sorted(page.map("#plot .tick", "node.getBoundingClientRect()"), key=lambda box: (box["top"], box["left"]))
    assert labels
    assert all(one["top"] != after["top"] or one["right"] < after["left"] for one, after in pairwise(labels))


def test_a_busy_sensor_has_only_two_of_the_recent_changes_and_faults(instance, page):
    instance.send("calm", [*scattered((10, 60), (100, 20)), *[100] * 200])
    instance.send("busy", scattered(*[(0, 60), (120, 60)] * 13))
    (stuck,) = instance.view.recent_faults.newest_first()
    for _ in range(25):
        instance.view.note_event(structs.replace(stuck, sensor="busy"))
    page.open(instance.url)
    assert page.texts("#events a") == ["busy", "busy", "calm"]
    assert page.texts("#faults a") == ["busy", "busy", "calm"]


@pytest.mark.parametrize("has_series", [False, True])
def test_problems_stand_at_the_top(instance, page, has_series):
    command = "pcid-monitor check-config " + "long" * 30
    instance.view.problems = (
        Problem(kind="no_samples", cause=MARKUP, remedy=f"Run `{command}`."),
        Problem(kind="split", cause="No keys.", remedy="Add keys."),
    )
    if has_series:
        instance.send("vane", scattered((10, 5)))
    page.open(instance.url, width=390)
    first, second = page.texts("header + #problems .problem")
    assert MARKUP in first and page.texts("#problems code") == [command]
    assert "No keys." in second and "Add keys." in second
    assert page.texts("#waiting") == []
    assert not page.scrolls_sideways()


def test_an_empty_page_says_what_it_waits_for(start_instance, page):
    instance = start_instance(topics={"input": "vanes"})
    page.open(instance.url)
    assert page.text("#waiting-for") == "Waiting for the first message on the topic “vanes”."
    assert page.texts("table, input, h3") == []

    instance.view.note_rejection("not_json")
    page.open(instance.url)
    assert "the first usable message" in page.text("#waiting-for")

    instance.view.remove_partition(0)
    page.open(instance.url)
    assert "a partition of the topic “vanes”" in page.text("#waiting-for")

    instance.liveness.waiting_for = "waiting for the broker at kafka:9092"
    page.open(instance.url)
    assert "waiting for the broker at kafka:9092" in page.text("#waiting-for")


def test_a_search_without_a_match_says_so(instance, page):
    instance.send("vane", scattered((10, 5)))
    page.open(instance.url, width=390)
    assert page.texts("#waiting, #no-match") == []
    page.find("#search").send_keys("buoy")
    wait_until(lambda: "“buoy”" in page.text("#no-match"), "the search")
    assert page.texts("#waiting, table") == [] and page.find("#search").is_displayed()


def dots_of(page, selector):
    """Returns the x and the y of each dot in a plot or a trace."""
    (path,) = page.map(selector, "node.getAttribute('d')")
    return np.array(re.findall(r"M(\S+) (\S+?)h0", path), float).T


def test_an_arrow_points_to_its_angle_with_north_up(instance, page):
    instance.send("east", [90])
    instance.send("north", [0])
    page.open(instance.url)
    tip = "node.getPointAtLength(0).matrixTransform(node.transform.baseVal[0].matrix)"
    east, north = page.map("#rows .arrow path", f"[Math.round({tip}.x), Math.round({tip}.y)]")
    assert (east, north) == ([8, 0], [0, -8])
    assert page.texts("#rows .direction") == ["E 90°", "N 0°"]
    assert "north is up" in page.text("#list")


def test_a_trace_shows_a_turn_and_stays_whole_across_north(instance, page):
    instance.send("vane", [358, 2] * 20 + [88, 92] * 15)
    page.open(instance.url)
    _, y = dots_of(page, "#rows .trace path")
    before, after = y[:30], y[30:]
    assert len(y) == 60 and np.ptp(before) < 2
    assert after.max() < before.min() - 10


def test_a_column_is_hidden_while_it_is_empty_and_not_sorted_by(instance, page):
    instance.send("vane", scattered((10, 60)))
    page.open(instance.url)
    always = page.texts("th")
    assert len(always) == len(page.texts("td")) == 6

    instance.send("vane", scattered((100, 20)), first_minute=60)
    page.open(instance.url)
    assert [heading for heading in page.texts("th") if heading not in always] == ["Last published", "Last change"]
    Select(page.find("#sort")).select_by_value("-offset")
    wait_until(lambda: "Offset" in page.text("th"), "the column")


def test_every_condition_is_explained_in_the_list_and_with_advice_in_the_details(instance, page, monkeypatch):
    instance.send("vane", scattered((10, 5)))
    monkeypatch.setattr(Series, "conditions", list(CONDITIONS))
    page.open(instance.url + "/#sensor=vane")
    assert page.texts("#rows .trouble") == [condition.replace("_", " ") for condition in CONDITIONS]
    meanings = page.texts("#rows .trouble + small")
    assert all(meanings) and len(set(meanings)) == len(CONDITIONS)
    for meaning, with_advice in zip(meanings, page.texts("#health small"), strict=True):
        assert with_advice.startswith(meaning + " ")


def test_a_fault_and_its_end_are_explained(instance, page):
    instance.send("vane", [*scattered((10, 60)), *[10] * 200, *scattered((10, 60))])
    page.open(instance.url)
    end, fault = page.texts("#faults li")
    assert "vane angle: stuck\nIt keeps sending the same angle, or nearly the same." in fault
    assert "vane angle: no longer stuck\nIt had kept sending the same angle." in end


def test_a_change_is_told_in_plain_words(instance, page):
    instance.send("vane", scattered((100, 60), (28, 20)))
    (change,) = instance.view.recent_changes.newest_first()
    change = structs.replace(change, before_deg=100.0, after_deg=28.4, shift_deg=-71.6)
    words_by_evidence = {
        ("front", 45.1, 45.0): "8 samples had on average turned by 45°, just over the limit of 45°.",
        ("veer", 71.6, 50.0): "turned by 72°, over the limit of 50°. The turn had no clear start",
        ("step", 9.0, 5.4): "8 samples had jumped well beyond the sensor's usual scatter.",
        ("persistence", 3, 3): "3 searches in a row had found it.",
    }
    for number, (test, score, threshold) in enumerate(words_by_evidence):
        evidence = Evidence(test, score, threshold, samples_before=60, samples_after=8, correlation=None)
        instance.view.note_event(structs.replace(change, sensor=f"s{number}", evidence=evidence))

    page.open(instance.url + "/#sensor=vane")
    oldest_first = page.texts("#events li")[::-1]
    for text, words in zip(oldest_first[1:], words_by_evidence.values(), strict=True):
        assert "turned by 72° anticlockwise, from E 100° to NE 28°" in text and words in text
    assert len(page.texts("#events .arrow")) == 2 * len(oldest_first)
    assert not re.search(r"\b(front|veer|bar|gain|held|candidate|PCID|PCID_W|lag)\b", page.text("body"))


def test_each_of_a_series_directions_has_its_own_name(instance, page):
    def named_directions():
        page.open(instance.url + "/#sensor=vane")
        assert all(page.texts("#directions small"))
        return dict(zip(page.texts("#directions dt"), page.texts("#directions .direction"), strict=True))

    instance.send("vane", [8, 12] * 30)
    assert named_directions()["Starting direction"] == "N 10°"

    instance.send("vane", [98, 102] * 10 + [101, 105] * 10 + [106, 106, 106, 110], first_minute=60)
    detail = instance.get_json("/api/series/detail?sensor=vane")
    assert named_directions() == {
        "Latest reading": "E 110°",
        "Current direction": "E 106°",
        "Last published": "E 100°",
        "Segment mean": f"E {detail['segments'][-1]['mean_deg']:.0f}°",
    }


@pytest.mark.parametrize("width", [1280, 390])
def test_a_long_buffer_opens_at_its_newest_samples_and_counts_those_that_are_shown(instance, page, width):
    def count_shown():
        x, _ = dots_of(page, "#plot .sample")
        assert page.text("#shown") == f"Samples shown: {len(x):,} of 1,500 kept. Readings so far: 2,000."
        return len(x)

    instance.send("vane", scattered((200, 1000), (10, 950), (100, 50)))
    instance.series("vane").buffer.keep_last(1500)
    page.open(instance.url + "/#sensor=vane", width)
    x, _ = dots_of(page, "#plot .sample")
    assert np.diff(x).mean() > 2.9
    assert page.texts("#plot .change")
    assert "S 180°" not in page.texts("#plot text")  # Only older samples are near it.
    assert len(dots_of(page, "#overview .sample")[0]) == 1500
    at_first = count_shown()

    ActionChains(page.browser).move_to_element_with_offset(page.find("#overview"), -width // 4, 0).click().perform()
    assert "195°" in page.texts("#plot text")
    page.find("#zoom-in").send_keys(Keys.ENTER)
    assert count_shown() == pytest.approx(at_first / 2, abs=2)
    page.find("#zoom-all").send_keys(Keys.ENTER)
    assert count_shown() == 1500 and not page.texts("#overview")
    page.find("#newest").send_keys(Keys.ENTER)
    assert count_shown() == at_first


def test_a_short_buffer_is_shown_whole_even_after_a_long_silence(instance, page):
    instance.send("vane", scattered((10, 40)))
    instance.series("vane").state.presence.silent = True  # It was last heard in 1970.
    page.open(instance.url + "/#sensor=vane")
    assert page.text("#shown") == "Samples shown: 40 of 40 kept."
    assert not page.texts("#overview")
    x, _ = dots_of(page, "#plot .sample")
    assert np.diff(x).min() > 3


def test_an_averaged_series_says_that_it_has_no_mean_yet(start_instance, page):
    instance = start_instance(detection={"average": "1h"})
    instance.send("vane", scattered((10, 5)))
    page.open(instance.url + "/#sensor=vane")
    assert "the first mean is not complete" in page.text("#shown")
    assert page.texts("#rows a") == ["vane"]
