"""The status page, in a real browser. With --basetemp, its screenshot can be looked at afterwards."""

import json
import os
from itertools import islice
from urllib.parse import urlencode

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from benchmarks.rig import wait_until
from tests.daemon.scenario import assert_matches_replay, changing_sensors, jamming_vane

MARKUP = '<img src=x onerror="document.title=1"> & <b>#?/é</b>'
QUIET = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"


@pytest.fixture
def browser(tool, tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    flags = ["headless", "window-size=1250,1000", f"user-data-dir={tmp_path / 'profile'}", *QUIET.split()]
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(options, webdriver.ChromeService(tool("chromedriver"))) as driver:
        yield driver


def test_the_page_lists_searches_and_plots_a_sensor_whose_id_is_markup(rig, browser, tmp_path):
    def texts(selector):
        return browser.execute_script(
            "return [...document.querySelectorAll(arguments[0])].map(node => node.textContent)", selector
        )

    rig.configure(health={"silent": False})
    daemon = rig.start().wait_ready()
    rig.send(one | {"sensor": MARKUP} if one["sensor"] == "s0" else one for one in islice(changing_sensors(), 3600))
    rig.send(jamming_vane("jammed", 400, per_second=1))
    published = [event["index"] for event in assert_matches_replay(rig) if event["sensor"] == MARKUP]

    browser.get(daemon.url)
    wait_until(lambda: texts("#rows a") == ["jammed", MARKUP, "s1", "s2", "s3", "s4", "s5"], "the list")
    assert texts("#rows .trouble") == ["stuck"]
    browser.find_element(By.PARTIAL_LINK_TEXT, "onerror").click()
    wait_until(lambda: len(texts("#plot line.change")) == len(published), "the plot")
    browser.save_screenshot(tmp_path / "status.png")
    assert texts("#title") == [f"{MARKUP} · angle"] and len(texts("#plot line.candidate")) >= len(published) > 0
    assert (browser.title, texts("img, b"), browser.get_log("browser")) == ("pcid-monitor", [], [])
    loaded = browser.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert all(url.startswith(daemon.url) for url in loaded)

    browser.find_element(By.ID, "search").send_keys("S3")
    wait_until(lambda: texts("#rows a") == ["s3"], "the search")
    detail = json.loads(daemon.get("/api/series/detail?" + urlencode({"sensor": MARKUP}))[1])
    assert detail["angles_deg"] == [one["angle"] for one in rig.sent if one["sensor"] == MARKUP]
    assert [change["index"] for change in detail["change_points"]] == published
    assert daemon.get("/api/series/detail?sensor=nobody")[0] == 404

    daemon.kill()
    wait_until(lambda: texts("#state") == ["the daemon does not answer"], "the page to notice")


def test_the_page_can_be_turned_off(rig):
    daemon = rig.start(PCID_HTTP_STATUS_PAGE="false").wait_ready()
    assert [daemon.get(path)[0] for path in ("/", "/page.js", "/api/series", "/metrics")] == [404, 404, 404, 200]
