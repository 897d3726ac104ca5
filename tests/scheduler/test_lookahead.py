import json
import runpy
from collections import Counter
from random import Random

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sortie import Scheduler
from sortie.engine.config import Config
from sortie.engine.engine import Engine
from sortie.events import Settings
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.generator import cheapest_flight
from sortie.scheduler.flights.route import Route, Visit
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Customer, Flight, Parcel
from sortie.scheduler.policies.lookahead import search
from sortie.scheduler.policies.lookahead.demand import Demand
from sortie.scheduler.policies.lookahead.packing.shortlist import shortlist_of
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.simulation import Scenario, simulate
from tests.scheduler.audit import audit
from tests.scheduler.days import drones, event, flight, order, pick, plain, restored, route, run
from tests.scheduler.models import flight_between
from tests.scheduler.test_any_day import AnyDay

PERIOD = TUNING.period
TROUBLE = {"delays": 0.15, "cancellations": 0.1, "groundings": 0.1}
STRAIGHT = [(300 * n, 300 * n, 0) for n in range(1, 8)]


def lookahead(*events, **settings):
    return run(*events, policy="lookahead", **settings)


def simulated(seed, requests=80, **shape):
    return plain(list(simulate(Scenario(trucks=1, requests=requests, seed=seed, **shape))))


def submitted(events, **settings):
    scheduler = Scheduler(**{"policy": "lookahead"} | settings)
    for each in events:
        scheduler.submit(each)
    return scheduler


def fleet(events, **settings):
    return sum(pick(plain(submitted(events, **settings).finish()), "summary", "drones"))


def loaded(events):
    engine = Engine(Config(defaults=Settings(policy="lookahead")))
    engine.accept((offset, None, msgspec.json.encode(e)) for offset, e in enumerate(events))
    return engine


@pytest.fixture
def small_plan(monkeypatch):
    """Limits so low that a short day reaches all of them."""
    monkeypatch.setattr(TUNING, "most_packed", 4)
    monkeypatch.setattr(TUNING, "most_sequenced", 4)
    monkeypatch.setattr(TUNING, "scan", 2)
    monkeypatch.setattr(TUNING, "small_rack", 2)


def shortlist(settings, times, points, place, due=None, now=0):
    """A parcel's cheapest flight, and then the planner's flights for it."""
    rules = Rules(settings, frozenset(), Route(list(map(Visit, times, times, points))))
    parcel = Parcel("a", 1, Flight(0, 0, 0), Customer(place, None, None), due=due)
    cheapest = cheapest_flight(Errand(parcel, rules, now + rules.notice))
    if cheapest is None or cheapest.cost > rules.battery:
        return None, []
    parcel.cheapest = cheapest.cost
    return cheapest, shortlist_of(parcel, rules, now, lambda flight: flight.cost)


def test_it_packs_what_it_knows_of():
    costs = (4, 4, 6, 6)
    day = [flight(str(n), 10 * n + 10, 10 * n + 15, cost) for n, cost in enumerate(costs)]
    assert len(set(drones(run(*day, battery=10)))) == 3
    assert len(set(drones(lookahead(*day, battery=10)))) == 2


def test_a_detour_saves_a_drone_only_if_it_is_allowed():
    day = route(*STRAIGHT), order("a", 1050, 1500), order("b", 1050, -1500)
    assert drones(lookahead(*day)) == ["1", "1"]
    assert drones(lookahead(*day, detour=0)) == ["1", "2"]


def test_a_deadline_comes_before_a_drone():
    day = [order(name, 1050, 1500, due=450_000) for name in "ab"]
    outputs = lookahead(route(*STRAIGHT), *day)
    assert pick(outputs, "assignment", "from_stop", "drone") == [(0, "1"), (0, "2")]


def test_a_full_rack_is_planned_for():
    day = route(*STRAIGHT), order("a", 1050, 1500), order("b", 1050, -1500)
    assert pick(run(*day, max_drones=1), "rejection", "reason") == ["no_drone"]
    assert drones(lookahead(*day, max_drones=1)) == ["1", "1"]


def test_a_grounded_drone_loses_its_plan():
    day = [flight(name, at, at + 5, 1) for name, at in (("a", 10), ("b", 20), ("c", 30))]
    assert drones(lookahead(*day, event("ground", 16, drone="1"))) == ["1", "2", "2"]


