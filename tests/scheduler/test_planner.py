"""`lookahead` on a small rack. A drone flies 10 m/s, and drains one unit a second."""

import json
import runpy
from random import Random

import pytest

from benchmarks import days as seeded
from sortie import Scheduler
from sortie.scheduler.desk import PROMISE_MARGIN
from sortie.scheduler.policies.lookahead.plan import Plan
from sortie.scheduler.policies.lookahead.tuning import TUNING
from tests.scheduler.days import (
    checkpoint,
    drones,
    event,
    flight,
    order,
    pick,
    plain,
    restored,
    route,
    run,
    status,
)
from tests.scheduler.test_lookahead import loaded

DEPOT = (100, 0, 0, 20_000)  # One stop of five and a half hours.
AIRCRAFT = {"watts": {"cruise": 3600}}  # One watt-hour a second.


def plan(*events, **settings):
    defaults = {"policy": "lookahead", "speed": 10, "service": 0, "battery": 1000, "max_drones": 1}
    return run(*events, **defaults | settings)


def flown(outputs):
    return set(pick(outputs, "assignment", "request"))


def broken(outputs):
    """Each promise that was broken, and when, in seconds."""
    rejections = [o for o in outputs if o["type"] == "rejection" and "promise" in o["detail"]]
    return {rejection["request"]: rejection["ts"] / 1000 for rejection in rejections}


def short_of(outputs):
    [detail] = pick(outputs, "rejection", "detail")
    return detail.removeprefix("short of ").partition(":")[0]


def ahead(name, due, metres=1000, **fields):
    """A customer 100 s from the depot, unless said otherwise."""
    return order(name, metres, 0, due=round(due * 1000), **fields)


# An answer at order time.


def test_each_request_is_answered_at_once():
    day = route(DEPOT), ahead("a", 250, at=1), ahead("b", 250, at=2), order("c", 1000, 0, at=3)
    outputs = plan(*day, promise=True)
    assert pick(outputs, "acceptance", "request", "ts", "eta", "by") == [
        ("a", 1000, 200_000, 250_000),
        ("c", 3000, 400_000, 400_000 + PROMISE_MARGIN),
    ]
    assert pick(outputs, "rejection", "request", "ts", "reason") == [("b", 2000, "no_drone")]
    assert flown(outputs) == {"a", "c"}


def test_a_promise_moves_to_let_a_later_order_in():
    outputs = plan(route(DEPOT), ahead("a", 400, at=1), ahead("b", 200, at=2), promise=True)
    assert pick(outputs, "acceptance", "request", "eta") == [("a", 200_000), ("b", 200_000)]
    assert pick(outputs, "assignment", "request", "eta") == [("b", 200_000), ("a", 400_000)]


def test_a_priority_displaces_no_promise():
    day = route(DEPOT), ahead("a", 250, at=1), ahead("urgent", 250, at=2, priority=100)
    assert flown(plan(*day, promise=True)) == {"a"}
    assert flown(plan(*day)) == {"urgent"}


@pytest.mark.usefixtures("hasty_planner")
@pytest.mark.parametrize("seed", range(3))
def test_no_order_cancel_restart_or_harmless_truck_event_breaks_a_promise(seed):
    truck, *orders = seeded.shift(seed, stops=20, requests=30, max_drones=2)
    day, random, name = [truck], Random(seed), {"truck": truck["truck"]}
    for count, each in enumerate(orders):
        at, last = each["ts"] / 1000, truck["stops"][-1]
        longer = [*truck["stops"], last | dict.fromkeys(("at", "until"), last["until"] + count + 1)]
        mishaps = (
            event("cancel", at, id=random.choice(orders[: count + 1])["id"], **name),
            event("truck", at, stops=longer, **name),
            event("truck", at, detour=random.choice((0, 0.5, 9)), **name),
            event("truck", at, max_payload=random.randint(2, 9), **name),
        )
        day += [each, random.choice(mishaps)]
    engine, outputs = loaded([*day, event("end", 86_000, **name)]), []
    engine.set_clock(86_000_000)
    while engine.busy:
        engine.work(1)
        outputs += plain(engine.take_results().outputs)
        if not engine.midway:
            engine = restored(engine)
            assert checkpoint(restored(engine)) == checkpoint(engine)
    cancelled = set(pick(outputs, "cancellation", "request"))
    assert "no_drone" in pick(outputs, "rejection", "reason")
    assert flown(outputs) - cancelled == set(pick(outputs, "acceptance", "request")) - cancelled
    assert len(flown(outputs)) > 8


# Promises that cannot be kept.


@pytest.mark.parametrize("urgent", "ab")
@pytest.mark.parametrize(
    "mishap",
    [event("ground", 50, drone="1"), status("2", at=50, charge=10), status("1", at=50, ready=900)],
    ids=["grounded", "flat", "not ready"],
)
def test_losing_a_drone_breaks_the_lesser_promise_at_once(mishap, urgent):
    orders = [ahead(name, 250, priority=50 * (name == urgent)) for name in "ab"]
    outputs = plan(route(DEPOT), *orders, ahead("later", 900), mishap, promise=True, max_drones=2)
    assert flown(outputs) == {urgent, "later"}
    assert broken(outputs) == dict.fromkeys({"a", "b"} - {urgent}, 50)


