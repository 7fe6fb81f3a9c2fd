from pathlib import Path

import pytest

from pcid_monitor.errors import InputError
from pcid_monitor.settings.loading import describe_settings, load_settings
from pcid_monitor.settings.tree import Settings, TopicSettings


@pytest.fixture
def load(tmp_path):
    def load(text="", encoding="utf-8", **environment):
        (path := tmp_path / "settings.yaml").write_text(text, encoding)
        return load_settings(str(path), environment)

    return load


def test_the_commented_file_shows_the_defaults():
    shipped = load_settings(str(Path(__file__).parents[2] / "config/pcid-monitor.yaml"), {})
    assert shipped == Settings(topics=TopicSettings(segments="segments", status="directions"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_values_are_read_by_their_own_type(load, encoding):
    text = (
        "# é\r\nkafka: {group_id: 0123}\r\nhttp: {status_page: no}\r\ndetection: {every: 5m, gamma: 1e-3}\r\nlog:\r\n"
    )
    settings = load(text, encoding)
    assert (settings.kafka.group_id, settings.http.status_page) == ("0123", False)
    assert (settings.detection.every, settings.detection.gamma) == (300, 0.001)


def test_the_environment_overrides_the_file(load):
    settings = load(
        "http: {port: 1}",
        PCID_HTTP_PORT="2",
        PCID_KAFKA__BOOTSTRAP_SERVERS="a:1, b:2",
        PCID_CONFIRMATION_RULES="[{sensor: 'x*', min_shift_deg: 30}]",
        PCID_MONITOR_SERVICE_HOST="as Kubernetes sets it",
    )
    assert (settings.http.port, settings.kafka.servers) == (2, ["a:1", "b:2"])
    assert settings.confirmation.policy_for("x1", "angle", False).min_shift_deg == 30


@pytest.mark.parametrize(
    ("text", "environment", "cause"),
    [
        ("detection: {windw: 5}", {}, "did you mean 'detection.window'"),
        ("gamma: 0.1", {}, "did you mean 'detection.gamma'"),
        ("confirmation: {rules: [{sensr: a}]}", {}, r"rules\[0\].sensor"),
        ("", {"PCID_HTTP_PROT": "1"}, "did you mean PCID_HTTP_PORT"),
        ("", {"PCID_TOPIC_INPUT": "a"}, "did you mean PCID_TOPICS_INPUT"),
        ("kafka: {sasl: {mechanism: OAUTHBEARER, username: u}}", {}, "token_url"),
        ("kafka: {sasl: {mechanism: AWS_MSK_IAM}}", {}, "needs tls.enabled"),
        ("http: {port: eighty}", {}, "http.port: Expected `int`"),
        ("http: {port: 1}\nhttp: {port: 2}", {}, "line 2: 'http' is set twice"),
        ("detection: {gamma: 2}", {}, "gamma must be"),
        ("detection: {buffer: 100}", {}, "at least one window"),
        ("detection: {permutations: 10, calibration: exact}", {}, "needs at least"),
        ("log: {format: xml}", {}, "one of json, text"),
        ("input: {timezone: Mars/Base}", {}, "unknown time zone"),
        ("input: {filter: 'a =='}", {}, "JMESPath"),
        ("topics: {input: a, events: a}", {}, "must all differ"),
        ("kafka: {bootstrap_servers: 'http://a:1'}", {}, "host:port"),
        ("- a", {}, "name: value"),
    ],
)
def test_mistakes_are_named(load, text, environment, cause):
    with pytest.raises(InputError, match=cause):
        load(text, **environment)


def test_a_variable_like_no_setting_is_warned_of(load, caplog):
    assert load(PCID_COLOUR="blue", PCID_KAFKA_PORT="tcp://127.0.0.1:9092") == Settings()
    assert [record.getMessage().split(";")[0] for record in caplog.records] == [
        "ignoring the unknown variable PCID_COLOUR"
    ]


def test_secrets_are_never_shown(load):
    settings = load("kafka: {sasl: {mechanism: PLAIN, username: u}}", PCID_KAFKA_SASL_PASSWORD="hunter2")
    assert settings.kafka.sasl.password == "hunter2"
    assert "password: (hidden)" in describe_settings(settings)
    for text in ("kafka: {sasl: {password: hunter2}}", "kafka:\n  sasl:\n    password: 'hunter2"):
        with pytest.raises(InputError) as refusal:
            load(text)
        assert "hunter2" not in str(refusal.value)


def test_what_is_printed_can_be_loaded(load):
    settings = load("input: {missing: [-1, x], channels: {w: {angle: 'a.b'}}}\nconfirmation: {rules: [{runs: 2}]}")
    assert load(describe_settings(settings)) == settings.effective()
