"""The settings that are modelled around the policies."""

import pytest
from hypothesis import given

from tests.scheduler.days import (
    BATTERY,
    days,
    drones,
    event,
    flight,
    order,
    pick,
    requests,
    route,
    run,
)
from tests.scheduler.optimum import peak

ONLINE = ["next-fit", "first-fit", "pooled"]


@pytest.mark.parametrize("policy", ONLINE)
@pytest.mark.parametrize(("turnaround", "used"), [(0, 1), (5, 1), (5.001, 2)])
def test_turnaround_keeps_a_drone_aboard(policy, turnaround, used):
    day = flight("a", 0, 10, 1), flight("b", 15, 20, 1)
    assert len(set(drones(run(*day, policy=policy, turnaround=turnaround)))) == used


@pytest.mark.parametrize("policy", ONLINE)
def test_a_full_rack_turns_a_request_away(policy):
    day = flight("a", 0, 10, 1), flight("b", 5, 10, 1), flight("c", 10, 20, 1)
    outputs = run(*day, policy=policy, max_drones=1)
    assert pick(outputs, "rejection", "ts", "request", "reason") == [(5_000, "b", "no_drone")]
    assert pick(outputs, "assignment", "request") == ["a", "c"]


def test_an_empty_rack_flies_nothing():
    assert pick(run(flight("a", 0, 1, 1), max_drones=0), "rejection", "reason") == ["no_drone"]


def test_with_a_full_rack_a_lane_borrows_any_drone_that_has_the_charge():
    day = flight("a", 0, 1, 9), flight("b", 0, 1, 1), flight("c", 1, 2, 5)
    assert drones(run(*day, policy="next-fit", battery=10)) == ["1.1", "2.1", "1.2"]
    assert drones(run(*day, policy="next-fit", battery=10, max_drones=2)) == ["1.1", "2.1", "2.1"]


def test_notice_publishes_an_assignment_that_long_before_its_launch():
    outputs = run(flight("a", 100, 110, 1), flight("b", 100, 110, 1, at=71), notice=30)
    assert pick(outputs, "assignment", "ts", "request") == [(70_000, "a")]
    assert pick(outputs, "rejection", "request", "reason") == [("b", "too_late")]


def test_notice_plans_from_a_later_stop():
    day = route((10, 0, 0), (50, 0, 0), (90, 0, 0)), order("a", 150, 0)
    assert pick(run(*day, notice=11), "assignment", "ts", "launch") == [(39_000, 50_000)]


def test_a_drone_still_in_the_air_is_booked_for_after_its_landing():
    assert drones(run(flight("a", 30, 40, 1), flight("b", 40, 50, 1), notice=30)) == ["1", "1"]


def test_max_payload_refuses_only_what_is_heavier():
    day = flight("a", 0, 1, 1, weight=2), flight("b", 0, 1, 1, weight=2.01), flight("c", 0, 1, 1)
    assert pick(run(*day, max_payload=2), "rejection", "request", "reason", "detail") == [
        ("b", "over_payload", "it weighs 2.01 kg, and a drone carries at most 2 kg")
    ]


@pytest.mark.parametrize("policy", ONLINE)
def test_a_swap_is_preferred_to_a_new_drone(policy):
    outputs = run(flight("a", 0, 10, 8), flight("b", 15, 20, 7), policy=policy, battery=10, swap=5)
    assert pick(outputs, "assignment", "ts", "swap_at", "battery_left") == [
        (0, None, 2),
        (10_000, 10_000, 3),
    ]
    assert pick(outputs, "summary", "drones", "batteries") == [(1, 2)]


def test_a_charged_drone_is_preferred_to_a_swap():
    day = flight("a", 0, 1, 8), flight("b", 0, 2, 1), flight("c", 20, 30, 7)
    assert pick(run(*day, battery=10, swap=5), "assignment", "drone", "swap_at")[2] == ("2", None)


@pytest.mark.parametrize(
    "second", [flight("b", 14, 20, 7), flight("b", 30, 40, 7, at=26)], ids=["aboard", "warning"]
)
def test_no_swap_with_too_little_time(second):
    assert drones(run(flight("a", 0, 10, 8), second, battery=10, swap=5)) == ["1", "2"]


def test_a_swap_happens_during_the_turnaround():
    day = flight("a", 0, 10, 8), flight("b", 15, 20, 7)
    assert drones(run(*day, battery=10, swap=5, turnaround=5)) == ["1", "1"]


@pytest.mark.parametrize("policy", ONLINE)
def test_a_request_at_short_warning_gets_no_drone_that_is_free_only_later(policy):
    day = flight("a", 0, 50, 1), flight("b", 0, 50, 1), flight("c", 60, 70, 1)
    outputs = run(*day, flight("sudden", 40, 45, 1, at=35), policy=policy, swap=30)
    assert pick(outputs, "assignment", "request")[-1] == "sudden"
    assert len(set(drones(outputs))) == 3


@pytest.mark.parametrize("policy", ONLINE)
@given(days(40))
def test_instant_swaps_need_exactly_the_peak(policy, flights):
    outputs = run(*requests(flights), policy=policy, battery=BATTERY / 1000, swap=0)
    assert pick(outputs, "summary", "drones", "lower_bound") == [(peak(flights), peak(flights))]


@given(days(20))
def test_settings_that_never_bind_leave_the_schedule_as_it_is(flights):
    day = [event("truck", 0, battery=BATTERY / 1000), *requests(flights)]
    assert run(*day, max_drones=20, max_payload=1, hover=1) == run(*day)
