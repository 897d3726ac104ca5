import json
from base64 import b64encode

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sortie.engine.config import Config
from sortie.engine.decoding import UNSTAMPED, Decoder, UnreadableError, parse
from sortie.engine.engine import Engine
from sortie.engine.fields import build
from sortie.events import Invalid, Offer, Request, Settings, Status, Tick, Truck
from sortie.storage import capture, frames
from tests.wire import T0, event, request

PLAIN = request("7", 1000)


CLOUD_EVENT = {"specversion": "1.0", "id": "e1", "type": "shop.request", "source": "/shop"}
CLOUD_EVENT["time"] = "2026-05-28T20:26:40Z"
AIRCRAFT = {"climb": 7, "watts": {"cruise": [[0, 200], [2, 600]], "hover": 170}}


def as_bytes(value):
    return value if isinstance(value, bytes) else json.dumps(value).encode()


def decode(value, key=None):
    return Decoder().decode(key, as_bytes(value))


def without(fields, *names):
    return {name: value for name, value in fields.items() if name not in names}


@pytest.mark.parametrize(
    "spelling",
    [
        PLAIN | {"id": 7},
        PLAIN | {"ts": "2026-05-28T20:26:40Z"},
        PLAIN | {"ts": "2026-05-28 22:26:40.0009+02:00"},
        PLAIN | {"ts": float(T0)},
        PLAIN | {"due": None, "colour": {"any": ["thing"]}},
        without(PLAIN, "type"),
        {name: str(value) for name, value in PLAIN.items()},
        {name.upper(): value for name, value in PLAIN.items()},
        {"schema": {"type": "struct", "fields": []}, "payload": PLAIN},
        {"schema": {"type": "string"}, "payload": json.dumps(PLAIN)},
        CLOUD_EVENT | {"data": PLAIN},
        CLOUD_EVENT | {"data": without(PLAIN, "ts", "type")},
        CLOUD_EVENT | {"data_base64": b64encode(json.dumps(PLAIN).encode()).decode()},
        b"\0\0\0\0\x01" + json.dumps(PLAIN).encode(),
        b"\xef\xbb\xbf" + json.dumps(PLAIN).encode(),
    ],
)
def test_other_spellings_mean_the_same(spelling):
    assert decode(spelling) == decode(PLAIN) == msgspec.convert(PLAIN, Request)
    assert parse(as_bytes(spelling)) == decode(PLAIN)


def test_a_missing_truck_is_the_key_or_else_default():
    assert decode(without(PLAIN, "truck"), b"van").truck == "van"
    assert decode(without(PLAIN, "truck")).truck == "default"
    assert decode(PLAIN, b"van").truck == decode(PLAIN, b"\0\0\0\7").truck == "t1"
    assert decode(without(PLAIN, "truck"), b'"van \\u00e9"').truck == "van é"


@pytest.mark.parametrize(
    ("key", "why"),
    [
        (b"\0\0\0\7", "is binary (0x00000007)"),
        (b"\xff\xfe", "is binary"),
        (b'{"schema":{"type":"string"},"payload":"van"}', "is a structure"),
        (b"Struct{id=7}", "is a structure"),
        (b'""', "not a usable id"),
    ],
)
def test_a_key_that_is_no_name(key, why):
    with pytest.raises(UnreadableError, match="StringSerializer") as refusal:
        decode(without(PLAIN, "truck"), key)
    assert why in str(refusal.value)


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({}, Tick),
        ({"battery": 5}, Truck),
        ({"stops": []}, Truck),
        ({"service": 5}, Truck),
        ({"unset": ["swap"]}, Truck),
        ({"id": "a", "x": 0, "y": 0, "service": 5}, Request),
        ({"drone": 1, "charge": 5}, Status),
        ({"drone": 1, "battery": 5}, Offer),
    ],
)
def test_a_missing_type_is_inferred(fields, kind):
    assert type(decode({"ts": 0, **fields})) is kind