@given(st.integers(), st.sampled_from((0, 0.1, 2)), st.sampled_from((0, 0.4, 1)))
def test_every_flight_on_the_shortlist_is_allowed(seed, detour, hover):
    random = Random(seed)
    times = sorted(10_000 * random.randrange(400) for _ in range(random.choice((6, 150))))
    points = [(random.uniform(0, 3000), random.uniform(0, 3000)) for _ in times]
    settings = Settings(detour=detour, hover=hover, service=20, notice=100, battery=400)
    now = random.randrange(1_000_000)
    place = (random.uniform(0, 3000), random.uniform(0, 3000))
    due = random.choice((None, now + 1_500_000))
    cheapest, found = shortlist(settings, times, points, place, due, now)
    if cheapest is None:
        return
    stops = [{"at": at, "x": x, "y": y} for at, (x, y) in zip(times, points, strict=True)]
    request = {"x": place[0], "y": place[1]} | ({} if due is None else {"due": due})
    assert 0 < len(set(found)) == len(found) <= TUNING.flights
    for each in found:
        model = flight_between(
            stops, each.from_stop, each.to_stop, request, service=20, hover=hover
        )
        assert model[:3] == (each.launch, each.land, each.cost)
        assert each.launch >= now + 100_000
        assert each.cost <= min(400_000, cheapest.cost * (1 + detour))


def test_demand_ignores_a_single_batch_and_a_parcel_that_is_planned_again():
    demand, parcels = Demand({}), [Parcel(str(n), n + 1, Flight(0, 1, 10)) for n in range(50)]
    for parcel in parcels[:48] * 2:
        demand.count(parcel, 0)
    assert demand.expected(PERIOD, 9 * PERIOD) == 0
    demand.count(parcels[48], PERIOD)
    assert demand.expected(2 * PERIOD, 9 * PERIOD) == 70
    assert (demand.requests, demand.expected(9 * PERIOD, 20 * PERIOD)) == (49, 0)


@pytest.mark.parametrize("seed", range(5))
def test_with_no_warning_it_is_pooled(seed):
    random = Random(seed)
    launches = sorted(random.randrange(100) for _ in range(200))
    day = [
        flight(str(n), at, at + random.randint(1, 9), random.randint(1, 60), at=at)
        for n, at in enumerate(launches)
    ]
    assert drones(lookahead(*day, battery=100)) == drones(run(*day, battery=100))


@pytest.mark.parametrize("swap", [0, 120, 900])
def test_with_swaps_it_is_no_worse_than_pooled(swap):
    own = simulated(swap, flights=True)
    assert len(set(drones(lookahead(*own, swap=swap)))) <= len(set(drones(run(*own, swap=swap))))
    for shape in ("town", "loop", "line"):
        day = simulated(swap, route=shape)
        assert fleet(day, swap=swap) <= fleet(day, swap=swap, policy="pooled")


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["town", "loop", "line"])
def test_it_needs_fewer_drones_than_pooled(shape):
    some = [simulated(seed, requests=200, route=shape) for seed in range(4)]
    used = sum(pick(lookahead(*day), "summary", "drones")[0] for day in some)
    assert used < sum(fleet(day, policy="pooled") for day in some)


@pytest.mark.slow
def test_the_weights_of_its_objective_save_drones(monkeypatch):
    some = [simulated(seed, requests=200) for seed in range(4)]
    weighted = sum(map(fleet, some))
    for weight in ("least_price", "price_slope", "levelling", "holding", "scrap"):
        monkeypatch.setattr(TUNING, weight, 0.0)
    assert weighted < 0.97 * sum(map(fleet, some))


@pytest.mark.parametrize(
    "shape",
    [{}, {"flights": True}, TROUBLE, TROUBLE | {"settings": {"notice": 300, "swap": 600}}],
    ids=["places", "flights", "trouble", "swaps"],
)
@pytest.mark.slow
def test_cutting_the_input_changes_nothing_published_before_the_cut(shape):
    day, random = simulated(2, **shape), Random(2)
    whole = submitted(day).finish()
    stamps = [output.ts for output in whole]
    cuts = random.sample(stamps, 4) + [random.randint(stamps[0], stamps[-1]) for _ in range(4)]
    for cut in cuts:
        part = submitted(each for each in day if each["ts"] <= cut)
        assert part.advance(cut) == [output for output in whole if output.ts <= cut]


