"""The rules of time, and the limits."""

import json
from base64 import b64encode

import msgspec
import pytest
from aiokafka.partitioner import DefaultPartitioner

from sortie import Scheduler
from sortie.engine.config import Config, Limits
from sortie.engine.engine import Engine
from sortie.engine.placement import Placement
from sortie.events import Request
from tests.wire import T0, event, outcomes, request, tick

DAY = 86_400_000


def run(*events, **limits):
    """The outputs as dicts, and the engine. A tick takes effect where it stands."""
    engine = Engine(Config(limits=Limits(**limits)))
    for offset, fields in enumerate(events):
        if fields["type"] == "tick":
            engine.set_clock(fields["ts"])
            engine.work()
        else:
            engine.accept([(offset, None, json.dumps(fields).encode())])
    return msgspec.to_builtins(engine.results.outputs), engine


def test_events_are_fed_by_stamp_and_then_by_arrival():
    stamps = {"third": 2, "first": 1, "second": 1}
    outputs, _ = run(*(request(name, 10, ts=ts) for name, ts in stamps.items()), tick(10))
    assert outcomes(outputs) == {"first": "1", "second": "2", "third": "3"}


def test_at_one_instant_input_comes_first_then_landings_then_launches():
    outputs, _ = run(
        request("a", 0, 10),
        request("b", 10),
        request("c", 10),
        event("cancel", 10, id="c"),
        tick(10),
    )
    assert outcomes(outputs) == {"a": "1", "b": "1", "c": "cancellation"}


def test_a_late_request_flies_if_it_still_can():
    outputs, engine = run(tick(10), request("missed", 9), request("just", 10), request("later", 11))
    assert outcomes(outputs) == {"missed": "too_late", "just": "1"}
    assert {output["ts"] for output in outputs} == {T0 + 10}
    assert engine.results.late == 3


def test_a_request_sent_twice_is_scheduled_once_and_other_content_is_a_dead_letter():
    again = request("a", 10, ts=1, note="a retry, stamped anew")
    outputs, engine = run(request("a", 10), again, request("a", 11), event("end", 20), tick(20))
    assert [output["type"] for output in outputs] == ["assignment", "summary"]
    assert outputs[1]["duplicates"] == 1
    assert [(d.offset, d.cause) for d in engine.results.dead_letters] == [(2, "duplicate_id")]


def test_end_frees_the_truck_and_its_id_starts_a_new_day():
    first = [request("a", 0, cost=1800), request("b", 50), event("end", 10)]
    assert run(*first, tick(10))[1].standing("t1") is None
    assert run(*first, tick(3_600_010))[1].trucks == {}
    outputs, _ = run(*first, request("a", 20, cost=1800, ts=20), tick(20))
    assert [o.get("reason", o.get("drone")) for o in outputs] == ["1", "ended", None, "1"]


def test_a_retry_or_straggler_from_before_the_end_starts_no_new_day():
    day = [request("a", 0), event("end", 10), tick(10)]
    outputs, engine = run(*day, request("a", 0), request("b", 20, ts=5), request("b", 20, ts=5))
    assert [o.get("reason", o["type"]) for o in outputs] == ["assignment", "summary", "ended"]
    assert (engine.results.duplicates, engine.standing("t1")) == (2, None)


@pytest.mark.parametrize(
    "stale",
    [
        event("end", 10),
        event("truck", 5, battery=1),
        event("ground", 5, drone="1"),
        event("cancel", 5, id="c"),
    ],
    ids=lambda stale: stale["type"],
)
def test_an_event_of_the_day_before_cannot_touch_the_next(stale):
    today = [request("b", 30, 9000, ts=20), request("c", 50, ts=20), tick(30), stale, tick(50)]
    outputs, _ = run(request("a", 0), event("end", 10), *today)
    assert [o.get("reason", o.get("drone")) for o in outputs] == ["1", None, "1", "too_late", "2"]


@pytest.mark.parametrize("name", ["order-17", "Köln/17"])
@pytest.mark.parametrize("ahead", [0, 3, 40])
@pytest.mark.parametrize(
    "spelt",
    [
        lambda text: text,
        lambda text: text.replace('17"', '\\u00317"').replace("/", "\\/"),
        json.dumps,
        lambda text: json.dumps(
            {"specversion": "1.0", "data_base64": b64encode(text.encode()).decode()}
        ),
    ],
    ids=["plain", "escaped", "twice", "base64"],
)
def test_a_cancel_finds_a_request_that_is_stamped_later_however_it_is_spelt(name, ahead, spelt):
    others = [json.dumps(request(f"other{n}", 50, ts=20)) for n in range(ahead + 40)]
    wanted = spelt(json.dumps(request(name, 50, ts=20), ensure_ascii=False))
    texts = [*others[:ahead], wanted, *others[ahead:], json.dumps(event("cancel", 10, id=name))]
    engine = Engine(Config())
    engine.accept([(offset, None, text.encode()) for offset, text in enumerate(texts)])
    engine.set_clock(T0 + 100)
    engine.work()
    assert outcomes(msgspec.to_builtins(engine.results.outputs))[name] == "cancellation"


