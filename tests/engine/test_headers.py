"""Record headers, from the edge through the inbox, the state and the journal."""

import json
from hashlib import md5
from random import Random

import pytest

from sortie.engine.config import Config
from sortie.engine.dead_letters import DeadLetter
from sortie.engine.headers import MARK, unwrap, wrap
from sortie.engine.traces import LONGEST_CONTEXT, context_in, headers_of
from sortie.kafka.dead_letters import message_of
from sortie.kafka.mended.batching import size_of
from sortie.recordings import record_file
from sortie.shard import Shard
from sortie.storage import capture, stored
from sortie.storage.frames import unpack
from tests.engine.rig import Rig
from tests.engine.test_shard import by_truck, phases, plainly, replayed
from tests.wire import event, request, tick


def parent(name):
    return b"00-%b-00f067aa0ba902b7-01" % md5(name.encode()).hexdigest().encode()


def traced(fields, name):
    return wrap([("traceparent", parent(name))], json.dumps(fields).encode())


def run(*stages):
    """A rig that has been taken over after each stage."""
    rig = Rig(Config(), Random(0))
    for stage in stages:
        rig.send(*stage)
        rig.settle()
        rig.crash()
    return rig


def labelled(rig):
    return [(out["type"], context) for out, context in zip(rig.events, rig.contexts, strict=True)]


def layers(frames):
    return [truck for frame in map(unpack, frames) for truck in getattr(frame, "trucks", [])]


@pytest.mark.parametrize("seed", range(12))
def test_outputs_are_the_same_and_carry_their_requests_contexts_through_crashes(seed):
    def context(truck, name):
        return parent(f"{truck} {name}") if parent(f"{name} {truck}")[3] % 3 else b""

    def with_headers(sent):
        if isinstance(sent, bytes) or sent["type"] == "tick":
            return sent
        own = context(sent["truck"], sent["id"]) if sent["type"] == "request" else parent("other")
        return wrap([("traceparent", own)] if own else [], json.dumps(sent).encode())

    day = phases(Random(seed), ["pooled", "first-fit"])
    rig = Rig(Config(), Random(seed), crashes=0.05)
    for phase in day:
        rig.send(*map(with_headers, phase))
        rig.settle()
    assert by_truck(rig.outputs) == by_truck(plainly(day)[0])
    assert replayed(rig) == rig.outputs
    assert any(rig.contexts)
    for output, found in zip(rig.events, rig.contexts, strict=True):
        expected = context(output["truck"], output["request"]) if "request" in output else b""
        assert found == expected or (output["type"], found) == ("refusal", b""), output


def test_a_retry_keeps_the_first_context_and_the_next_day_has_its_own():
    order, again = request("a", 1000), request("a", 9000, ts=6000)
    rig = run(
        [traced(order, "first"), tick(0)],
        [traced(order, "retry"), event("end", 5000), again, tick(9000)],
    )
    assert labelled(rig) == [("assignment", parent("first")), ("summary", b""), ("assignment", b"")]


def test_a_straggler_does_not_take_the_context_of_its_namesake_on_the_next_day():
    rig = run(
        [request("x", 1000), event("end", 5000), traced(request("a", 9000, ts=6000), "new")],
        [tick(7000)],
        [traced(request("a", 2000, ts=1000), "old")],
        [tick(9000)],
    )
    assert labelled(rig)[2:] == [("rejection", parent("old")), ("assignment", parent("new"))]


def test_a_context_is_stored_once_and_goes_with_its_day(monkeypatch):
    monkeypatch.setattr(capture, "PAGE_ITEMS", 2)
    rig = run([*(traced(request(name, 9000), name) for name in "abcde"), tick(0)])
    monkeypatch.setattr(Shard, "checkpoint_due", False)
    checkpoint = len(rig.state)
    rig.send(traced(request("f", 9000, ts=1), "f"), tick(1))
    rig.settle()
    patched = layers(rig.state[checkpoint:])
    assert [name for layer in patched for name in layer.day.traces] == ["f"]
    rig.crash()
    rig.send(event("end", 20_000), tick(20_000))
    rig.settle()
    assert rig.contexts == [*map(parent, "abcdef"), b""]
    assert rig.shard.engine.trucks["t1"].traces is None


def test_a_record_with_no_headers_is_stored_as_it_is():
    value = json.dumps(request("a", 1000)).encode()
    assert wrap([], value) is value
    rig = run([value, tick(0)])
    assert rig.shard.engine.trucks["t1"].traces is None


