"""Algorithm 5, and the exchange with the allocation unit."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sortie import Scheduler
from tests.scheduler import models
from tests.scheduler.days import (
    BATTERY,
    days,
    drone_of,
    drones,
    event,
    flight,
    offer,
    order,
    pick,
    plain,
    requests,
    route,
    run,
)
from tests.scheduler.optimum import fewest_offered


def batteries(count):
    """The paper assumes that every drone can fly any one request."""
    return st.lists(st.integers(BATTERY, 3 * BATTERY), min_size=count, max_size=count)


def schedule(flights, sizes):
    offers = [event("drone", 0, battery=size / 1000) for size in sizes]
    return drone_of(variable(*requests(flights), *offers))


def variable(*events, **settings):
    return run(*events, policy="variable-size", **settings)


def given_to(outputs):
    return dict(pick(outputs, "assignment", "request", "drone"))


@given(days(30), batteries(30))
def test_equals_algorithm_5(flights, sizes):
    assert schedule(flights, sizes) == models.variable_size(flights, sizes)


@settings(max_examples=150)
@given(days(8), batteries(8))
def test_stays_within_twice_alpha_plus_one(flights, sizes):
    best, alpha = fewest_offered(flights, sizes), max(sizes) / min(sizes)
    assert best <= len(set(schedule(flights, sizes).values())) <= (2 * alpha + 1) * best


def test_each_drone_is_asked_for_until_nothing_waits():
    scheduler, asked, flown = Scheduler(policy="variable-size"), [], []
    for request in flight("a", 10, 20, 4), flight("b", 15, 25, 5), flight("c", 30, 40, 7):
        scheduler.submit(request)
    outputs = plain(scheduler.advance(0))
    while wanted := pick(outputs, "drone_wanted", "waiting", "battery", "by"):
        asked += wanted
        scheduler.submit(offer(f"d{len(asked)}", 10))
        outputs = plain(scheduler.advance(0))
        flown += pick(outputs, "assignment", "ts", "request", "drone")
    assert asked == [(3, 4, 10_000), (2, 7, 15_000), (1, 5, 15_000)]
    assert flown == [(0, "a", "d1"), (0, "c", "d2"), (0, "b", "d3")]


def test_the_battery_asked_for_follows_what_still_waits():
    first = flight("a", 10, 20, 2), flight("b", 10, 20, 5), event("ground", 0, drone="d1")
    outputs = variable(*first, event("cancel", 1, id="a"), offer("d1", 10, at=2))
    assert pick(outputs, "drone_wanted", "waiting", "battery") == [(2, 2), (1, 5)]


def test_a_request_after_the_first_offer_joins_the_next_round():
    first = flight("a", 10, 20, 6), flight("b", 20, 30, 6), offer("d1", 10)
    later = flight("c", 30, 40, 1, at=1), offer("d2", 10, at=2), offer("d3", 10, at=3)
    assert given_to(variable(*first, *later)) == {"a": "d1", "b": "d2", "c": "d3"}


def test_a_drone_too_small_for_the_lane_in_hand_serves_another():
    outputs = variable(flight("dear", 10, 20, 9), flight("cheap", 10, 20, 2), offer("small", 3))
    assert given_to(outputs) == {"cheap": "small"}
    assert pick(outputs, "rejection", "ts", "request", "reason") == [(10_000, "dear", "no_drone")]


def test_a_request_too_dear_for_every_drone_holds_up_no_later_round():
    first = flight("dear", 100, 200, 99), offer("d1", 10)
    outputs = variable(*first, flight("cheap", 10, 20, 2, at=1), offer("d2", 10, at=2))
    assert pick(outputs, "refusal", "drone", "reason") == [("d1", "too_small")]
    assert given_to(outputs) == {"cheap": "d2"}


@pytest.mark.parametrize(
    ("last", "reason"),
    [
        ([offer("d1", 10)], "duplicate"),
        ([offer("d2", 1)], "too_small"),
        ([offer("d2", 10), offer("d3", 10)], "not_needed"),
        ([event("ground", 0, drone="d2"), offer("d2", 10)], "grounded"),
        ([event("truck", 0, max_drones=1), offer("d2", 10)], "rack_full"),
    ],
)
def test_a_drone_is_declined_with_a_reason(last, reason):
    outputs = variable(flight("a", 10, 20, 5), flight("b", 10, 20, 5), offer("d1", 10), *last)
    assert pick(outputs, "refusal", "reason") == [reason]


def test_other_policies_decline_offers():
    assert pick(run(offer("d1", 10)), "refusal", "reason") == ["wrong_policy"]


def test_a_full_rack_ends_the_asking_and_lends_no_drone():
    first = flight("a", 10, 20, 1), offer("d1", 10), flight("b", 30, 40, 1, at=1)
    outputs = variable(*first, offer("d2", 10, at=2), max_drones=1)
    assert pick(outputs, "drone_wanted", "ts") == [1_000]
    assert pick(outputs, "rejection", "request", "reason") == [("b", "no_drone")]


def test_a_drone_that_lost_every_flight_to_a_delay_can_be_offered_again():
    first = route((10, 0, 0), (50, 0, 0)), order("a", 150, 0), offer("d1", 30)
    later = route((20, 0, 0), (60, 0, 0), at=1), offer("d1", 25, at=2)
    outputs = variable(*first, *later, max_drones=1)
    assert pick(outputs, "assignment", "launch", "battery_left") == [(10_000, 10), (20_000, 5)]
    assert pick(outputs, "summary", "drones") == [1]


def test_turnaround_parts_a_lane():
    day = flight("a", 10, 20, 1), flight("b", 20, 30, 1), offer("d1", 10), offer("d2", 10)
    assert drones(variable(*day)) == ["d1", "d1"]
    assert drones(variable(*day, turnaround=1)) == ["d1", "d2"]


def test_swap_is_refused():
    with pytest.raises(ValueError, match="swap cannot be used with the variable-size policy"):
        Scheduler(policy="variable-size", swap=10)
    scheduler = Scheduler(swap=10)
    scheduler.submit(event("truck", 0, policy="variable-size"))
    assert scheduler.finish() == []
    assert "swap cannot be used" in scheduler.dead_letters[0][1]
