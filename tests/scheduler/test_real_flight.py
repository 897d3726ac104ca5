"""Aircraft, wind, dwell, pads and windows, with every figure worked out by hand.

At 3,600 W a second takes a watt-hour. The drone flies at 10 m/s, and the customer is 300 m east
of a stop at which the truck stands from 100 s to 400 s.
"""

import pytest

from sortie import Scheduler
from tests.scheduler.days import drones, event, flight, order, pick, route, run

STOP = (100, 0, 0, 400)
WATTS = {"climb": [[0, 7200], [2, 14_400]], "cruise": [[0, 3600], [1, 5400], [2, 10_800]]}
AIRCRAFT = {"climb": 2, "descent": 5, "watts": WATTS | {"descent": 1800, "hover": 7200}}
POLICIES = ["next-fit", "first-fit", "pooled", "lookahead"]


def parcel(name="a", **terms):
    return order(name, 300, 0, **terms)


def flights(*events, fields=("launch", "land", "cost"), **settings):
    return pick(run(*events, **{"speed": 10} | settings), "assignment", *fields)


def reasons(*events, **settings):
    return pick(run(*events, **{"speed": 10} | settings), "rejection", "reason")


def dead_letters(*events):
    scheduler = Scheduler()
    for each in events:
        scheduler.submit(each)
    scheduler.finish()
    return [detail for _, detail in scheduler.dead_letters]


@pytest.mark.parametrize(
    ("terms", "outward"),
    [
        ({"weight": 0}, 2 * 2 + 30 * 1 + 2.5 + 10 * 1),
        ({"weight": 1.5}, 2 * 3.5 + 30 * 2.25 + 2.5 + 10 * 2.25),
        ({}, 2 * 4 + 30 * 3 + 2.5 + 10 * 3),
    ],
    ids=["empty", "between two points", "no weight is the heaviest"],
)
def test_each_phase_draws_its_own_power_and_a_missing_one_that_of_cruise(terms, outward):
    home = 2 * 2 + 30 * 1 + 2.5
    found = flights(route(STOP, aircraft=AIRCRAFT, service=10), parcel(**terms))
    assert found == [(100_000, 184_000, outward + home)]


def test_a_parcel_with_no_weight_is_as_heavy_as_max_payload_allows():
    truck = route(STOP, aircraft=AIRCRAFT, max_payload=1)
    assert flights(truck, parcel(), fields=["cost"]) == [2 * 3 + 30 * 1.5 + 2.5 + 36.5]


def test_a_parcel_past_the_last_point_is_over_payload():
    day = route(STOP, aircraft=AIRCRAFT), parcel(weight=2), parcel("b", weight=2.001)
    assert pick(run(*day), "rejection", "request", "reason") == [("b", "over_payload")]


def test_waiting_draws_the_aircrafts_hover_and_not_the_setting():
    truck = route((100, 0, 0), (200, 0, 0), aircraft=AIRCRAFT, hover=0.1)
    assert flights(truck, parcel(weight=0)) == [(100_000, 200_000, 2 * 36.5 + 26 * 2)]


def test_with_dear_hover_a_farther_stop_is_cheaper():
    truck = route((100, 0, 0), (200, 0, 0), (204, -300, 0), aircraft=AIRCRAFT)
    found = flights(truck, parcel(weight=0), fields=["to_stop", "cost"])
    assert found == [(2, 36.5 + 66.5)]


@pytest.mark.parametrize("policy", POLICIES)
def test_no_plan_uses_the_reserve_and_battery_left_includes_it(policy):
    day = flight("a", 0, 10, 50), flight("b", 10, 20, 30), flight("c", 20, 30, 80.001)
    outputs = run(*day, flight("d", 30, 40, 0.001), policy=policy, battery=100, reserve=0.2)
    assert pick(outputs, "rejection", "request", "reason") == [("c", "over_battery")]
    assert pick(outputs, "summary", "drones", "lower_bound") == [(2, 2)]
    assert pick(outputs, "assignment", "battery_left")[0] == 50


def test_only_a_diversion_may_draw_on_the_reserve():
    truck = route((0, 0, 0), (60, 0, 0), battery=100, reserve=0.4, hover=1, speed=10)
    outputs = run(truck, parcel(), route((0, 0, 0), (90, 0, 0), at=5))
    assert pick(outputs, "diversion", "land", "battery_left") == [(90_000, 10)]