def test_a_cloud_event_in_binary_mode_waits_in_the_inbox_and_is_cancelled():
    def sent(kind, second, data):
        time = b"2026-05-28T20:26:%dZ" % second
        return wrap([("ce_type", kind), ("ce_time", time), ("ce_subject", b"a")], data)

    order = {
        name: v for name, v in request("a", 9000).items() if name not in ("type", "ts", "truck")
    }
    rig = run(
        [sent(b"shop.request", 41, json.dumps(order).encode()), sent(b"shop.cancel.v2", 42, None)],
        [tick(9000)],
    )
    assert [(out["type"], out["ts"]) for out in rig.events] == [("cancellation", tick(2000)["ts"])]


def test_a_dead_letter_that_is_found_out_after_a_takeover_has_its_headers():
    headers, value = [("a", b"\xff"), ("a", None)], json.dumps(request("a", 2000, ts=1)).encode()
    [letter] = run([request("a", 1000), wrap(headers, value)], [tick(1)]).dead_letters
    assert (letter.cause, unwrap(letter.value)) == ("duplicate_id", (headers, value))


def test_a_value_that_looks_wrapped_is_no_event_and_comes_back_whole():
    values = [MARK, MARK + b"\x92", traced(request("a", 1000), "a")]
    rig = run([*(wrap([], value) for value in values), tick(1000)])
    assert not rig.outputs
    assert [unwrap(letter.value) for letter in rig.dead_letters] == [([], v) for v in values]


def test_headers_do_not_count_towards_a_values_size_or_depth():
    value = json.dumps(request("a", 1000)).encode()
    rig = run([wrap([("x", b"[" * (1 << 20))], value), tick(1000)])
    assert labelled(rig) == [("assignment", b"")]


@pytest.mark.parametrize(
    ("headers", "value", "text"),
    [
        ([], b"{}", b'"value":"{}"}'),
        ([], MARK, b'"value_base64":"/2hkcg=="}'),
        ([("a", b"1"), ("a", None)], b"{}", b'"value":"{}","headers":[["a","1"],["a",null]]}'),
        ([("a", b"1"), ("b", b"\xff")], None, b'"headers_base64":[["a","MQ=="],["b","/w=="]]}'),
    ],
)
def test_a_recording_keeps_headers(headers, value, text):
    record = (7, None, wrap(headers, value))
    entry = stored.Entry([stored.Accept([record])], None, [], [], True)
    written = record_file.encode_lines(record_file.lines_of(entry, False))
    assert written == b'{"sortie":"record","offset":7,%b\n' % text
    assert [line.raw() for line in record_file.Reader().read(written, "")] == [record]


GOOD = parent("a")


@pytest.mark.parametrize(
    "text",
    [
        *(None, b"", GOOD.upper(), GOOD[:-1], GOOD + b"-more", b"ff" + GOOD[2:]),
        *(GOOD[:3] + b"0" * 32 + GOOD[35:], GOOD[:36] + b"0" * 16 + GOOD[52:]),
    ],
)
def test_a_faulty_traceparent_takes_its_state_with_it(text):
    assert context_in([("traceparent", text), ("tracestate", b"a=1")]) == b""


def test_a_later_version_is_passed_on_and_a_long_state_cut_between_entries():
    later, entries = (
        b"01" + GOOD[2:] + b"-" + b"x" * 64,
        [b"k%d=%b" % (n, b"v v" * 55) for n in range(5)],
    )
    headers = headers_of(context_in([("TraceParent", later), ("tracestate", b",".join(entries))]))
    assert headers == [("traceparent", later), ("tracestate", b",".join(entries[:3]))]
    assert size_of((None, None, headers)) - size_of((None, None, [])) <= LONGEST_CONTEXT


@pytest.mark.parametrize(
    ("sizes", "length", "kept", "told"),
    [
        ([10, 500], 500, [10, 500], {}),
        ([10, 500], 5000, [10, 500], {"truncated-from": b"5000"}),
        ([10, 5000, 20], 500, [10, 20], {"dropped-headers": b"1"}),
        ([5000, 10], 5000, [10], {"truncated-from": b"5000", "dropped-headers": b"1"}),
    ],
)
def test_a_dead_letter_loses_only_what_it_must_and_says_so(sizes, length, kept, told):
    letter = DeadLetter(
        0, b"t1", wrap([("h", b"x" * n) for n in sizes], b"v" * length), "empty", ""
    )
    _, value, headers = message = message_of(letter, {}, 2000)
    assert size_of(message) <= 2000
    assert (len(value) < length) == ("truncated-from" in told)
    ours = [(f"sortie.{n}", v) for n, v in ({"cause": b"empty", "detail": b""} | told).items()]
    assert headers == [("h", b"x" * n) for n in kept] + ours
