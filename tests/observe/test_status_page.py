"""The status page, in a real browser. With --basetemp, its screenshot can be looked at afterwards."""

import json
import os
import re
import time
from functools import partial
from itertools import islice, pairwise
from urllib.parse import urlencode

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

from harness.farms import simulated
from harness.rig import message, wait_until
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


def test_someone_on_call_sees_the_rotation_the_log_and_the_flow(rig, browser, tmp_path):
    texts, sensors = partial(texts_of, browser), simulated(4, 700, np.random.default_rng(0))
    sensors["s0"][1][500:] += 50
    rig.settings["groups"] = [{"name": "farm"}]
    rig.settings["maintenance"] = [{"sensor": "s3", "action": "ignore", "from": "2023-11-19", "note": MARKUP}]
    rig.configure(health={"silent": False}, topics={"status": rig.status})
    daemon = rig.start().wait_ready()
    rig.send_raw(rig.input, b"{")
    rig.send((message(name, 600 * n, one[1][n]) for n in range(700) for name, one in sensors.items()), partition=0)
    wait_until(rig.is_checkpointed, "the samples")

    browser.get(daemon.url + "/#sensor=s0")
    wait_until(lambda: texts("#differences .change") and texts("#faults li") and texts("#rows td"), "the page")
    assert re.search(r"rotated by \+[45]\d° from farm since 2023-11-18 09:30.*10° would show", texts("#note")[0])
    assert re.search(r"evidence for that turn stands at \d+%", texts("#next")[0])
    assert texts("#flow") == ["lag 0 messages · 1 rejected, last for not_json"] and "ignored" in texts("#rows td")
    assert texts("#maintenance li") == [f"s3: ignore from 2023-11-19 ({MARKUP})now ignoring 1 of 1 series here"]
    assert not any("rotated" in text for text in texts("#events li")) and texts("img, b") == []
    boxes = "return [...plot.querySelectorAll('.tick')].map(one => one.getBBox()).map(b => [b.y, b.x, b.x + b.width])"
    for width in (1280, 390):
        screen = {"width": width, "height": 1900, "deviceScaleFactor": 1, "mobile": width < 500}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        time.sleep(0.5)
        browser.save_screenshot(tmp_path / f"on-call-{width}.png")
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        assert all(a[0] != b[0] or a[2] < b[1] for a, b in pairwise(sorted(browser.execute_script(boxes))))