def test_a_diversion_gives_up_its_stop_to_stay_out_of_the_reserve():
    truck = route((0, 0, 0), (60, 0, 0), battery=100, reserve=0.3, hover=1, speed=10)
    outputs = run(truck, parcel(), route((0, 0, 0), (65, 50, 0), (90, 0, 0), at=5))
    assert pick(outputs, "diversion", "land", "battery_left") == [(65_000, 35)]


def test_a_higher_reserve_revokes_what_would_use_it():
    day = flight("a", 100, 110, 70), event("truck", 60, reserve=0.4)
    outputs = run(*day, battery=100, notice=50)
    assert pick(outputs, "revocation", "request") == ["a"]
    assert pick(outputs, "rejection", "reason") == ["over_battery"]


@pytest.mark.parametrize(
    ("side", "out", "back"), [(270, 18.75, 75), (90, 75, 18.75), (0, 37.5, 37.5)]
)
def test_wind_of_6_leaves_a_ground_speed_of_16_or_4_and_of_8_across(side, out, back):
    truck = route(STOP, wind={"speed": 6, "from": side})
    found = flights(truck, parcel(), fields=["eta", "cost"])
    assert found == [(100_000 + 1000 * out, out + back)]


@pytest.mark.parametrize("side", [0, 90, 270])
def test_a_wind_faster_than_the_drone_keeps_it_aboard(side):
    assert reasons(route(STOP, wind={"speed": 11, "from": side}), parcel()) == ["unreachable"]


def test_a_later_wind_plans_a_waiting_request_again():
    day = route(STOP), parcel(), event("truck", 50, wind={"speed": 6, "from": 0})
    assert flights(*day) == [(100_000, 175_000, 75)]


def test_a_booking_that_a_later_wind_makes_dearer_keeps_its_launch():
    day = route(STOP, notice=60), parcel(), event("truck", 50, wind={"speed": 6, "from": 0})
    assert flights(*day) == [(100_000, 160_000, 60), (100_000, 175_000, 75)]


def test_a_later_wind_slows_only_what_is_left_of_a_flight():
    """100 m are flown. The other 200 m take 50 s, and the way home 18.75 s."""
    day = route(STOP, speed=10), parcel(), event("truck", 110, wind={"speed": 6, "from": 90})
    assert pick(run(*day), "diversion", "land", "cost") == [(178_750, 78.75)]


def test_a_drone_flies_out_and_back_at_one_stop_if_the_truck_stays_long_enough():
    found = flights(route((100, 0, 0, 160)), parcel(), fields=["from_stop", "to_stop", "land"])
    assert found == [(0, 0, 160_000)]
    assert reasons(route((100, 0, 0, 159.999)), parcel()) == ["unreachable"]


def test_a_drone_launches_late_in_a_stop_so_as_not_to_wait():
    truck = route((100, 0, 0, 150), (190, 0, 0), hover=1)
    assert flights(truck, parcel()) == [(130_000, 190_000, 60)]


def test_launch_and_recovery_fall_within_the_stop_and_the_crew_hears_in_time():
    crew = {"launch_time": 20, "recovery_time": 10}
    found = flights(route((100, 0, 0, 190), **crew), parcel(), fields=["ts", "launch", "land"])
    assert found == [(100_000, 120_000, 180_000)]
    assert reasons(route((100, 0, 0, 189.999), **crew), parcel()) == ["unreachable"]


@pytest.mark.parametrize(("pads", "launches"), [(1, [120, 140, 160]), (2, [120, 120, 140])])
def test_launches_take_turns_on_the_pads(pads, launches):
    truck = route(STOP, launch_time=20, recovery_time=10, pads=pads)
    found = flights(truck, *map(parcel, "abc"), fields=["launch"])
    assert found == [1000 * launch for launch in launches]


def test_a_flight_of_its_own_that_finds_no_pad_is_rejected():
    day = flight("a", 100, 200, 1), flight("b", 209, 300, 1), flight("c", 220, 300, 1)
    outputs = run(*day, launch_time=10, recovery_time=10)
    assert pick(outputs, "rejection", "request", "reason") == [("b", "no_drone")]
    assert "pads" in pick(outputs, "rejection", "detail")[0]