def test_at_the_instant_of_the_end_only_a_repeat_belongs_to_the_old_day():
    old, faulty = request("a", 20, ts=10), request("x", 20, cost=-1) | {"ts": None}
    day = [old, faulty, event("end", 10)]
    outputs, _ = run(tick(5), *day, tick(10), old, faulty, request("a", 30, ts=10), tick(30))
    assert [o.get("reason", o["type"]) for o in outputs] == [
        "invalid",
        "ended",
        "summary",
        "assignment",
    ]


def test_a_very_late_end_still_remembers_its_requests():
    outputs, engine = run(request("a", 0), tick(DAY // 2), event("end", 10), request("a", 0))
    assert ([o["type"] for o in outputs], engine.results.duplicates) == (
        ["assignment", "summary"],
        1,
    )


def test_far_events_take_half_the_room_late_ones_count_and_an_end_always_fits():
    far = [request(f"far {n}", 999 * DAY, ts=999 * DAY) for n in range(4)]
    late = [request(f"late {n}", 50) for n in range(4)]
    outputs, engine = run(tick(0), *far, *late, event("end", 10), tick(10), max_waiting=4)
    assert [letter.offset for letter in engine.results.dead_letters] == [3, 4, 7, 8]
    assert outputs[-1]["rejected"] == 2


def test_an_idle_truck_expires_a_day_after_its_last_landing_however_the_ticks_fall():
    assert len(run(request("a", 0, 500), tick(DAY + 499))[0]) == 1
    for ticks in ([DAY + 500], [1, DAY, 9 * DAY]):
        outputs, engine = run(request("a", 0, 500), *map(tick, ticks))
        assert (outputs[1]["ts"], outputs[1]["expired"]) == (T0 + DAY + 500, True)
        assert (engine.trucks, engine.held) == ({}, 0)


def test_a_truck_does_not_expire_while_a_request_waits():
    outputs, _ = run(request("a", 3 * DAY), tick(2 * DAY), tick(3 * DAY))
    assert [output["type"] for output in outputs] == ["assignment"]


@pytest.mark.parametrize(
    ("limit", "trucks"),
    [("max_trucks", "abc"), ("max_waiting", "aaa"), ("max_day_requests", "aaa")],
)
def test_past_a_limit_a_record_is_kept_as_a_dead_letter(limit, trucks):
    requests = [request(str(n), 10, truck=truck) for n, truck in enumerate(trucks)]
    outputs, engine = run(*requests, tick(10), **{limit: 2})
    assert list(outcomes(outputs)) == ["0", "1"]
    [letter] = engine.results.dead_letters
    assert (letter.cause, json.loads(letter.value)) == ("limit", requests[2])


def test_a_tick_touches_only_the_trucks_that_are_due():
    _, engine = run(*(request("a", 10 + n, truck=str(n)) for n in range(100)), tick(0))
    engine.touched.clear()
    engine.set_clock(T0 + 11)
    engine.work()
    assert engine.touched == {"0", "1"}


def test_trucks_are_placed_as_aiokafka_and_java_place_them():
    for truck in ("", "t", "t1", "van", "1234", "lastbil-åäö", "x" * 255):
        expected = DefaultPartitioner()(truck.encode(), list(range(97)), [])
        assert Placement(partitions=97).home(truck) == expected


def test_the_library_takes_structs_or_dicts_and_raises_on_what_it_cannot_read():
    scheduler = Scheduler(policy="first-fit", battery=0.3)
    scheduler.submit(Request(0, id="a", launch=1, land=2, cost=0.1))
    scheduler.submit({"ts": 0, "id": "b", "launch": 2, "land": 3, "cost": 0.2})
    scheduler.submit({"ts": 0, "id": "b", "launch": 2, "land": 4, "cost": 0.2})
    with pytest.raises(ValueError, match="id is missing"):
        scheduler.submit({"type": "request", "ts": 0})
    assert [(out.drone, out.battery_left) for out in scheduler.advance(2)] == [
        ("1.1", 0.2),
        ("1.1", 0),
    ]
    assert "other content" in scheduler.dead_letters[0][1]
    assert scheduler.finish()[0].drones == 1
    with pytest.raises(ValueError, match="batery is not a setting"):
        Scheduler(batery=1)
