"""Cancels, groundings and later truck events, for flights that have not launched."""

import pytest

from sortie.scheduler.policies import POLICIES
from tests.scheduler.days import drones, event, flight, order, pick, route, run


def kinds(outputs):
    return [output["type"] for output in outputs[:-1]]


def cancel(request, at):
    return event("cancel", at, id=request)


def ground(drone, at):
    return event("ground", at, drone=drone)


def test_a_request_can_be_cancelled_up_to_the_instant_of_its_launch():
    outputs = run(flight("a", 10, 20, 1), cancel("a", 10))
    assert kinds(outputs) == ["cancellation"]
    assert pick(outputs, "summary", "drones", "cancelled") == [(0, 1)]


def test_a_cancel_that_cannot_be_met_is_told_why():
    outputs = run(flight("a", 10, 20, 1), cancel("a", 11), cancel("b", 11))
    assert pick(outputs, "refusal", "request", "reason") == [("a", "too_late"), ("b", "unknown")]


def test_a_cancel_revokes_an_assignment_and_gives_back_its_charge():
    day = flight("a", 10, 20, 8), cancel("a", 7), flight("b", 15, 20, 9)
    outputs = run(*day, battery=10, notice=5)
    assert kinds(outputs) == ["assignment", "revocation", "cancellation", "assignment"]
    assert drones(outputs) == ["1", "1"]


def test_a_swap_outlives_its_cancelled_assignment():
    day = flight("a", 0, 10, 8), flight("b", 20, 30, 7), cancel("b", 17), flight("c", 25, 30, 9)
    outputs = run(*day, battery=10, swap=5)
    assert pick(outputs, "assignment", "drone", "swap_at", "battery_left")[-1] == ("1", None, 1)
    assert pick(outputs, "summary", "batteries") == [2]


@pytest.mark.parametrize(
    ("policy", "names"),
    [("pooled", ["1", "2"]), ("next-fit", ["1.1", "1.2"]), ("first-fit", ["1.1", "1.2"])],
)
def test_a_grounded_drone_finishes_its_flight_and_takes_no_other(policy, names):
    day = flight("a", 0, 10, 1), ground(names[0], 5), flight("b", 10, 20, 1)
    outputs = run(*day, policy=policy)
    assert drones(outputs) == names
    assert pick(outputs, "grounding", "drone", "flights") == [(names[0], 1)]


def test_a_name_can_be_grounded_before_it_flies_and_keeps_its_slot():
    outputs = run(ground("1", 0), flight("a", 5, 9, 1), flight("b", 5, 9, 1), max_drones=2)
    assert drones(outputs) == ["2"]
    assert pick(outputs, "rejection", "reason") == ["no_drone"]


@pytest.mark.parametrize("policy", POLICIES)
def test_a_name_that_is_not_among_the_trucks_drones_is_refused(policy):
    outputs = run(ground("n1", 1), ground("N2", 2), drones=["N1", "N2"], policy=policy)
    assert pick(outputs, "refusal", "event", "reason", "drone") == [("ground", "unknown", "n1")]
    assert pick(outputs, "refusal", "detail") == [
        "nothing was grounded, as 'n1' is not among the truck's drones ('N1', 'N2'): "
        "send it again with one of those names, or after a truck event that adds this one"
    ]
    assert pick(outputs, "grounding", "drone", "flights") == [("N2", 0)]


def test_a_refused_grounding_lists_only_the_start_of_a_large_rack():
    outputs = run(ground("Z", 1), drones=list("ABCDEFGHIJ"))
    assert "'G', 'H' and 2 more)" in pick(outputs, "refusal", "detail")[0]


def test_a_refused_grounding_is_not_kept_for_a_drone_that_joins_later():
    day = ground("B", 1), event("truck", 2, drones=["B"]), flight("a", 5, 9, 1, at=3)
    assert drones(run(*day, drones=["A"])) == ["B"]


def test_a_truck_with_no_list_grounds_any_name_for_the_list_that_may_come():
    day = ground("A", 1), event("truck", 2, drones=["A", "B"]), flight("a", 5, 9, 1, at=3)
    outputs = run(*day)
    assert pick(outputs, "grounding", "drone", "flights") == [("A", 0)]
    assert drones(outputs) == ["B"]


def test_a_drone_that_is_out_cannot_leave_the_list_and_so_can_be_grounded():
    day = flight("a", 0, 10, 1), event("truck", 2, drones=["B"]), ground("A", 5)
    outputs = run(*day, flight("b", 20, 30, 1, at=6), drones=["A", "B"])
    assert pick(outputs, "refusal", "event") == ["truck"]
    assert pick(outputs, "grounding", "drone", "flights") == [("A", 1)]
    assert drones(outputs) == ["A", "B"]


def test_a_grounding_hands_a_booked_flight_to_another_drone():
    outputs = run(flight("a", 60, 70, 1), ground("1", 40), swap=30)
    assert kinds(outputs) == ["assignment", "grounding", "revocation", "assignment"]
    assert drones(outputs) == ["1", "2"]
    assert pick(outputs, "summary", "drones", "assigned") == [(1, 1)]


