"""The input schemas and the decoder agree on what is an event, and on which event it is."""

import json
from datetime import UTC, datetime, timedelta, timezone
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sortie.engine.decoding import Decoder, UnreadableError
from sortie.engine.doubting import READINGS
from sortie.events import MAX_TIME, Invalid, PolicyName
from tests.schemas.published import validator
from tests.wire import T0

STOP = {"at": T0, "x": 0, "y": 0}
WIND = {"speed": 5, "from": 270}
AIRCRAFT = {"climb": 7, "watts": {"cruise": [[0, 200], [2, 600]], "hover": 170}}
EXAMPLES = [
    {"type": "tick"},
    {"type": "truck", "truck": "t1"},
    {"type": "truck", "battery": 900, "stops": [STOP]},
    {"type": "request", "id": "a", "launch": 0, "land": MAX_TIME, "cost": 1},
    {"type": "request", "id": "a", "x": 1, "y": 2},
    {"type": "request", "id": "a", "lat": 1, "lon": 2},
    {"type": "cancel", "id": "a"},
    {"type": "drone", "drone": "d", "battery": 900},
    {"type": "ground", "drone": "d"},
    {"type": "status", "drone": "d", "charge": 5},
    {"type": "end", "truck": "t1"},
]
VALIDATORS = {tag: validator(f"input/{tag}") for tag in {event["type"] for event in EXAMPLES}}
FIELDS = sorted({name for found in VALIDATORS.values() for name in found.schema["properties"]})
VALUES = [
    *(None, True, [], {}, [1], [{}], [STOP], ["swap"], WIND, AIRCRAFT),
    *(-1, 0, 0.0001, 0.5, 1, 2.0, 91, 181, 1e6 + 1, 1e9 + 1, 1e12 + 1, MAX_TIME, MAX_TIME + 1),
    *("", "7", "é" * 256, "é" * 257, "pooled", "tick", "request"),
    *("2025-06-02T08:00:00Z", "2025-06-02T08:00:00", "2025-06-02"),
]
# What no schema can say. schemas/README.md lists these.
BEYOND_SCHEMAS = (
    *("must be after launch", "must not be after due", "looks like", "is before", "mixes x,y"),
    'not "7"',
)


def assert_agreement(fields):
    fitting = [tag for tag, schema in VALIDATORS.items() if schema.is_valid(fields)]
    decoder = Decoder()
    try:
        event = decoder.decode(None, json.dumps(fields).encode())
        fault = event.detail if isinstance(event, Invalid) else None
    except UnreadableError as error:
        event, fault = None, str(error)
    for name in READINGS.get(type(event), ()):
        if fields.get(name) is not None and getattr(event, name) is None:
            # Sortie reads on without it, so the rest must fit.
            assert any(name in doubt.message for doubt in decoder.doubts.take()), fields
            assert_agreement(fields | {name: None})
            return False
    if fault is None:
        assert fitting == [event.__struct_config__.tag], fields
    elif not any(phrase in fault for phrase in BEYOND_SCHEMAS):
        assert fitting == [], (fields, fault)
    return fault is None


@pytest.mark.parametrize("typed", [True, False], ids=["typed", "untyped"])
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example["type"])
def test_any_one_field_changed_or_left_out(example, typed):
    event = {"ts": T0, **example}
    assert assert_agreement(event)
    own = VALIDATORS[example["type"]].schema["properties"]
    if not typed:
        del event["type"]
    for name in FIELDS:
        assert_agreement({key: value for key, value in event.items() if key != name})
        for value in VALUES if typed and name in own else (None, 1):
            assert_agreement(event | {name: value})


@pytest.mark.parametrize("name", ["at", "until", "x", "y", "lat", "lon", "note"])
def test_any_one_field_of_a_stop_changed(name):
    routes = [{"ts": T0, "stops": [STOP | {name: value}]} for value in VALUES]
    assert sum(map(assert_agreement, routes)) > 0


@pytest.mark.parametrize("value", [*VALUES, [[0, 1]], [[0]], [[0, -1]], [[0, 1, 2]]], ids=repr)
def test_any_one_value_in_the_aircraft_or_the_wind(value):
    for settings_ in (
        {"wind": WIND | {"from": value}},
        {"aircraft": AIRCRAFT | {"descent": value}},
        {"aircraft": {"watts": {"cruise": value}}},
        {"aircraft": {"watts": {"cruise": 1, "hover": value}}},
    ):
        assert_agreement({"ts": T0, **settings_})


zones = st.just(UTC) | st.integers(-1439, 1439).map(lambda m: timezone(timedelta(minutes=m)))
moments = st.datetimes(datetime(1971, 1, 1), datetime(9998, 1, 1), timezones=zones)
times = st.one_of(
    st.integers(T0, MAX_TIME),
    st.integers(T0, MAX_TIME).map(str),
    st.floats(0, 1e6),
    st.builds(datetime.isoformat, moments, st.sampled_from("Tt ")),
    moments.map(lambda moment: f"{moment:%Y-%m-%dt%H:%M:%S.%f}123z"),
)
ids = st.text(min_size=1) | st.integers() | st.floats(allow_nan=False, allow_infinity=False)
shares = st.floats(0.001, 1) | st.just(1)
stops = st.fixed_dictionaries({"at": times, "lat": shares, "lon": shares}, optional={"x": shares})
SPELLINGS = dict.fromkeys(FIELDS, shares) | {
    **dict.fromkeys(["ts", "launch", "land", "due", "earliest", "ready"], times),
    **dict.fromkeys(["truck", "id", "drone"], ids),
    "type": st.none(),
    "policy": st.sampled_from(get_args(PolicyName)),
    "max_drones": st.integers(0, 99) | st.just(4.0),
    "stops": st.lists(stops, max_size=2),
    "drones": st.lists(ids, max_size=2),
    "unknown": st.sampled_from(VALUES),
}


@st.composite
def respelled_events(draw):
    event = {"ts": T0, **draw(st.sampled_from(EXAMPLES))}
    for name in draw(st.lists(st.sampled_from([*event, *SPELLINGS]), max_size=6)):
        event[name] = draw(SPELLINGS[name] | st.none())
    return event


@settings(max_examples=500)
@given(respelled_events())
def test_any_mix_of_spellings(event):
    assert_agreement(event)


@pytest.mark.parametrize(
    ("event", "valid"),
    [
        ({"ts": "2025-06-02 10:00:00+02:00", "id": 7, "x": 1, "y": 2, "due": None, "by": []}, True),
        ({"ts": 0}, True),
        ({"ts": 0, "id": "a"}, False),
        ({"ts": 0, "id": "a", "x": 1, "y": 2, "launch": 5}, False),
        ({"type": "request", "id": "a", "x": 1, "y": 2}, False),
        ({"type": "invalid", "ts": 0, "id": "a", "detail": "internal"}, False),
        ([], False),
    ],
)
def test_the_schema_of_any_input(event, valid):
    assert validator("input").is_valid(event) == assert_agreement(event) == valid