@pytest.mark.parametrize(
    "mishap",
    [route((200, 0, 0, 20_000), at=50), event("truck", 50, wind={"speed": 4, "from": 90})],
    ids=["delay", "wind"],
)
def test_a_delay_or_a_wind_breaks_only_what_it_must(mishap):
    orders = [ahead(name, 650, priority=priority) for priority, name in enumerate("abc")]
    outputs = plan(route(DEPOT), *orders, mishap, promise=True)
    assert (flown(outputs), broken(outputs)) == ({"b", "c"}, {"a": 50})


def test_one_promise_is_given_up_for_two_but_not_for_one():
    day = [route(DEPOT), ahead("far", 9000, 4000), ahead("a", 9000, 1000)]
    day += [ahead("b", 9000, 1000), ahead("c", 9000, 2000)]
    outputs = plan(*day, status("1", at=50, charge=0), promise=True, max_drones=2)
    assert (flown(outputs), broken(outputs)) == ({"a", "b", "c"}, {"far": 50})

    day = [route(DEPOT), *[status(name, at=0, charge=1000) for name in "12"]]
    day += [flight(name, 100, 200, 10) for name in "ab"]
    spared = [
        flown(plan(*day, event("ground", 50, drone=name), promise=True, max_drones=2))
        for name in "12"
    ]
    assert sorted(map(sorted, spared)) == [["a"], ["b"]]


def test_a_parcel_whose_cheapest_flight_has_passed_is_still_saved():
    stops = (100, 0, 0, 200), (500, -50, 0, 700), (1000, -150, 0, 2000)
    day = route(*stops), ahead("a", 150, 500), ahead("b", 1500, 500)
    outputs = plan(*day, status("1", at=450, ready=990), promise=True, turnaround=10)
    assert pick(outputs, "assignment", "request", "cost") == [("a", 100), ("b", 130)]


# Priority.


@pytest.mark.usefixtures("hasty_planner")
@pytest.mark.parametrize("short", ["time", "charge"])
def test_a_higher_priority_goes_before_any_number_of_lower_ones(short):
    lower = [flight(str(n), 10 + n, 11 + n, 1) for n in range(200)]
    urgent = {"time": (10, 205, 1), "charge": (500, 600, 195)}[short]
    outputs = plan(*lower, flight("urgent", *urgent, priority=1), battery=200)
    assert "urgent" in flown(outputs)
    assert len(flown(outputs)) == 6


def test_the_lowest_priority_makes_way():
    day = [flight(str(n), 10 * n, 10 * n + 5, 30, priority=n) for n in (2, 1, 3, 4)]
    assert flown(plan(*day, battery=100)) == {"2", "3", "4"}


