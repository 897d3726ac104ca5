"""An answer at order time. The customer is 30 s from a stop that lasts from 100 s to 230 s."""

from random import Random

import pytest

from sortie import Scheduler
from tests.scheduler.days import event, flight, order, pick, plain, route, run, status
from tests.scheduler.dispatcher import Dispatcher

pytestmark = pytest.mark.usefixtures("hasty_planner")

TRUCK = route((100, 0, 0, 230), policy="lookahead", promise=True, speed=10, max_drones=1)


def parcel(name, **terms):
    return order(name, 300, 0, **terms)


def test_each_request_is_answered_at_once_and_a_higher_priority_displaces_no_promise():
    outputs = run(TRUCK, parcel("a", at=1), parcel("b", at=2), parcel("c", at=3, priority=100))
    assert pick(outputs, "acceptance", "ts", "request") == [(1000, "a"), (2000, "b")]
    assert pick(outputs, "rejection", "ts", "request", "reason") == [(3000, "c", "no_drone")]
    assert sorted(pick(outputs, "assignment", "request")) == ["a", "b"]


def test_the_promise_is_the_due_time_or_else_half_an_hour_after_the_eta():
    [(eta, by)] = pick(run(TRUCK, parcel("a")), "acceptance", "eta", "by")
    assert by == eta + 1_800_000
    assert pick(run(TRUCK, parcel("a", due=130_000)), "acceptance", "eta", "by") == [(130_000,) * 2]


def test_with_no_route_yet_a_request_is_rejected_at_once():
    outputs = run(TRUCK | {"stops": []}, parcel("a", at=1))
    assert pick(outputs, "rejection", "ts", "reason") == [(1000, "no_route")]


def test_a_flight_of_its_own_is_not_promised_for_before_it_is_in_the_air():
    outputs = run(TRUCK, flight("a", 50, 60, 1, due=50_000), flight("b", 50, 60, 1, due=55_000))
    assert pick(outputs, "rejection", "request", "reason") == [("a", "unreachable")]
    assert pick(outputs, "acceptance", "request", "by") == [("b", 55_000)]


@pytest.mark.parametrize(
    "mishap",
    [
        event("ground", 50, drone="1"),
        status("1", at=50, charge=59),
        status("1", at=50, ready=171),
        route((100, 0, 0, 159), at=50),
        event("truck", 50, wind={"speed": 9, "from": 90}),
        event("end", 50),
    ],
    ids=["grounding", "charge", "ready", "route", "wind", "end"],
)
def test_a_promise_that_cannot_be_kept_is_broken_at_once(mishap):
    outputs = run(TRUCK, parcel("a"), mishap)
    assert pick(outputs, "rejection", "ts", "broken_promise") == [(50_000, True)]


def test_a_promise_outlasts_a_mishap_that_leaves_room_for_it():
    outputs = run(TRUCK, parcel("a"), status("1", at=50, ready=170))
    assert pick(outputs, "assignment", "launch") == [170_000]


def test_promise_cannot_be_lifted_while_one_stands():
    outputs = run(TRUCK, parcel("a"), event("truck", 1, unset=["promise"]), parcel("b", at=2))
    assert pick(outputs, "refusal", "event") == ["truck"]
    assert pick(outputs, "acceptance", "request") == ["a", "b"]


def test_requests_that_wait_are_answered_when_promises_begin():
    outputs = run(TRUCK | {"promise": False}, parcel("a"), event("truck", 5, promise=True))
    assert pick(outputs, "acceptance", "ts") == [5000]


def replay(events):
    scheduler = Scheduler()
    for each in events:
        scheduler.submit(each)
    return [output for output in plain(scheduler.finish()) if output["type"] != "summary"]


@pytest.mark.slow
def test_cutting_the_input_short_changes_no_earlier_answer():
    promises = 0
    for seed in range(25):
        random = Random(seed)
        day = Dispatcher("lookahead", random, real=True).day(50)
        day[0] |= {"promise": True}
        whole = replay(day)
        for cut in random.sample(range(1, len(day)), 3):
            short, end = replay(day[:cut]), day[cut]["ts"]
            assert [o for o in short if o["ts"] < end] == [o for o in whole if o["ts"] < end]
            accepted = [o for o in short if o["type"] == "acceptance"]
            assert accepted == [o for o in whole if o["type"] == "acceptance"][: len(accepted)]
            promises += len(accepted)
    assert promises > 100


def test_news_that_takes_nothing_away_breaks_no_promise():
    promises = 0
    for seed in range(15):
        random = Random(seed)
        dispatcher = Dispatcher("lookahead", random, real=True)
        day = [dispatcher.opening(0) | {"promise": True, "max_drones": 2, "pads": 1}]
        for _ in range(30):
            dispatcher.now = now = dispatcher.now + random.choice((0, 5, 10))
            dispatcher.sent.append(dispatcher.request() | {"ts": 1000 * now})
            dispatcher.stops = dispatcher.more_stops(dispatcher.stops, now)
            news = (
                route(*dispatcher.stops, at=now),
                status(random.choice("12AB"), at=now, ready=0),
                status(random.choice("12AB"), at=now, charge=300),
                event("truck", now, pads=1 + now // 100),
                event("ground", now, drone="none"),
            )
            day += [dispatcher.sent[-1], random.choice(news)]
        outputs = replay(day)
        assert not any(pick(outputs, "rejection", "broken_promise")), f"seed {seed}"
        promises += len(pick(outputs, "acceptance", "request"))
    assert promises > 50
