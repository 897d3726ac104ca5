"""What a drone reports of itself. Batteries hold 100."""

import pytest

from sortie import Scheduler
from tests.scheduler.days import (
    drones,
    event,
    flight,
    offer,
    order,
    pick,
    plain,
    route,
    run,
    status,
)

POLICIES = ["next-fit", "first-fit", "pooled", "lookahead"]
# It flies for 60 s at 10 m/s, and waits 20 s.
ALOFT = route((0, 0, 0), (80, 0, 0), speed=10, hover=1), order("a", 300, 0)


def flown(*events, **settings):
    return run(*events, **{"battery": 100, "drones": ["A", "B"]} | settings)


def charges(outputs):
    return pick(outputs, "assignment", "drone", "battery_left")


@pytest.mark.parametrize("policy", POLICIES)
def test_a_drone_that_is_back_with_less_than_planned_is_passed_over(policy):
    day = flight("a", 0, 10, 20), status("A", at=15, charge=49), flight("b", 20, 30, 50, at=16)
    assert charges(flown(*day, policy=policy)) == [("A", 80), ("B", 50)]


@pytest.mark.parametrize("policy", POLICIES)
def test_a_drone_may_report_before_its_first_flight(policy):
    day = status("A", at=0, charge=30), flight("a", 10, 20, 20)
    assert charges(flown(*day, policy=policy, drones=["A"])) == [("A", 10)]


def test_more_charge_is_used_up_to_a_full_battery_and_the_bound_allows_for_it():
    outputs = flown(flight("a", 0, 10, 90), status("A", at=15, charge=110), flight("b", 20, 30, 90))
    assert charges(outputs) == [("A", 10), ("A", 10)]
    assert pick(outputs, "summary", "lower_bound") == [1]


@pytest.mark.parametrize(("charge", "revoked"), [(70, []), (69.999, [("a", "status")])])
def test_a_low_charge_revokes_a_flight_that_would_use_the_reserve(charge, revoked):
    day = flight("a", 100, 110, 50), status("A", at=90, charge=charge)
    outputs = flown(*day, swap=20, reserve=0.2)
    assert pick(outputs, "revocation", "request", "reason") == revoked


@pytest.mark.parametrize(("ready", "used"), [(90, ["A"]), (90.001, ["A", "B"])])
def test_ready_is_when_the_launch_may_begin(ready, used):
    day = flight("a", 100, 110, 50), status("A", at=85, ready=ready)
    assert drones(flown(*day, swap=20, launch_time=10)) == used


@pytest.mark.parametrize(("at", "drone"), [(80, "A"), (81, "B")])
def test_once_a_swap_has_begun_a_report_is_of_the_fresh_battery(at, drone):
    day = flight("a", 0, 10, 90), flight("b", 100, 110, 50), status("A", at=at, charge=5)
    assert drones(flown(*day, swap=20))[-1] == drone


@pytest.mark.parametrize(("charge", "left"), [(60, 10), (100, 20)], ids=["lower", "never higher"])
def test_a_report_from_the_air_is_less_the_rest_of_the_flight(charge, left):
    outputs = flown(*ALOFT, status("A", at=30, charge=charge), flight("b", 90, 95, 0))
    assert charges(outputs) == [("A", 20), ("A", left)]


def test_a_flight_of_its_own_is_taken_to_drain_evenly():
    day = flight("a", 0, 40, 20), status("A", at=10, charge=50), flight("b", 50, 60, 5)
    assert charges(flown(*day)) == [("A", 80), ("A", 30)]


def test_a_low_report_from_the_air_brings_a_drone_down_sooner():
    more = route((0, 0, 0), (50, 100, 0), (80, 0, 0), at=1)
    outputs = flown(*ALOFT, more, status("A", at=20, charge=35))
    assert pick(outputs, "diversion", "land", "battery_left")[-1] == (50_000, 5)


def test_a_drone_that_cannot_last_is_stranded():
    assert pick(flown(*ALOFT, status("A", at=20, charge=59)), "stranded", "drone") == ["A"]
    assert pick(flown(*ALOFT, status("A", at=20, charge=60)), "stranded", "drone") == []


def test_an_offered_drone_loses_the_flights_that_its_report_rules_out():
    day = flight("a", 10, 20, 30), flight("b", 30, 40, 30), offer("A", 100)
    outputs = flown(*day, status("A", at=25, charge=29), policy="variable-size")
    assert pick(outputs, "revocation", "request", "reason") == [("b", "status")]


def test_a_report_of_no_drone_of_the_rack_is_refused():
    outputs = flown(event("truck", 0), status("C", at=1, charge=5))
    assert pick(outputs, "refusal", "event", "reason", "drone") == [("status", "unknown", "C")]


def test_a_report_outlasts_a_change_of_battery():
    day = (
        status("A", at=0, charge=30),
        event("truck", 1, battery=200),
        flight("a", 10, 20, 20, at=2),
    )
    assert charges(flown(*day)) == [("A", 10)]


@pytest.mark.parametrize("before", [[], [offer("A", 100)]], ids=["first offer", "offered again"])
def test_an_offer_does_not_make_a_drone_ready_sooner_than_it_reported(before):
    day = flight("a", 10, 20, 30), *before, status("A", at=1, charge=5, ready=25)
    later = offer("A", 100, at=2), flight("b", 30, 40, 30, at=11), offer("A", 100, at=12)
    outputs = flown(*day, *later, policy="variable-size")
    assert pick(outputs, "refusal", "ts", "reason") == [(2000, "too_late")]
    assert pick(outputs, "assignment", "request", "battery_left")[len(before) :] == [("b", 70)]


def left_after(*late, **settings):
    """Drone 1 flies for 60 from 100 to 140. These come at 150, and then it flies for nothing."""
    scheduler = Scheduler(battery=100, max_drones=1, **settings)
    for each in flight("a", 0, 10, 30), flight("b", 100, 140, 60), flight("c", 200, 210, 0):
        scheduler.submit(each)
    scheduler.advance(150_000)
    for each in late:
        scheduler.submit(each)
    return pick(plain(scheduler.finish()), "assignment", "battery_left")


@pytest.mark.parametrize(
    ("at", "charge", "left"), [(50, 70, 10), (50, 65, 5), (130, 18, 3), (145, 8, 8), (145, 90, 90)]
)
def test_a_late_report_is_less_what_was_flown_since(at, charge, left):
    assert left_after(status("1", at=at, charge=charge)) == [left]


def test_a_late_report_from_before_a_swap_is_not_of_the_fresh_battery():
    low = status("1", at=20, charge=5)
    assert left_after(low, swap=10, reserve=0.2) == [40]


def test_a_late_report_does_not_undo_a_later_word_that_a_drone_is_not_ready():
    assert left_after(status("1", at=150, ready=300), status("1", at=145, ready=160)) == []