def test_a_revoked_request_needs_its_full_notice_again():
    truck = route((60, 0, 0), (100, 0, 0), (140, 0, 0), notice=30)
    day = truck, order("place", 150, 0), flight("own", 60, 70, 1), ground("1", 40), ground("2", 40)
    outputs = run(*day)
    assert pick(outputs, "rejection", "request", "reason") == [("own", "too_late")]
    assert pick(outputs, "assignment", "request", "launch")[-1] == ("place", 100_000)


def test_a_delay_plans_waiting_requests_again():
    day = route((10, 0, 0), (50, 0, 0)), order("a", 150, 0), flight("own", 10, 50, 1)
    outputs = run(*day, route((25, 0, 0), (65, 0, 0), at=5))
    assert pick(outputs, "assignment", "request", "launch") == [("own", 10_000), ("a", 25_000)]


def test_a_new_route_can_put_a_customer_out_of_reach():
    outputs = run(route((10, 0, 0), (50, 0, 0)), order("a", 150, 0), route((10, 0, 0), at=5))
    assert pick(outputs, "rejection", "ts", "reason") == [(5_000, "unreachable")]


def test_a_delay_revokes_a_published_flight():
    day = route((30, 0, 0), (70, 0, 0), notice=20), order("a", 150, 0)
    outputs = run(*day, route((45, 0, 0), (85, 0, 0), at=15))
    assert pick(outputs, "revocation", "reason") == ["rerouted"]
    assert pick(outputs, "assignment", "ts", "launch") == [(10_000, 30_000), (25_000, 45_000)]


def test_a_published_flight_stands_if_its_stops_do():
    day = route((5, 0, 900), (30, 0, 0), (70, 0, 0), notice=20), order("a", 150, 0)
    assert kinds(run(*day, route((30, 0, 0), (70, 0, 0), (99, 0, 0), at=15))) == ["assignment"]


def test_a_slower_drone_voids_a_published_flight():
    day = route((30, 0, 0), (70, 0, 0), (150, 0, 0), notice=20), order("a", 150, 0)
    outputs = run(*day, event("truck", 15, speed=5))
    assert pick(outputs, "assignment", "launch", "cost") == [(30_000, 20), (70_000, 60)]


def test_a_lower_payload_applies_to_what_waits():
    outputs = run(flight("a", 10, 20, 1, weight=3), event("truck", 5, max_payload=2))
    assert pick(outputs, "rejection", "reason") == ["over_payload"]


def test_any_setting_can_change_until_a_drone_is_booked():
    outputs = run(flight("a", 10, 20, 1), event("truck", 5, policy="first-fit", battery=5))
    assert pick(outputs, "assignment", "drone", "battery_left") == [("1.1", 4)]


@pytest.mark.parametrize(
    "change",
    [{"policy": "next-fit"}, {"battery": 5}, {"turnaround": 9}, {"notice": 9}, {"swap": 9}],
)
def test_what_assignments_rest_on_is_then_fixed_but_the_rest_applies(change):
    day = flight("a", 0, 10, 1), flight("b", 10, 20, 9), flight("c", 10, 20, 1)
    outputs = run(*day, event("truck", 5, max_drones=1, **change))
    assert pick(outputs, "refusal", "event", "reason") == [("truck", "too_late")]
    assert pick(outputs, "assignment", "ts", "drone") == [(0, "1"), (10_000, "1")]


def test_a_new_battery_applies_once_the_only_booking_is_cancelled():
    day = flight("a", 30, 40, 5), event("cancel", 1, id="a"), event("truck", 2, battery=90)
    outputs = run(*day, flight("b", 50, 60, 70, at=3), notice=30, battery=50)
    assert pick(outputs, "refusal", "event") == []
    assert pick(outputs, "assignment", "request", "battery_left") == [("a", 45), ("b", 20)]


@pytest.mark.parametrize(("due", "revoked"), [(125_000, []), (124_999, ["a"])])
def test_a_published_flight_that_would_now_miss_its_due_time_is_revoked(due, revoked):
    """It flies 250 m out and 500 m on. The wind leaves the cost at 50, but slows the way out."""
    truck = route((100, 0, 0), (200, -250, 0), speed=15, notice=100)
    day = truck, order("a", 250, 0, due=due), event("truck", 1, wind={"speed": 5, "from": 90})
    outputs = run(*day)
    assert pick(outputs, "assignment", "cost") == [50]
    assert pick(outputs, "revocation", "request") == revoked


@pytest.mark.parametrize("policy", ["pooled", "lookahead"])
def test_a_longer_notice_applies_to_a_flight_that_waits(policy):
    day = flight("a", 70, 80, 1), event("truck", 20, notice=80)
    outputs = run(*day, policy=policy, max_drones=2)
    assert pick(outputs, "rejection", "ts", "reason") == [(20_000, "too_late")]
