"""A CloudEvent means the same in either mode, and its type is never passed over in silence."""

import json

import pytest

from sortie.engine.decoding import Decoder, UnreadableError
from sortie.engine.envelopes import fold_headers
from sortie.engine.fields import shown
from sortie.events import Cancel, End, Ground, Request

TIME, TS = "1970-01-01T00:00:07Z", 7000
ORDER = {"id": "p1", "x": 5, "y": 0}


def structured(data, **attributes):
    envelope = {"specversion": "1.0", "id": "9", "source": "/shop", "time": TIME, **attributes}
    return json.dumps(envelope if data is None else envelope | {"data": data}).encode()


def binary(data, **attributes):
    attributes = {"specversion": "1.0", "id": "9", "time": TIME, **attributes}
    headers = [(f"ce_{name}", text.encode()) for name, text in attributes.items()]
    return fold_headers(headers, None if data is None else json.dumps(data).encode())


def decode(value):
    decoder = Decoder()
    event = decoder.decode(b"k1", value)
    return event, [d.message for d in decoder.doubts.take() if "CloudEvents" in d.message]


either_mode = pytest.mark.parametrize("mode", [structured, binary])


@either_mode
@pytest.mark.parametrize(
    "label",
    [
        "cancel",
        "org.shop.cancel.v2",
        "org.shop.v2.cancel",
        "org.shop.cancel.v1beta1",
        "org.shop.cancel.1.0",
        "org.shop.cancel-v3",
        "org.shop.CancelV2",
        "urn:shop:request:cancel:2",
    ],
)
def test_a_type_names_its_event_whatever_its_version(label, mode):
    assert decode(mode(ORDER, type=label)) == (Cancel(TS, truck="k1", id="p1"), [])


@either_mode
def test_the_type_reaches_through_another_envelope(mode):
    wrapped = {"schema": {}, "payload": {"TS": 1, "ID": "p1", "X": 5, "Y": 0}}
    assert decode(mode(wrapped, type="shop.cancel"))[0] == Cancel(1, truck="k1", id="p1")


@either_mode
@pytest.mark.parametrize(
    ("label", "event"),
    [
        ("shop.end.v1", End(TS, truck="k1")),
        ("shop.cancel.v1", Cancel(TS, truck="k1", id="s")),
        ("shop.ground.v1", Ground(TS, truck="k1", drone="s")),
    ],
)
def test_an_event_needs_no_data(label, event, mode):
    assert decode(mode(None, type=label, subject="s")) == (event, [])


@either_mode
@pytest.mark.parametrize(
    ("label", "own", "cause"),
    [
        ("shop.order.withdrawn", None, "is unknown"),
        ("shop.cancel.refused.v1", None, "is unknown"),
        ("shop.cancel", "request", "is ignored"),
    ],
)
def test_a_type_that_is_passed_over_is_doubted(label, own, cause, mode):
    event, [doubt] = decode(mode(ORDER | {"type": own}, type=label))
    assert type(event) is Request
    assert f'"{label}" {cause}' in doubt


@either_mode
@pytest.mark.parametrize("data", [None, {"id": "p1"}])
def test_an_unknown_type_is_named_where_nothing_else_settles_it(data, mode):
    with pytest.raises(UnreadableError, match='type "ping" is unknown'):
        decode(mode(data, type="ping"))


@pytest.mark.parametrize("prefix", [b"", b"\0\0\0\0\7", b"\xef\xbb\xbf"])
def test_folding_keeps_the_value_s_own_spelling(prefix):
    value = fold_headers([("CE-Type", b"cancel")], prefix + b'{"ts":1,"id":1.10}')
    assert decode(value)[0] == Cancel(1, truck="k1", id="1.10")


@pytest.mark.parametrize(
    ("headers", "value"),
    [
        ([], b"{}"),
        ([("traceparent", b"00"), ("ce_type", None)], b"{}"),
        ([("ce_type", b"end")], b'{},"type":"cancel"'),
        ([("ce_type", b"end")], b"\0\0\0\0\7\2\4"),
    ],
)
def test_any_other_value_is_left_as_it_is(headers, value):
    assert fold_headers(headers, value) is value


@pytest.mark.parametrize("form", ["%b\n%b\n", "%b%b", "%b, %b", "[%b,%b]"])
def test_a_record_with_several_events_says_so(form):
    with pytest.raises(UnreadableError, match="holds several events"):
        decode(form.encode() % (b'{"ts":1}', b'{"ts":2}'))


def test_a_message_escapes_only_what_cannot_be_printed():
    assert shown("Köln 北\n\x9b\u202e\ud800") == r'"Köln 北\n\u009b\u202e\ud800"'
