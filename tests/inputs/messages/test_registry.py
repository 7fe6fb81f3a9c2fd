"""Messages from confluent-kafka's serializers, with a local server that follows the Schema Registry's API."""

import json
import struct
from itertools import islice
from types import SimpleNamespace
from uuid import UUID

import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, timestamp_pb2

from harness.rig import wait_until
from pcid_monitor.inputs.messages.outcome import TryAgain
from pcid_monitor.inputs.messages.reader import MessageReader
from pcid_monitor.inputs.settings import Channel, InputSettings, RegistrySettings
from pcid_monitor.support.web import basic_authorization
from tests.daemon.scenario import assert_matches_replay, changing_sensors

FIELDS = [{"name": "sensor", "type": "string"}, {"name": "time", "type": "string"}]
SCHEMA = {"type": "record", "name": "Reading", "fields": [*FIELDS, {"name": "angle", "type": "double"}]}
ANGLE = "not_null(top_vane.angle, angle)"
BY_TOPIC = {"subject.name.strategy.type": "TOPIC"}
IN_HEADER = BY_TOPIC | {"schema.id.serializer": header_schema_id_serializer}


@pytest.fixture
def registry(web_server):
    state = SimpleNamespace(schemas=[], subjects={}, failure=None, fetches=0)

    def respond(request):
        if state.failure:
            return state.failure
        if request.headers["Authorization"] != basic_authorization("monitor", "secret"):
            return 401, {"error_code": 401}
        route, number = request.path.partition("?")[0].rsplit("/", 1)
        if request.command == "POST" and number == "versions":
            state.schemas.append(json.loads(request.body))
            state.subjects[route.rpartition("/")[2]] = count = len(state.schemas)
            return 200, {"id": count, "guid": str(UUID(int=count))}
        if request.command == "POST":  # A look-up of what was registered.
            count = state.subjects[number]
            return 200, state.schemas[count - 1] | {
                "id": count,
                "guid": str(UUID(int=count)),
                "subject": number,
                "version": count,
            }
        number = str(UUID(number).int) if route == "/schemas/guids" else number
        state.fetches += route == "/schemas/ids"
        known = number.isdecimal() and 0 < int(number) <= len(state.schemas)
        if not known:
            return 404, {"error_code": 40403}
        schema = state.schemas[int(number) - 1]
        is_text = schema.get("schemaType") == "PROTOBUF" and "format=serialized" not in request.path
        return 200, schema | ({"schema": 'syntax = "proto3";'} if is_text else {})

    state.url = web_server(respond)
    state.client = client = SchemaRegistryClient({"url": state.url, "basic.auth.user.info": "monitor:secret"})
    serializer = AvroSerializer(client, json.dumps(SCHEMA), conf=BY_TOPIC)
    state.encode = lambda record: serializer(record, SerializationContext("angles", "value"))
    return state


def reader_of(registry, password="secret", form="avro", **options):
    settings = RegistrySettings(registry.url, "monitor", password)
    return MessageReader(InputSettings(format=form, schema_registry=settings, **options))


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
    assert "set input.format to protobuf" in reader.read(b"\0\0\0\0\x03" + body).rejection.detail


@pytest.mark.parametrize("failure", [(500, {}), (404, b"<html>"), (200, b"<html>"), None], ids=str)
def test_a_failing_registry_or_a_wrong_password_is_no_fault_of_the_message(registry, failure):
    value, registry.failure = registry.encode({"sensor": "a", "time": "1", "angle": 12.5}), failure
    with pytest.raises(TryAgain, match="schema registry"):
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


def protobuf_class():
    """The second, nested message of a file that imports one of ours and one of Google's."""
    pool, text, double, message = descriptor_pool.DescriptorPool(), 9, 1, 11
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    vane = {"name": "Vane", "field": [{"name": "angle", "number": 1, "type": double, "label": 1}]}
    fields = [
        {"name": "sensor", "number": 1, "type": text, "label": 1},
        {"name": "time", "number": 2, "type": message, "label": 1, "type_name": ".google.protobuf.Timestamp"},
        {"name": "top_vane", "number": 3, "type": message, "label": 1, "type_name": ".mast.Vane"},
    ]
    kinds = [{"name": "Other"}, {"name": "Outer", "nested_type": [{"name": "Reading", "field": fields}]}]
    for name, types, imports in (
        ("vane", [vane], []),
        ("mast", kinds, ["vane.proto", "google/protobuf/timestamp.proto"]),
    ):
        file = {"name": f"{name}.proto", "package": "mast", "syntax": "proto3", "dependency": imports}
        pool.AddSerializedFile(descriptor_pb2.FileDescriptorProto(**file, message_type=types).SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("mast.Outer.Reading"))


