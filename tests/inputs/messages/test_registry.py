"""Avro from confluent-kafka's serializer, with a local server that follows the Schema Registry's API."""

import json
import struct
from itertools import islice
from types import SimpleNamespace

import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import SerializationContext

from benchmarks.rig import wait_until
from pcid_monitor.inputs.messages.outcome import NotYet
from pcid_monitor.inputs.messages.reader import MessageReader
from pcid_monitor.inputs.settings import Channel, InputSettings, RegistrySettings
from pcid_monitor.web import basic_authorization
from tests.daemon.scenario import assert_matches_replay, changing_sensors

FIELDS = [{"name": "sensor", "type": "string"}, {"name": "time", "type": "string"}]
SCHEMA = {"type": "record", "name": "Reading", "fields": [*FIELDS, {"name": "angle", "type": "double"}]}


@pytest.fixture
def registry(web_server):
    state = SimpleNamespace(schemas=[], failure=None, fetches=0)

    def respond(request):
        if state.failure:
            return state.failure
        if request.headers["Authorization"] != basic_authorization("monitor", "secret"):
            return 401, {"error_code": 401}
        route, number = request.path.partition("?")[0].rsplit("/", 1)
        if request.command == "POST" and number == "versions":
            state.schemas.append(json.loads(request.body))
            return 200, {"id": len(state.schemas)}
        state.fetches += route == "/schemas/ids"
        known = number.isdecimal() and 0 < int(number) <= len(state.schemas)
        return (200, state.schemas[int(number) - 1]) if known else (404, {"error_code": 40403})

    state.url = web_server(respond)
    client = SchemaRegistryClient({"url": state.url, "basic.auth.user.info": "monitor:secret"})
    serializer = AvroSerializer(client, json.dumps(SCHEMA), conf={"subject.name.strategy.type": "TOPIC"})
    state.encode = lambda record: serializer(record, SerializationContext("angles", "value"))
    return state


def reader_of(registry, password="secret", **options):
    settings = RegistrySettings(registry.url, "monitor", password)
    return MessageReader(InputSettings(format="avro", schema_registry=settings, **options))


def test_each_schema_is_fetched_once_and_an_unknown_one_is_rejected(registry):
    reader, value = reader_of(registry), registry.encode({"sensor": "a", "time": "1", "angle": 12.5})
    for _ in range(3):
        assert reader.read(value).samples[0].degrees == 12.5
        assert reader.read(b"\0\0\0\0\x63" + value[5:]).rejection.reason == "bad_schema"
    assert registry.fetches == 2


def test_references_are_followed_and_protobuf_is_named(registry):
    outer = {"type": "record", "name": "Outer", "fields": [{"name": "inner", "type": "Reading"}]}
    body = registry.encode({"sensor": "a", "time": "1", "angle": 12.5})[5:]
    registry.schemas.append(
        {"schema": json.dumps(outer), "references": [{"name": "Reading", "subject": "r", "version": 1}]}
    )
    registry.schemas.append({"schema": 'syntax = "proto3";', "schemaType": "PROTOBUF"})
    reader = reader_of(registry, sensor="inner.sensor", time="inner.time", channels={"wind": Channel("inner.angle")})
    assert reader.read(b"\0\0\0\0\x02" + body).samples[0].degrees == 12.5
    assert "is Protobuf, and not Avro" in reader.read(b"\0\0\0\0\x03" + body).rejection.detail


@pytest.mark.parametrize("failure", [(500, {}), (404, b"<html>"), (200, b"<html>"), None], ids=str)
def test_a_failing_registry_or_a_wrong_password_is_no_fault_of_the_message(registry, failure):
    value, registry.failure = registry.encode({"sensor": "a", "time": "1", "angle": 12.5}), failure
    with pytest.raises(NotYet, match="schema registry"):
        reader_of(registry, "secret" if failure else "wrong").read(value)


@pytest.mark.parametrize("repartition", [False, True])
def test_avro_through_the_broker_waits_for_a_registry_that_is_down(rig, registry, repartition):
    access = {"url": registry.url, "username": "monitor"}
    rig.configure(input={"format": "avro", "schema_registry": access, "repartition": repartition})
    daemon, producer = rig.start(PCID_INPUT_SCHEMA_REGISTRY_PASSWORD="secret").wait_ready(), rig.producer()
    rig.sent += islice(changing_sensors(), 3000)
    values, registry.failure = [registry.encode(one) for one in rig.sent], (503, b"")
    for one, value in zip(rig.sent, values, strict=True):
        producer.produce(rig.input, value, one["sensor"])
    assert producer.flush(60) == 0
    wait_until(lambda: "schema registry (HTTP 503" in daemon.get("/readyz")[1], "/readyz to say why")
    assert (daemon.get("/healthz")[0], daemon.metric("pcid_samples_total")) == (200, 0)

    registry.failure = None
    assert_matches_replay(rig)
    assert rig.read(rig.dead_letters) == [] and daemon.metric("pcid_messages_total") == 3000


def test_a_soft_deleted_reference_is_still_read_and_one_that_is_gone_is_rejected(web_server):
    def respond(request):
        if request.path.startswith("/schemas/ids/"):
            reference = {"name": "Reading", "subject": {"1": "hidden", "2": "gone"}[request.path[-1]], "version": 1}
            outer = {"type": "record", "name": "Outer", "fields": [{"name": "inner", "type": "Reading"}]}
            return 200, {"schema": json.dumps(outer), "references": [reference]}
        is_found = request.path == "/subjects/hidden/versions/1?deleted=true"
        return (200, {"schema": json.dumps(SCHEMA)}) if is_found else (404, {"error_code": 40401})

    mapping = {"sensor": "inner.sensor", "time": "inner.time", "channels": {"wind": Channel("inner.angle")}}
    reader = reader_of(SimpleNamespace(url=web_server(respond)), **mapping)
    body = b"\x02a\x021" + struct.pack("<d", 12.5)
    assert reader.read(b"\0\0\0\0\x01" + body).samples[0].degrees == 12.5
    assert reader.read(b"\0\0\0\0\x02" + body).rejection.reason == "bad_schema"
