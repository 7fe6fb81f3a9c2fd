"""The dashboard and the alert rules, on a real Prometheus that scrapes a real daemon."""

import json
import math
import re
import subprocess
from itertools import islice
from pathlib import Path

import pytest
import yaml

from harness.rig import message, wait_until
from tests.daemon.scenario import changing_sensors, jamming_vane
from tests.deploy.grafana import DASHBOARD, VARIABLES, with_variables
from tests.deploy.prometheus import running_prometheus

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "deploy/prometheus"
RULES = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"][0]["rules"]
ALERTS = [rule for rule in RULES if "alert" in rule]
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
QUERIES += [annotation["expr"] for annotation in DASHBOARD["annotations"]["list"] if "expr" in annotation]
VALUES = {
    "job": ".+",
    "sensor": "s0|s1|g.*",
    "__rate_interval": "5m",
    "__interval": "5m",
    "__range": "30m",
    "__range_s": "1e9",
}


def config_that_scrapes(target):
    config = yaml.safe_load((FOLDER / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(FOLDER / name) for name in config["rule_files"]]
    del config["scrape_configs"][1:]
    config["scrape_configs"][0]["static_configs"] = [{"targets": [target]}]
    return config


def values_of(prometheus, query):
    results = prometheus.ask("query", query=with_variables(query, VALUES))["result"]
    found = (float(result["value"][1]) for result in results)
    return [value for value in found if not math.isnan(value)]


@pytest.fixture
def scraped(rig, tool, tmp_path):
    rig.settings["groups"] = [{"name": "trio", "sensors": "g*", "interval": 60}]
    rig.configure(health={"silent_min_duration": 1, "stuck_min_duration": 0, "spread": True})
    rig.create_topic(rig.health, **{"retention.ms": "3600000"})
    daemon = rig.start().wait_ready()
    config = config_that_scrapes(daemon.url.removeprefix("http://"))
    with running_prometheus(tool("prometheus"), tmp_path, config) as prometheus:
        send_eventful_input(rig, prometheus)
        yield daemon, prometheus


def send_eventful_input(rig, prometheus):
    """Sends changes, a reject, a repeat, a reset, noise, and a sensor that sticks and falls silent. Then waits."""
    wait_until(lambda: values_of(prometheus, "pcid_ready"), "the first scrape")
    rig.send_raw(rig.input, b"{", b"s0")
    rig.send(jamming_vane('a "vane"\n', 300, per_second=10))
    rig.send([*islice(changing_sensors(), 3000), rig.sent[-1]])
    trio = (message(f"g{n}", 60 * t, t * 7.3 % 11 + 30 * (n == 0 and t > 300)) for t in range(400) for n in range(3))
    rig.send(trio, partition=0)
    rig.send(message("reset", 3600 * (t - 1000 * (t >= 50)), t % 7) for t in range(100))
    rig.send(message("worn", 3600 * t, t % 7 * (1 if t < 400 else 50)) for t in range(552))
    wait_until(lambda: values_of(prometheus, "pcid_samples_total") == [5152], "a scrape of the samples")
    wait_until(lambda: values_of(prometheus, "pcid_change_points_total > 0"), "a scrape of the change-points")
    vanes_alerts = "count by (alertname) (ALERTS{sensor=~'a.*\\n'})"
    wait_until(lambda: len(values_of(prometheus, vanes_alerts)) == 2, "two alerts")
    wait_until(lambda: values_of(prometheus, "ALERTS{alertname='PcidClockReset'}"), "the alert of the reset")
    wait_until(lambda: values_of(prometheus, "ALERTS{alertname='PcidSensorNoisy'}"), "the alert of the noise")


def test_every_query_evaluates_with_data(scraped, tool):
    daemon, prometheus = scraped
    for query in QUERIES:
        values = values_of(prometheus, query)
        assert values and (max(values) > 0 or re.search("lag|adrift|not_compared|sluggish", query)), query
    for variable in (VARIABLES["job"], VARIABLES["sensor"]):
        selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        assert prometheus.ask(f"label/{label}/values", **{"match[]": with_variables(selector, VALUES)})

    loaded = prometheus.ask("rules")["groups"][0]["rules"]
    assert [rule["health"] for rule in loaded] == ["ok"] * len(RULES)
    for rule in RULES:
        for name in re.findall(r"[\w:]*pcid_[\w:]+", rule["expr"]):
            assert values_of(prometheus, name) or name.startswith("pcid_notify_"), name
    firing = {rule["name"] for rule in loaded if rule.get("state") == "firing"}
    assert firing == {
        "PcidSensorStuck",
        "PcidSensorSilent",
        "PcidSensorNoisy",
        "PcidSensorRotated",
        "PcidDirectionChanged",
        "PcidWeakTopic",
        "PcidClockReset",
    }
    direction_query = next(query for query in QUERIES if "direction_degrees" in query)
    directions = values_of(prometheus, direction_query.replace("$sensor", "a.*\\n"))
    assert directions == [] != values_of(prometheus, "pcid_series_direction_degrees{sensor=~'a.*\\n'}")  # It is silent.

    exposed = daemon.get("/metrics")[1]
    lint = subprocess.run([tool("promtool"), "check", "metrics"], input=exposed, capture_output=True, text=True)
    assert (lint.returncode, lint.stdout + lint.stderr) == (0, "")

    daemon.kill()
    (down,) = (rule["expr"] for rule in ALERTS if rule["alert"] == "PcidDown")
    assert wait_until(lambda: prometheus.ask("query", query=down)["result"], "PcidDown's condition")


def test_the_rules_pass_their_promtool_tests(tool):
    for arguments in (["check", "config", "prometheus.yml"], ["test", "rules", "alerts.test.yml"]):
        subprocess.run([tool("promtool"), *arguments], cwd=FOLDER, check=True)
    tested = set(re.findall(r'alertname="(\w+)"', (FOLDER / "alerts.test.yml").read_text()))
    assert tested == {rule["alert"] for rule in ALERTS}


def test_the_operator_gets_the_same_rules():
    resource = yaml.safe_load((ROOT / "deploy/kubernetes/prometheus-rule.yaml").read_text())
    assert (resource["apiVersion"], resource["kind"]) == ("monitoring.coreos.com/v1", "PrometheusRule")
    rule_file = yaml.safe_load((FOLDER / "alerts.yml").read_text())
    assert resource["spec"] == rule_file, "run deploy/kubernetes/write-prometheus-rule.sh"


def test_each_alert_links_to_its_runbook_entry():
    for rule in ALERTS:
        page, anchor = rule["annotations"]["runbook_url"].split("#")
        assert anchor == rule["alert"].lower() and f"## {rule['alert']}\n" in (ROOT / page).read_text()


def test_directions_are_neither_averaged_nor_joined():
    (panel,) = (panel for panel in DASHBOARD["panels"] if "direction_degrees" in json.dumps(panel))
    assert all(re.fullmatch(r"\w+\{[^}]*\}( unless .*)?", target["expr"]) for target in panel["targets"])
    assert panel["fieldConfig"]["defaults"]["custom"]["drawStyle"] == "points"
    assert panel["options"]["legend"]["calcs"] == ["lastNotNull"]
    assert DASHBOARD["annotations"]["list"][0]["filter"]["ids"] == [panel["id"]]
