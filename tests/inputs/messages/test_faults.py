"""Messages of real topics that were once misread, or rejected for the wrong cause."""

import base64
import io
import json
from functools import reduce

import cbor2
import fastavro
import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.reader import read_file
from pcid_monitor.inputs.messages.reader import MessageReader
from pcid_monitor.inputs.settings import Channel, InputSettings, as_jmespath
from tests.inputs.messages.test_reader import EXAMPLES, NOON, READERS, messages_of

PLAIN = {"sensor": "a", "time": NOON, "angle": 10}


def read(value, key=None, **options):
    value = value if isinstance(value, bytes) else (value if isinstance(value, str) else json.dumps(value)).encode()
    return MessageReader(InputSettings(**options)).read(value, key, (NOON + 60) * 1000)


def found(reading):
    assert not reading.rejection
    return [(one.sensor, one.time // 10**6 - NOON, one.degrees) for one in reading.samples]


def checked(text):
    return f"{text}*{reduce(lambda total, byte: total ^ byte, text.encode(), 0):02X}"


def test_a_tag_block_names_the_ship_and_the_time(tmp_path):
    text = "".join(
        f"\\{checked(f's:{ship},c:{NOON + second}')}\\${checked(f'HEHDT,{angle},T')}\n"
        for ship, second, angle in (("ada", 0, 10), ("bee", 1, 200))
    )
    assert found(read(text, format="nmea")) == [("ada", 0, 10), ("bee", 1, 200)]
    assert found(read(text, b"key", format="nmea"))[0] == ("key", 0, 10)
    assert "tag block" in read(text.replace("ada", "ida"), format="nmea").rejection.detail
    (path := tmp_path / "log").write_text(text)
    assert [(one.sensor, one.channel) for one in read_file(str(path), FileOptions()).series] == [
        ("ada", "HDT"),
        ("bee", "HDT"),
    ]


@pytest.mark.parametrize(
    ("sentence", "angles"),
    [
        ("HCHDM,238.5,M", [238.5]),
        ("GPTHS,77.5,A", [77.5]),
        ("GPTHS,77.5,V", []),
        ("WIMDA,30.1,I,1.02,B,17.5,C,,,,,,,211.5,T,209.0,M,7.8,N,4.0,M", [211.5]),
        ("IIVWR,30,L,10.0,N,5.1,M,18.5,K", [330]),
        ("IIVWR,30,R,10.0,N,5.1,M,18.5,K", [30]),
        ("VWVHW,245.1,T,243.0,M,5.5,N,10.2,K", [245.1]),
        ("PMTK001,604,3", []),
    ],
)
def test_further_sentences(sentence, angles):
    assert [angle for _, _, angle in found(read("$" + checked(sentence), format="nmea"))] == angles


@pytest.mark.parametrize(
    ("key", "sensor"),
    [
        (b'{"schema": {"type": "string"}, "payload": "pier"}', "pier"),
        (b'{"schema": {"type": "struct"}, "payload": {"id": 7}}', "7"),
        (b'"pier"', "pier"),
        (b"\0\0\0\0\x07\x08pier", "pier"),
        (b"007", "007"),
        (b"{pier", "{pier"),
        (b'{"a": 1, "b": 2}', '{"a": 1, "b": 2}'),
        (bytes(8), "\0" * 8),
    ],
)
def test_keys(key, sensor):
    assert found(read(PLAIN, key, sensor="$key"))[0][0] == sensor


def test_kafkas_fields_are_only_text_within_quotes():
    assert as_jmespath("""$key.id == '$key' && "$headers" """) == """kafka('key').id == '$key' && "$headers" """


def test_an_avro_field_that_is_not_used_may_hold_anything(tmp_path):
    more = [("seen", "long", "timestamp-millis"), ("id", "string", "uuid")]
    fields = [{"name": name, "type": "string" if name == "sensor" else "long"} for name in PLAIN]
    bare = {"type": "record", "name": "R", "fields": fields + [{"name": name, "type": kind} for name, kind, _ in more]}
    fastavro.schemaless_writer(body := io.BytesIO(), bare, PLAIN | {"seen": 2**62, "id": ""})
    fields += [{"name": name, "type": {"type": kind, "logicalType": logical}} for name, kind, logical in more]
    (path := tmp_path / "schema").write_text(json.dumps(bare | {"fields": fields}))
    assert found(read(body.getvalue(), format="avro", schema_file=str(path))) == [("a", 0, 10)]


@pytest.mark.parametrize(
    ("start", "cause"), [(bytes(8) + b"\x07", "Apicurio"), (b"\x03\0" + b"u" * 16, "Glue"), (b"Obj\x01", "container")]
)
def test_other_framings_are_named(start, cause):
    assert cause in READERS["avro"].read(start + messages_of("avro")[0][5:]).rejection.detail


def test_base64_by_a_mapping():
    message = PLAIN | {"data": base64.b64encode(b'{"to": 20}').decode(), "exact": {"scale": 1, "value": "/OA="}}
    channels = {"a": Channel("from_json(from_base64(data)).to"), "b": Channel("from_decimal(exact.value, exact.scale)")}
    assert found(read(message, channels=channels)) == [("a", 0, 20), ("a", 0, 280)]
    assert read(message | {"data": "!"}, channels=channels).rejection.reason == "bad_shape"


def test_several_json_lines_of_which_one_is_cut():
    lines = [json.dumps(PLAIN | {"time": NOON + second}) for second in range(3)]
    assert [second for _, second, _ in found(read("\r\n".join(lines)))] == [0, 1, 2]
    reading = read("\n".join(lines)[:-3])
    assert (len(reading.samples), reading.rejection.reason) == (2, "not_json")


def test_senml():
    pack = [{"bn": "d:", "bt": NOON, "n": "x", "u": "rad", "v": 0}, {"bu": "deg", "n": "x", "t": 1, "v": 2}]
    assert found(read(pack, format="senml")) == [("d", 0, 0), ("d", 1, 2)]
    assert "must be understood" in read([pack[0] | {"new_": 1}], format="senml").rejection.detail
    assert found(read([{"n": "urn:dev:7:vane", "u": "deg", "t": NOON, "v": 5}], format="senml")) == [
        ("urn:dev:7", 0, 5)
    ]
    lwm2m = [{"bn": "/3332/0/", "n": "5705", "t": NOON, "v": 5}]
    assert [found(read(lwm2m, key, format="senml"))[0][0] for key in (b"a", b"b")] == ["a/3332/0", "b/3332/0"]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(-1e3, 1e3) | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from([*PLAIN, "x"]), inner),
    max_leaves=8,
)