@pytest.mark.parametrize(("launch", "used"), [(235, ["1", "1"]), (234.999, ["1", "2"])])
def test_turnaround_runs_from_the_end_of_a_recovery_to_the_start_of_a_launch(launch, used):
    day = flight("a", 100, 200, 1), flight("b", launch, 300, 1)
    assert drones(run(*day, recovery_time=10, turnaround=5, launch_time=20)) == used


@pytest.mark.parametrize(("swap", "swaps"), [(25, [None, 210_000]), (25.001, [None, None])])
def test_a_swap_runs_during_the_turnaround_and_the_launch_but_not_the_recovery(swap, swaps):
    day = flight("a", 100, 200, 9), flight("b", 235, 300, 9)
    outputs = run(*day, recovery_time=10, turnaround=5, launch_time=20, swap=swap, battery=10)
    assert pick(outputs, "assignment", "swap_at") == swaps


def test_a_drone_reaches_its_customer_within_the_window():
    truck, fields = route(STOP, aircraft=AIRCRAFT), ["launch", "eta"]
    assert flights(truck, parcel(earliest=250_000), fields=fields) == [(213_000, 250_000)]
    assert flights(truck, parcel(due=137_000), fields=fields) == [(100_000, 137_000)]
    assert reasons(truck, parcel(due=136_999)) == ["unreachable"]


def test_a_requests_own_service_replaces_the_trucks():
    day = route(STOP, service=30), parcel(), parcel("b", service=0), parcel("c", service=45)
    assert flights(*day, fields=["cost"]) == [90, 60, 105]


def test_eta_is_given_only_on_a_day_that_leaves_the_papers_model():
    truck = route((100, 0, 0), (200, 0, 0))
    assert flights(truck, parcel(), fields=["eta"]) == [None]
    assert flights(truck | {"reserve": 0}, parcel(), fields=["eta"]) == [130_000]


@pytest.mark.parametrize("policy", POLICIES)
def test_the_racks_names_are_used_and_their_number_is_its_size(policy):
    day = (flight(name, 10, 20, 1) for name in "abc")
    outputs = run(*day, policy=policy, drones=["N41", "N42"])
    assert sorted(drones(outputs)) == ["N41", "N42"]
    assert pick(outputs, "rejection", "reason") == ["no_drone"]


def test_more_names_may_join_the_rack_but_none_may_leave():
    first, second = flight("a", 0, 50, 1), flight("b", 10, 50, 1)
    grown = run(first, second, event("truck", 5, drones=["A", "B"]), drones=["A"])
    assert drones(grown) == ["A", "B"]
    swapped = run(first, second, event("truck", 5, drones=["B", "C"]), drones=["A"])
    assert (drones(swapped), pick(swapped, "refusal", "event")) == (["A"], ["truck"])


def test_unset_lifts_a_setting_and_null_does_not():
    heavy = flight("a", 10, 20, 1, weight=3, at=2)
    assert reasons(event("truck", 1, unset=["max_payload"]), heavy, max_payload=2) == []
    assert reasons(event("truck", 1, max_payload=None), heavy, max_payload=2) == ["over_payload"]


@pytest.mark.parametrize(
    "change",
    [{"aircraft": AIRCRAFT}, {"launch_time": 1}, {"recovery_time": 1}, {"unset": ["swap"]}],
    ids=str,
)
def test_what_an_assignment_rests_on_is_fixed(change):
    outputs = run(flight("a", 0, 10, 1), event("truck", 5, **change), swap=5)
    [detail] = pick(outputs, "refusal", "detail")
    assert detail.startswith(change.get("unset", list(change))[0])


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"promise": True, "policy": "first-fit"}, "use lookahead"),
        ({"swap": 5, "policy": "variable-size"}, "swap cannot be used"),
        ({"drones": ["A"], "max_drones": 2}, "names only 1"),
        ({"drones": ["A", "A"]}, "a name twice"),
        ({"swap": 5, "unset": ["swap"]}, "both given and unset"),
        ({"aircraft": {"watts": {"cruise": [[1, 100], [2, 200]]}}}, "begin at 0 kg"),
        ({"aircraft": {"watts": {"cruise": [[0, 100], [0, 200]]}}}, "must be heavier"),
    ],
)
def test_settings_that_make_no_sense_together_are_refused(settings, says):
    [detail] = dead_letters(event("truck", 0, **settings))
    assert says in detail
