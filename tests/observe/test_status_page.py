"""The status page, in a real browser. With --basetemp, its screenshot can be looked at afterwards."""

import json
import os
from functools import partial
from itertools import islice
from urllib.parse import urlencode

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

from benchmarks.rig import message, wait_until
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


def texts_of(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(node => node.textContent)", selector
    )


def test_the_page_lists_searches_and_plots_a_sensor_whose_id_is_markup(rig, browser, tmp_path):
    texts = partial(texts_of, browser)
    rig.configure(health={"silent": False}, topics={"segments": rig.segments})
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
    segments = [one for one in rig.replayed(None, ("segment",), "--segments") if one["sensor"] == MARKUP]
    assert len(texts("#plot line.segment")) == len(segments) > len(texts("#plot line.open")) > 0
    assert (browser.title, texts("img, b"), browser.get_log("browser")) == ("pcid-monitor", [], [])
    loaded = browser.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert all(url.startswith(daemon.url) for url in loaded)

    assert all("against" in text for text in texts("#changes small")) and texts("#changes li") and texts("#events li")
    for _ in range(2):
        browser.find_element(By.XPATH, "//th/button[.='Sensor']").click()
    wait_until(lambda: texts("#rows a")[:2] == ["s5", "s4"], "the falling order")
    browser.find_element(By.ID, "search").send_keys("S3")
    wait_until(lambda: texts("#rows a") == ["s3"], "the search")
    detail = json.loads(daemon.get("/api/series/detail?" + urlencode({"sensor": MARKUP}))[1])
    assert detail["angles_deg"] == [one["angle"] for one in rig.sent if one["sensor"] == MARKUP]
    assert [change["index"] for change in detail["change_points"]] == published
    assert daemon.get("/api/series/detail?sensor=nobody")[0] == 404

    daemon.kill()
    wait_until(lambda: texts("#state") == ["the daemon does not answer"], "the page to notice")


def test_the_axis_is_time_so_that_an_outage_and_silence_show_and_it_zooms_and_fits_a_phone(rig, browser):
    def outage_shares():
        script = (
            "return [...document.querySelectorAll('.outage')].map(one => one.width.baseVal.value / plot.clientWidth)"
        )
        return browser.execute_script(script)

    rig.configure(health={"silent_min_duration": 1})
    daemon = rig.start().wait_ready()
    angles = [*(289 + n % 7 for n in range(195)), 289, 289, 289, 100, 100]
    rig.send(message("vane", (n + 600 * (n >= 100)) / 10, angle) for n, angle in enumerate(angles))
    browser.get(daemon.url + "/#sensor=vane")
    wait_until(lambda: len(outage_shares()) == 2, "the gap and the silence")
    assert outage_shares()[0] > 0.4 and "silent for" in texts_of(browser, "#note")[0]
    assert json.loads(daemon.get("/api/series")[1])["series"][0]["direction_deg"] == 289
    assert "E 100°" in texts_of(browser, "#rows td")

    ticks = texts_of(browser, ".tick")
    ActionChains(browser).drag_and_drop_by_offset(browser.find_element(By.ID, "plot"), -60, 0).perform()
    assert outage_shares()[0] > 0.9 and texts_of(browser, ".tick") != ticks
    browser.find_element(By.ID, "zoom-all").click()
    assert outage_shares()[0] < 0.8

    phone = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 375


def test_the_page_can_be_turned_off(rig):
    daemon = rig.start(PCID_HTTP_STATUS_PAGE="false").wait_ready()
    assert [daemon.get(path)[0] for path in ("/", "/page.js", "/api/series", "/metrics")] == [404, 404, 404, 200]