@settings(max_examples=150)
@given(st.dictionaries(st.sampled_from([*PLAIN, "x"]), JSON))
def test_the_binary_formats_read_as_json_does(changes):
    message = PLAIN | changes
    for form, encode in (("msgpack", msgspec.msgpack.encode), ("cbor", cbor2.dumps)):
        binary, text = read(encode(message), format=form), read(message)
        assert (binary.samples, binary.missing, not binary.rejection) == (
            text.samples,
            text.missing,
            not text.rejection,
        )


def test_cbor_that_would_unfold_without_end_is_rejected():
    doubled = reduce(lambda inner, _: [inner, inner], range(30), [1])
    assert read(cbor2.dumps(doubled, value_sharing=True), format="cbor").rejection.reason == "too_large"
    assert read(b"\x91" * 50 + b"\x01", format="msgpack").rejection.reason == "too_deep"


def test_a_descriptor_file_reads_framed_messages_too_and_its_faults_are_named():
    options = {"format": "protobuf", "descriptor_file": str(EXAMPLES / "protobuf.desc"), "sensor": "station"}
    options |= {"time": "measured_at", "channels": {"wind": Channel("direction")}}
    (bare,) = messages_of("protobuf")
    for frame in (b"", b"\0\0\0\0\x07\0", b"\0\0\0\0\x07\x02\0"):
        assert found(read(frame + bare, **options)) == [("pier", 0, 0)]
    assert "no message number 3" in read(b"\0\0\0\0\x07\x02\x06" + bare, **options).rejection.detail
    with pytest.raises(InputError, match="has no 'Wind'"):
        read(bare, **options, message_type="Wind")
    with pytest.raises(InputError, match="descriptor_set_out"):
        read(bare, **options | {"descriptor_file": str(EXAMPLES / "protobuf.proto")})


@settings(max_examples=200)
@given(st.binary(max_size=12))
def test_any_bytes_behind_a_frame_or_as_a_key_give_samples_or_a_reason(noise):
    reading = READERS["protobuf"].read(b"\0\0\0\0\x07" + noise + messages_of("protobuf")[0])
    assert reading.samples or reading.rejection.detail
    assert read(PLAIN, b"\0\0\0\0\x07" + noise, sensor="$key").missing == 0


def test_the_short_cut_for_plain_messages_knows_the_groups_field():
    reader, value = MessageReader(InputSettings(), "site"), json.dumps(PLAIN | {"site": "north"}).encode()
    assert reader.read_plain([value])[0].group == "north"
    assert reader.read_plain([value.replace(b"site", b"group")]) is None
    assert reader.read(value.replace(b'"north"', b"7")).samples[0].group == "7"