def test_a_priority_is_planned_for_when_the_plan_is_full(monkeypatch):
    monkeypatch.setattr(TUNING, "most_packed", 8)
    lower = [flight(str(n), 10 + n, 11 + n, 10) for n in range(20)]
    assert flown(plan(*lower, flight("urgent", 50, 60, 95, priority=1), battery=100)) == {"urgent"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_small_day_gets_its_optimum(seed):
    pytest.importorskip("ortools")
    from benchmarks import exact

    day = seeded.small(seed)
    outputs = run(*day)
    ours = exact.by_priority(day, flown(outputs)), *pick(outputs, "summary", "drones")
    assert ours == exact.optimum(day)


# Drones, batteries and energy.


def test_a_lone_parcel_gets_its_cheapest_flight_before_and_after_a_rush():
    stops = (100, 0, 0, 400), (5000, 0, 0, 5400), (9000, 10, 0, 9400)
    lone, rush = order("lone", 1000, 0, at=3), [ahead(name, 250, at=int(name)) for name in "12"]
    for others in ([], rush):
        outputs = plan(route(*stops), *others, order("filler", 0, 500, at=2), lone, swap=0)
        assert ("lone", 198) in pick(outputs, "assignment", "request", "cost")
        assert len(pick(outputs, "rejection", "request")) == len(others) // 2


@pytest.mark.parametrize("swap", [None, 0])
@pytest.mark.parametrize("reported", ["", "123"])
def test_an_easy_day_takes_one_drone(swap, reported):
    reports = [status(name, at=0, charge=1000) for name in reported]
    orders = [ahead(str(due), due) for due in (800, 600, 400, 200)]
    outputs = plan(route(DEPOT), *reports, *orders, max_drones=3, swap=swap)
    assert len(drones(outputs)) == 4
    assert len(set(drones(outputs))) == 1


def test_a_drone_with_charge_is_preferred_to_a_swap():
    day = [flight("a", 10, 20, 90), flight("b", 10, 20, 10)]
    day += [flight(str(at), at, at + 5, 40) for at in (100, 200)]
    for each in (day, [day[1], day[0], *day[2:]]):
        outputs = plan(*each, battery=100, swap=5, max_drones=2)
        assert pick(outputs, "summary", "assigned", "batteries") == [(4, 2)]


def test_at_a_long_stop_a_flight_waits_for_its_swap_and_no_longer():
    outputs = plan(route(DEPOT), *[order(name, 4000, 0) for name in "abc"], swap=90)
    assert pick(outputs, "assignment", "launch") == [100_000, 990_000, 1_880_000]


@pytest.mark.slow
def test_a_long_stop_with_a_busy_pad_loses_no_parcel():
    """To push another drone's recovery back makes it hover, which its battery may not allow."""
    random = Random(0)
    places = [(random.randrange(-2000, 2000), random.randrange(-2000, 2000)) for _ in range(90)]
    orders = [order(str(n), x, y) for n, (x, y) in enumerate(places)]
    pads = {"launch_time": 30, "recovery_time": 30, "hover": 1, "swap": 60}
    assert len(flown(plan(route(DEPOT), *orders, max_drones=None, **pads))) == 90


def test_with_an_aircraft_only_a_detour_that_was_set_costs_a_delivery():
    day = route((100, 0, 0, 300), (1000, -3000, 0, 2000)), order("a", 1000, 0), order("b", 999, 0)
    settings = {"aircraft": AIRCRAFT, "swap": 0}
    assert flown(plan(*day, **settings)) == {"a", "b"}
    assert len(flown(plan(*day, **settings, detour=0.25))) == 1


# What was short.


def test_a_rejection_says_what_was_short():
    together = flight("a", 100, 200, 10), flight("b", 100, 200, 10)
    assert short_of(plan(*together)) == "drones"
    assert short_of(plan(*together, launch_time=30, max_drones=2)) == "pads"
    assert short_of(plan(*together, launch_time=30, pads=2)) == "drones"
    assert short_of(plan(*together, launch_time=30)) == "pads"  # One more drone would not do.

    in_turn = flight("a", 100, 200, 600), flight("b", 210, 300, 600)
    assert short_of(plan(*in_turn)) == "drones"
    assert short_of(plan(*in_turn, swap=60)) == "time"
    assert short_of(plan(route(DEPOT), ahead("a", 250), ahead("b", 250))) == "time"


# Effort.


@pytest.mark.usefixtures("hasty_planner")
@pytest.mark.parametrize("stops", [1, 300], ids=["a long stop", "a long route"])
def test_the_work_for_an_event_is_bounded_a_reroute_included(monkeypatch, stops):
    monkeypatch.setattr(TUNING, "stops", 40)
    plans, build = [], Plan.__init__
    monkeypatch.setattr(Plan, "__init__", lambda self, *a: plans.append(self) or build(self, *a))
    random, length = Random(stops), 90_000 // stops

    def timetable(delay, x):
        starts = range(1000 + delay, 91_000 + delay, length)
        return [(at, x + at % 700, 0, at + length - 1) for at in starts]

    scheduler = Scheduler(policy="lookahead", max_drones=2, swap=0, launch_time=20, hover=1)
    day = [route(*timetable(0, 0))]
    day += [order(str(n), random.uniform(0, 900), 500, at=n + 1) for n in range(80)]
    day.append(route(*timetable(7, 50), at=300, launch_time=25))
    spent = []
    for each in day:
        before = sum(plan.effort for plan in plans)
        scheduler.submit(each)
        scheduler.advance(each["ts"])
        spent.append(sum(plan.effort for plan in plans) - before)
    assert min(spent[1:]) > 0
    assert max(spent) < TUNING.rescue_burst + 20_000


@pytest.mark.slow
def test_a_planted_plan_is_found_and_takes_a_search(monkeypatch):
    some = [seeded.planted(seed) for seed in (0, 1, 2, 3)]
    assert [pick(run(*day), "rejection", "request") for day in some] == [[]] * 4
    monkeypatch.setattr(TUNING, "repair_burst", 0)
    assert sum(len(pick(run(*day), "rejection", "request")) for day in some) > 4


@pytest.mark.slow
@pytest.mark.parametrize(("name", "trucks", "share"), [("sidekicks", 8, 0.99), ("shift", 1, 0.7)])
def test_the_first_trucks_of_the_public_days(shared, monkeypatch, name, trucks, share):
    """`python -m benchmarks.policies` runs them whole."""
    monkeypatch.syspath_prepend(shared)
    check = runpy.run_path(str(shared / "check_flights.py"))["check"]
    day = list(map(json.loads, (shared / "days" / f"{name}.jsonl").read_text().splitlines()))
    names = [each["truck"] for each in day if each["type"] == "truck"][:trucks]
    day, scheduler = [e for e in day if e["truck"] in names], Scheduler(policy="lookahead")
    for each in day:
        scheduler.submit(each)
    faults, delivered, _ = check(day, plain(scheduler.finish()))
    assert faults == []
    assert sum(delivered.values()) >= share * sum(each["type"] == "request" for each in day)
