"""A fault of Sortie's own halts one truck, and leaves nothing half done."""

from collections import Counter

import msgspec
import pytest

from sortie.engine.config import Config
from sortie.engine.engine import Engine
from sortie.scheduler.desk import Desk
from tests.scheduler.days import event, order, pick, plain, restored, route

pytestmark = [pytest.mark.plants_a_fault]

STOPS = [(100, 0, 0, 400), (700, 3000, 0, 1000)]
LATER = [(at + 30, x, y, until + 30) for at, x, y, until in STOPS]
OUTCOMES = ("assignment", "rejection", "cancellation")


def day_of(truck, policy):
    promise = {"promise": True} if policy == "lookahead" else {}
    events = [
        route(*STOPS, notice=60, policy=policy, **promise),
        *[order(f"r{n}", 3000 * (n // 2), 500 + n, at=1 + n) for n in range(4)],
        route(*LATER, at=50),
        event("cancel", 60, id="r3"),
        event("amend", 65, id="r2", y=700, x=3000),
        order("r4", 3000, 600, at=200),
        order("r0", 0, 500, at=750),
        order("r5", 3000, 300, at=800),
    ]
    return [each | {"truck": truck} for each in events]


def plant(monkeypatch, method, at):
    """The truck `bad` fails just after a step of its desk, from the time `at` on."""
    real = getattr(Desk, method)

    def faulty(desk, *arguments):
        result = real(desk, *arguments)
        if desk.truck == "bad" and 1000 * at <= desk.now < 2_000_000:
            raise ZeroDivisionError
        return result

    monkeypatch.setattr(Desk, method, faulty)


def run(events, budget=10**9, crashes=False):
    engine = Engine(Config())
    engine.accept([(n, None, msgspec.json.encode(each)) for n, each in enumerate(events)])
    engine.set_clock(9_000_000)
    while engine.busy:
        engine.work(budget)
        if crashes and not engine.midway:
            results, engine = engine.take_results(), restored(engine)
            engine.results = results
    list(engine.finish())
    return engine.take_results()


def of(truck, results):
    return [each for each in plain(results.outputs) if each["truck"] == truck]


each_fault = pytest.mark.parametrize(
    ("method", "at"),
    [
        ("enqueue", 3),
        ("book", 0),
        ("book", 600),
        ("revoke", 50),
        ("cancel", 0),
        ("enqueue", 65),
        ("launch", 0),
    ],
)
each_policy = pytest.mark.parametrize("policy", ["pooled", "lookahead"])


@each_fault
@each_policy
def test_every_request_has_one_outcome_and_nothing_is_half_said(monkeypatch, policy, method, at):
    events = day_of("bad", policy) + day_of("good", policy)
    healthy = run(events)
    plant(monkeypatch, method, at)
    results = run(events)
    assert [fault.truck for fault in results.faults] == ["bad"]
    assert of("good", results) == of("good", healthy)

    said = of("bad", results)
    halt = next(
        n for n, each in enumerate(said) if "halted" in each.get("detail", "") or "drones" in each
    )
    assert said[:halt] == of("bad", healthy)[:halt]
    assert {each["type"] for each in said[halt:]} == {"rejection", "summary"}
    outcomes = Counter(name for kind in OUTCOMES for name in pick(said, kind, "request"))
    outcomes.subtract(pick(said, "revocation", "request"))
    assert outcomes == {f"r{n}": 1 for n in range(6)}

    [end] = [n for n, each in enumerate(said) if each["type"] == "summary"]
    types = Counter(each["type"] for each in said[:end])
    assert said[end]["assigned"] == types["assignment"] - types["revocation"]
    assert said[end]["rejected"] == types["rejection"]


@each_fault
def test_a_halt_is_the_same_in_slices_and_through_crashes(monkeypatch, method, at):
    plant(monkeypatch, method, at)
    events = day_of("bad", "pooled")
    whole = run(events)
    for sliced in (run(events, 1), run(events, 3), run(events, 1, crashes=True)):
        assert sliced.outputs == whole.outputs
        assert sliced.dead_letters == whole.dead_letters


def test_a_halted_trucks_input_is_kept(monkeypatch):
    plant(monkeypatch, "book", 0)
    events = day_of("bad", "pooled")
    letters = run(events).dead_letters
    assert {letter.cause for letter in letters} == {"halted"}
    later = [each for each in events if each["ts"] >= 50_000 and each.get("id") != "r0"]
    assert [msgspec.json.decode(letter.value) for letter in letters] == later


def test_an_end_is_the_way_on(monkeypatch):
    plant(monkeypatch, "book", 0)
    again = [event("end", 2000), route((2100, 0, 0, 2400), at=2001), order("r5", 0, 300, at=2002)]
    results = run(day_of("bad", "pooled") + [each | {"truck": "bad"} for each in again])
    assert pick(of("bad", results), "assignment", "request", "launch") == [("r5", 2_100_000)]


def test_an_event_whose_step_fails_in_a_later_slice_is_kept(monkeypatch):
    plant(monkeypatch, "review", 50)
    letters = run(day_of("bad", "pooled"), budget=1).dead_letters
    assert msgspec.json.decode(letters[0].value) == route(*LATER, at=50) | {"truck": "bad"}