@pytest.mark.parametrize(
    ("change", "detail"),
    [
        ({"cost": float("nan")}, "cost must be a number from 0 to 1e+12, not NaN"),
        ({"cost": -1}, "not -1"),
        ({"cost": 10**400}, "not Infinity"),
        ({"cost": True}, "not true"),
        ({"cost": "12.5"}, 'not "12.5"'),
        ({"cost": None}, "all of launch, land and cost"),
        ({"land": T0}, "must be after launch"),
        ({"launch": None, "land": None, "x": 1}, "x and y, or lat and lon"),
        ({"earliest": T0 + 1, "due": T0}, "must not be after due"),
        ({"earliest": T0 // 1000}, "earliest 1780000000 looks like seconds"),
        ({"priority": 1.5}, "a whole number from 0 to 100"),
        ({"weight": {"double": 2}}, "Avro's JSON encoding"),
        ({"ts": T0, "launch": "45810.25"}, "looks like a spreadsheet date"),
        ({"lat": 91}, "lat must be a number from -90 to 90"),
        ({"launch": T0 // 1000}, "launch 1780000000 looks like seconds"),
        ({"land": T0 * 1000}, "looks like microseconds"),
        ({"launch": "2026-06-01T08:00:00"}, "has no time zone"),
        ({"launch": "2026-13-01T08:00:00Z"}, "or an RFC 3339 time"),
    ],
)
def test_a_faulty_request_with_an_id_is_invalid(change, detail):
    invalid = decode(PLAIN | change)
    assert (type(invalid), invalid.ts, invalid.truck, invalid.id) == (Invalid, T0, "t1", "7")
    assert detail in invalid.detail


@pytest.mark.parametrize("ts", [None, -1, T0 // 1000, T0 / 1000 + 0.5, T0 * 1000, "noon"])
def test_a_time_that_cannot_be_trusted_is_not_used(ts):
    assert decode(PLAIN | {"ts": ts}).ts == UNSTAMPED


def test_a_clock_that_counts_from_zero_is_not_taken_for_seconds():
    decoder = Decoder()
    for ts in range(0, 5 * 10**9, 10**8):
        assert decoder.decode(None, b'{"ts":%d}' % ts) == Tick(ts)
        if ts > 10**9:
            assert decoder.decode(None, b'{"ts":%d}' % T0) == Tick(T0)  # A stray changes nothing.


def test_a_numeric_id_keeps_every_digit():
    assert decode(PLAIN | {"id": 2**53 + 1}).id == "9007199254740993"


def test_a_number_is_read_as_its_text():
    assert decode(b'{"type":"ground","ts":0,"drone":3.10}').drone == "3.10"
    assert decode(b'{"ts":0,"drones":[1,1.10,1e3]}').drones == ["1", "1.10", "1e3"]


def test_settings_are_built_from_dicts_or_from_their_own_types():
    values = {"aircraft": AIRCRAFT, "wind": {"speed": 5, "from": 270}, "promise": True}
    expected = msgspec.convert(values, Settings)
    assert build(Settings, values) == build(Settings, msgspec.structs.asdict(expected)) == expected


def test_the_new_times_may_be_rfc_3339():
    now = "2026-05-28T20:26:40Z"
    assert decode(stops({"x": 0, "y": 0, "until": now})).stops[0].until == T0
    assert decode(event("status", drone=1, ready=now)).ready == T0
    assert decode(PLAIN | {"earliest": now}).earliest == T0


def stops(*places):
    return event("truck", stops=[{"at": T0, **place} for place in places])


@pytest.mark.parametrize(
    ("value", "cause", "detail"),
    [
        (b"", "empty", "no value"),
        (b"hello\n", "not_json", '"hello\\n"'),
        (b'{"id":"\xff"}', "not_json", "byte 7 is not valid UTF-8"),
        (b"[1]", "invalid", "a JSON object"),
        (b'{"ts":0,"x":' + b"[" * 128 + b"]" * 128 + b"}", "too_large", "nested over 128"),
        (b'\0\0\0\0"' + b"[" * 990 + b"]" * 990, "too_large", "nested over 128"),
        (b" " * (2 << 20), "too_large", "over the limit"),
        (PLAIN | {"type": "Request"}, "invalid", "type must be one of"),
        (PLAIN | {"id": "x" * 257}, "invalid", "1 to 256 characters"),
        (PLAIN | {"id": "\ud800"}, "invalid", "id must be text"),
        (without(PLAIN, "id"), "invalid", "id is missing"),
        ({"ts": 0, "truck": "t1"}, "invalid", "type is missing"),
        ({"ts": 0, "truck": "t1", "id": "a"}, "invalid", "type is missing"),
        ({"type": "tick", "ts": T0 // 1000}, "invalid", "looks like seconds"),
        (event("truck", policy="best"), "invalid", "policy must be one of"),
        (without(PLAIN, "id", "type"), "invalid", "id is missing"),
        (without(PLAIN, "id") | {"order_id": 1}, "invalid", 'rename "order_id" to id'),
        ({"ts": 0, "orderId": 1, "latitude": 5}, "invalid", '"latitude" to lat'),
        (PLAIN | {"id": float("nan")}, "invalid", "id must be text"),
        ({"before": None, "after": PLAIN, "op": "c"}, "invalid", "ExtractNewRecordState"),
        ({"schema": {}, "payload": {"after": PLAIN, "op": "c"}}, "invalid", "Debezium"),
        ({"schema": {}, "payload": '{"a":' * 200}, "too_large", "nested over 128"),
        (b"\0\0\0\0\x2a\x0erequest\x80\x01", "not_json", "under schema 42, as Avro"),
        (b"\n\x07request\x10\x80\x01", "not_json", "Protobuf"),
        (event("status", drone="d"), "invalid", "charge or ready"),
        (event("status", drone="d", ready=T0 // 1000), "invalid", "ready 1780000000 looks like"),
        (event("truck", wind={"speed": 5}), "invalid", "wind.from is missing"),
        (event("truck", unset=["battery"]), "invalid", "unset[0] must be one of"),
        (
            event("truck", aircraft={"watts": {"cruise": [[0, float("inf")]]}}),
            "invalid",
            "aircraft.watts.cruise[0][1] must be a number",
        ),
        (stops({"x": 0, "y": 0, "until": T0 - 1}), "invalid", "stops[0].until is before"),
        (event("truck", speed=0), "invalid", "speed must be"),
        (stops({"x": 0}), "invalid", "stops[0] needs x and y"),
        (stops({"x": 0, "y": 0}, {"lat": 0, "lon": 0}), "invalid", "mixes"),
        (
            stops({"x": 0, "y": 0}, {"x": 0, "y": 0, "at": T0 - 1}),
            "invalid",
            "stops[1].at is before",
        ),
        (stops(*[{"x": 0, "y": 0}] * 10_001), "invalid", "10001 stops"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_unreadable_is_refused_with_its_cause(value, cause, detail):
    with pytest.raises(UnreadableError) as refusal:
        decode(value)
    assert refusal.value.cause == cause
    assert detail in str(refusal.value)


def test_brackets_in_text_are_not_nesting():
    assert decode(PLAIN | {"note": '\\"' + "[" * 1000}) == decode(PLAIN)


anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.sampled_from([T0, 0, 1]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["at", "x", "y"]), inner)
    ),
    max_leaves=5,
)
names = sorted({"type", *Request.__struct_fields__, *Truck.__struct_fields__, "drone"})
sound = st.sampled_from([PLAIN, stops({"x": 0, "y": 0}), event("drone", battery=5), event("end")])
altered = st.builds(
    lambda fields, changes: json.dumps(fields | changes).encode(),
    sound,
    st.dictionaries(st.sampled_from(names), anything, max_size=3),
)
spliced = st.builds(
    lambda value, at, junk: value[:at] + junk + value[at + 1 :],
    altered,
    st.integers(0, 120),
    st.binary(max_size=3),
)


@settings(max_examples=700)
@given(
    st.lists(
        st.tuples(st.none() | st.binary(max_size=3), st.none() | st.binary() | altered | spliced),
        max_size=4,
    )
)
def test_arbitrary_bytes_cost_only_themselves(records):
    engine = Engine(Config())
    good = json.dumps(request("good", 1000, truck="bystander")).encode()
    engine.accept([(offset, *record) for offset, record in enumerate([*records, (None, good)])])
    for page in capture.pages(engine):
        frames.unpack(frames.pack(page))
    list(engine.finish())
    outputs = [json.loads(frames.encode_event(output)) for output in engine.results.outputs]
    assert [o["type"] for o in outputs if o["truck"] == "bystander"] == ["assignment", "summary"]
    assert all(letter.detail.encode() for letter in engine.results.dead_letters)
