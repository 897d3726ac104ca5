"""What the drone really did, and how a mistake is put right."""

import pytest

from tests.scheduler.days import event, flight, order, route, status
from tests.scheduler.live import Live, tick

STREET = [(100, 0, 0, 500), (900, 3000, 0, 1500), (1900, 6000, 0, 2300)]
LADEN = {"watts": {"cruise": [[0, 3600], [2, 7200]]}}  # With 2 kg, a second takes 2 Wh.
PARCEL = order("a", 0, 900, weight=2)  # It leaves at 100 s, and is back at 220 s.


@pytest.fixture(params=["pooled", "lookahead"])
def truck(request):
    return lambda **settings: route(*STREET, policy=request.param, drones=["Kite"], **settings)


def report(state, at, request="a"):
    return event("flight", at, id=request, state=state)


def amend(at, request="a", **fields):
    return event("amend", at, id=request, **fields)


def test_a_late_launch_puts_off_the_landing(truck):
    day = Live(truck(), PARCEL, report("launched", 130))
    assert day.pick("diversion", "land") == [250_000]


@pytest.mark.parametrize(("landed", "outcome"), [(195, "assignment"), (205, "rejection")])
def test_a_drones_next_flight_follows_from_its_landing(truck, landed, outcome):
    flights = flight("a", 100, 200, 50), flight("b", 230, 300, 50)
    assert Live(truck(turnaround=30), *flights, report("landed", landed)).story("b") == [outcome]


def test_a_drone_that_has_landed_is_not_diverted(truck):
    gone = route(STREET[2], at=210)
    assert Live(truck(), PARCEL, report("landed", 210), gone).story("a") == ["assignment"]


def test_a_scrubbed_flight_gives_back_its_time_and_charge(truck):
    day = Live(truck(), PARCEL, report("scrubbed", 110))
    assert day.pick("revocation", "reason") == ["status"]
    assert day.pick("assignment", "launch", "battery_left") == [(100_000, 1680), (110_000, 1680)]
    assert day.pick("summary", "assigned") == [1]


def test_a_delivered_flight_cannot_be_scrubbed(truck):
    day = Live(truck(), PARCEL, report("delivered", 160), report("scrubbed", 170))
    assert day.story("a") == ["assignment", "refusal"]
    assert day.pick("summary", "assigned", "delivered", "failed") == [(1, 1, None)]


def test_a_report_of_no_known_flight_is_refused(truck):
    assert Live(truck(), report("delivered", 160)).pick("refusal", "reason") == ["unknown"]


def test_a_failed_delivery_costs_more_and_is_not_flown_again(truck):
    day = Live(truck(aircraft=LADEN), PARCEL, report("failed", 160), report("failed", 160))
    assert day.pick("assignment", "cost") == [180]
    assert day.pick("diversion", "cost") == [240]
    assert day.pick("summary", "failed") == [1]


def test_an_amendment_sends_a_failed_parcel_out_again_once_it_is_back(truck):
    day = Live(truck(recovery_time=15), PARCEL, report("failed", 160), amend(170, x=0, y=600))
    assert day.pick("assignment", "launch") == [100_000, 235_000]


def test_a_second_attempt_has_reports_of_its_own(truck):
    first = report("failed", 160), report("landed", 220), amend(230, x=0, y=900)
    day = Live(truck(), PARCEL, *first, report("launched", 240), report("scrubbed", 245))
    assert day.pick("diversion", "land") == [360_000]
    assert day.pick("revocation", "ts") == [245_000]


def test_an_amendment_changes_only_what_it_names(truck):
    day = Live(truck(), PARCEL, amend(50, x=3000, y=600), amend(60, earliest=1_100_000))
    [(place, weight, eta)] = day.pick("assignment", "place", "weight", "eta")
    assert (place, weight, eta) == ({"x": 3000, "y": 600}, 2, 1_100_000)


def test_an_amended_assignment_is_revoked_and_answered_anew(truck):
    day = Live(truck(notice=80), PARCEL, amend(50, x=3000, y=600))
    assert day.story("a") == ["assignment", "revocation", "assignment"]
    assert day.pick("revocation", "reason") == ["rerouted"]


@pytest.mark.parametrize("notice", [0, 80])
def test_the_old_order_stands_if_the_new_terms_cannot_be_flown(truck, notice):
    day = Live(truck(notice=notice), PARCEL, amend(50, x=0, y=90_000))
    assert sorted(day.story("a")) == ["assignment", "refusal"]
    assert day.pick("assignment", "launch", "land") == [(100_000, 220_000)]


def test_a_parcel_that_has_left_is_not_amended(truck):
    assert Live(truck(), PARCEL, amend(101, weight=1)).pick("refusal", "reason") == ["too_late"]


def test_the_newest_amendment_wins_and_a_repeat_changes_nothing(truck):
    newer, older = amend(40, x=3000, y=600), amend(30, x=6000, y=600, weight=1)
    day = Live(truck(), PARCEL, newer, tick(50), older, newer)
    assert day.story("a") == ["assignment"]
    assert day.pick("assignment", "from_stop", "weight") == [(1, 1)]


def test_a_copy_in_the_old_terms_or_the_new_is_a_duplicate(truck):
    copies = PARCEL | {"ts": 60_000}, PARCEL | {"ts": 70_000, "weight": 1}
    day = Live(truck(), PARCEL, amend(50, weight=1), *copies)
    assert day.pick("summary", "assigned", "duplicates") == [(1, 2)]


def test_an_amendment_that_comes_with_a_delay_gets_one_answer(truck):
    hurried = order("a", 3000, 300, due=1_000_000)
    stands = event("arrival", 100, stop=0)
    day = Live(truck(tracked=True), hurried, stands, amend(700, due=3_000_000))
    assert day.story("a")[0] == "assignment"


@pytest.mark.parametrize(
    "trouble", [event("ground", 110, drone="Kite"), status("Kite", at=110, charge=1)]
)
def test_unground_returns_a_grounded_or_stranded_drone(truck, trouble):
    back = [status("Kite", at=600, charge=1800), order("b", 3000, 300, at=620)]
    assert Live(truck(), PARCEL, trouble, *back).story("b") == ["rejection"]
    day = Live(truck(), PARCEL, trouble, event("unground", 590, drone="Kite"), *back)
    assert day.story("b") == ["assignment"]


def test_a_promise_waits_for_its_correction_and_nothing_launches_meanwhile(truck):
    opening = truck(promise=True, settle=20) | {"policy": "lookahead"}
    low, good = status("Kite", at=95, charge=2), status("Kite", at=105, charge=1800)
    mended = Live(opening, PARCEL, low, good)
    assert mended.story("a") == ["acceptance", "assignment"]
    assert mended.pick("assignment", "launch") == [105_000]
    assert Live(opening, PARCEL, low).pick("rejection", "ts", "broken_promise") == [(115_000, True)]


@pytest.mark.parametrize(("speed", "outcome"), [(8, "assignment"), (8.1, "rejection")])
@pytest.mark.parametrize("parcel", [PARCEL, flight("a", 100, 200, 50)])
def test_nothing_launches_in_more_than_max_wind(truck, parcel, speed, outcome):
    gust = event("truck", 50, wind={"speed": speed, "from": 0})
    assert Live(truck(max_wind=8), parcel, gust).story("a") == [outcome]


def test_no_launch_begins_before_the_parcel_is_loaded(truck):
    day = Live(truck(launch_time=20), PARCEL | {"loaded": 250_000})
    assert day.pick("assignment", "launch") == [270_000]