def serializer_of(registry, form, conf):
    """Gives a record's value and headers."""
    kind = protobuf_class()
    serializer = {
        "avro": lambda: AvroSerializer(registry.client, json.dumps(SCHEMA), conf=conf),
        "json_schema": lambda: JSONSerializer('{"title": "Reading"}', registry.client, conf=conf),
        "protobuf": lambda: ProtobufSerializer(kind, registry.client, conf=conf),
    }[form]()

    def serialize(record):
        if form == "protobuf":
            time, record = record["time"], kind(sensor=record["sensor"], top_vane={"angle": record["angle"]})
            record.time.FromJsonString(time)
        return serializer(record, SerializationContext("angles", "value", headers := [])), headers

    return serialize


@pytest.mark.parametrize("form", ["avro", "json_schema", "protobuf"])
def test_the_schema_is_named_by_id_by_guid_or_in_a_header(registry, form):
    reader = reader_of(registry, form=form, channels={"angle": Channel(ANGLE)})
    record = {"sensor": "a", "time": "2024-07-01T12:00:00Z", "angle": 0.0}
    value, headers = serializer_of(registry, form, IN_HEADER)(record)
    assert headers[0][0] == "__value_schema_id"
    for message in ((value, headers), (headers[0][1] + value, ()), serializer_of(registry, form, BY_TOPIC)(record)):
        (sample,) = reader.read(message[0], None, None, message[1]).samples
        assert (sample.sensor, sample.time, sample.degrees) == ("a", 1_719_835_200_000_000, 0)


@pytest.mark.parametrize(("form", "conf"), [("protobuf", BY_TOPIC), ("protobuf", IN_HEADER), ("avro", IN_HEADER)])
def test_protobuf_and_header_guids_through_the_broker(rig, registry, form, conf):
    access = {"url": registry.url, "username": "monitor"}
    rig.configure(input={"format": form, "schema_registry": access, "channels": {"angle": {"angle": ANGLE}}})
    rig.start(PCID_INPUT_SCHEMA_REGISTRY_PASSWORD="secret").wait_ready()
    producer, serialize = rig.producer(), serializer_of(registry, form, conf)
    rig.sent += islice(changing_sensors(), 3000)
    for one in rig.sent:
        value, headers = serialize(one)
        producer.produce(rig.input, value, one["sensor"], headers=headers)
    producer.produce(rig.input, b"\xff", "cut", headers=[*headers, ("trace", b"7")])
    assert producer.flush(60) == 0
    assert_matches_replay(rig)
    (letter,) = wait_until(lambda: rig.read(rig.dead_letters), "the dead letter")
    assert letter.headers()[: len(headers) + 1] == [*headers, ("trace", b"7")]


@pytest.mark.parametrize("conf", [BY_TOPIC, IN_HEADER])
@pytest.mark.parametrize(
    ("schema", "key", "field", "sensor"),
    [
        ("string", "pier", "$key", "pier"),
        ({"type": "record", "name": "Key", "fields": FIELDS[:1]}, {"sensor": "pier"}, "$key", "pier"),
        ({"type": "record", "name": "Key", "fields": FIELDS}, {"sensor": "pier", "time": "x"}, "$key", "pier/x"),
        ({"type": "record", "name": "Key", "fields": FIELDS}, {"sensor": "pier", "time": "x"}, "$key.sensor", "pier"),
    ],
)
def test_an_avro_key_is_decoded(registry, conf, schema, key, field, sensor):
    context = SerializationContext("angles", "key", headers := [])
    key = AvroSerializer(registry.client, json.dumps(schema), conf=conf)(key, context)
    value = registry.encode({"sensor": "a", "time": "1", "angle": 12.5})
    assert reader_of(registry, sensor=field).read(value, key, None, headers).samples[0].sensor == sensor