@pytest.mark.parametrize("settings", [{}, {"swap": 300}, {"max_drones": 9, "turnaround": 60}])
@pytest.mark.slow
def test_a_restart_after_every_step_is_safe_and_plans_about_as_well(monkeypatch, settings):
    monkeypatch.setattr(TUNING, "repair_effort", 10_000)
    day = simulated(3, settings=settings, **TROUBLE)
    steady, broken, outputs = loaded(day), loaded(day), []
    for engine in (steady, broken):
        engine.set_clock(day[-1]["ts"])
    steady.work()
    while broken.busy:
        broken.work(1)
        outputs += broken.take_results().outputs
        broken = broken if broken.midway else restored(broken)
    audit(day, plain(outputs), {"policy": "lookahead"})
    summary, unbroken = outputs[-1], steady.take_results().outputs[-1]
    # The search goes another way. With a full rack, that gains or loses up to 4 parcels.
    luck = 4 if "max_drones" in settings else 1
    assert summary.assigned >= unbroken.assigned - luck > 30
    assert summary.drones <= unbroken.drones + 1


@pytest.mark.slow
@pytest.mark.usefixtures("small_plan", "hasty_planner")
def test_any_day_is_safe_when_the_plan_is_full():
    reached = Counter()
    for seed in range(20):
        day = AnyDay("lookahead", reached)
        day.begin(seed=seed)
        day.carry_on(seed=seed, steps=150)
        day.teardown()
    assert reached["assignment"] > 250


def test_the_work_for_an_event_does_not_grow_with_the_queue_or_the_fleet(monkeypatch):
    monkeypatch.setattr(TUNING, "most_packed", 50)
    efforts, improve = [], search.Search.improve

    def counted(self, most):
        before = self._plan.effort
        improve(self, most)
        efforts.append(self._plan.effort - before)

    monkeypatch.setattr(search.Search, "improve", counted)
    random, sizes = Random(4), []
    launches = [random.randint(10, 9999) for _ in range(2000)]
    engine = loaded(
        flight(str(n), at, at + 500, random.randint(100, 900)) for n, at in enumerate(launches)
    )
    for clock in range(0, 10_000_001, 500_000):
        engine.set_clock(clock)
        engine.work()
        plan = engine.trucks["default"].day.policy.plan
        sizes.append(len(plan.entries) + len(plan.board.slots))
    assert len(engine.take_results().outputs) == 2000
    assert max(sizes) <= 4 * TUNING.most_packed
    assert max(efforts) < 2 * TUNING.burst
    assert sum(efforts) < TUNING.head_start + TUNING.burst + 2 * 2000 * TUNING.effort


def test_a_long_route_is_tried_only_near_the_cheapest_flight(monkeypatch):
    times = list(range(0, 100_000_000, 10_000))
    tried, outward = set(), Errand.outward
    monkeypatch.setattr(Errand, "outward", lambda self, n: tried.add(n) or outward(self, n))
    points = [(at / 1000, 0.0) for at in times]
    cheapest, found = shortlist(Settings(speed=150), times, points, (50_000.0, 3000.0))
    assert len(found) > 1
    assert max(abs(stop - cheapest.from_stop) for stop in tried) <= 2 * TUNING.reach


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("mfstsp", 112),
        ("amazon", 68),
        ("grubhub", 879),
        ("bppc", 2377),
        ("or1", 1038),
        ("or2", 2154),
    ],
)
def test_the_public_days(shared, name, most):
    check = runpy.run_path(str(shared / "check_schedule.py"))["check"]
    day = list(map(json.loads, (shared / "days" / f"{name}.jsonl").read_text().splitlines()))
    outputs = plain(submitted(day).finish())
    if name == "grubhub":  # The checker tries every pair of stops, so it gets the least truck.
        checked = [[e for e in some if e["truck"] == "grubhub-0"] for some in (day, outputs)]
    else:
        checked = [day, outputs]
    assert check(*checked, any_stops=True)[0] == []
    assert sum(pick(outputs, "summary", "drones")) <= most
