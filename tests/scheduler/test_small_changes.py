"""A small change of route has a small effect, on a truck that keeps a fixed timetable."""

from random import Random

import pytest

from tests.scheduler.days import event, order, route
from tests.scheduler.live import Live

PROMISING = {"policy": "lookahead", "promise": True}
STREET = [(500, 0, 0, 800), (1100, 2500, 0, 1400), (1700, 5000, 0, 2000)]

each_policy = pytest.mark.parametrize("policy", ["pooled", "lookahead"])


@pytest.mark.parametrize("metres", [0.3, 3])
def test_noise_in_the_stops_places_revokes_nothing(metres):
    noise = Random(1).uniform
    orders = [order(f"r{n}", 2500 * (n % 3), 500 + 50 * n, at=5) for n in range(6)]
    routes = [
        route(*[(at, x + noise(-metres, metres), y, until) for at, x, y, until in STREET], at=now)
        for now in range(20, 2000, 45)
    ]
    day = Live(route(*STREET, notice=200, max_drones=2, **PROMISING), *orders, *routes)
    for each in orders:
        assert day.story(each["id"]) == ["acceptance", "assignment"]


@each_policy
@pytest.mark.parametrize("slip", [0.001, 1, 20])
def test_a_landing_slips_with_its_stop(policy, slip):
    day = Live(
        route((500, 0, 0), (1000, 2500, 0), notice=150, policy=policy),
        order("a", 1200, 700),
        route((500, 0, 0), (1000 + slip, 2500, 0), at=480),
    )
    assert day.pick("assignment", "ts", "drone", "launch", "land") == [
        (350_000, "1", 500_000, 1_000_000),
        (480_000, "1", 500_000, 1_000_000 + 1000 * slip),
    ]


@each_policy
def test_a_launch_slips_with_its_stop_and_keeps_its_notice(policy):
    day = Live(
        route((500, 0, 0), (1000, 2500, 0), notice=150, policy=policy),
        order("a", 1200, 700),
        route((502, 0, 0), (1002, 2500, 0), at=480),
    )
    assert day.pick("assignment", "ts", "drone", "launch")[-1] == (480_000, "1", 502_000)


def test_a_slip_during_the_launch_time_keeps_the_launch_and_the_promise():
    day = Live(
        route((500, 0, 0, 560), (800, 900, 0, 1000), launch_time=40, hover=1, **PROMISING),
        order("a", 400, 1200, due=650_000),
        route((500, 0, 0, 560), (802, 900, 0, 1002), at=545),
    )
    assert day.pick("assignment", "launch", "land") == [(560_000, 800_000), (560_000, 802_000)]


@each_policy
def test_a_breath_more_wind_keeps_the_launch(policy):
    day = Live(
        route((500, 0, 0, 900), notice=150, policy=policy, wind={"speed": 4, "from": 0}),
        order("a", 0, 900),
        event("truck", 490, wind={"speed": 4.02, "from": 0}),
    )
    assert set(day.pick("assignment", "drone", "launch")) == {("1", 500_000)}
    assert day.story("a")[-1] == "assignment"


@each_policy
def test_a_drone_keeps_its_visit_when_passed_stops_are_left_out(policy):
    ahead = [(500, 2500, 0), (800, 4000, 0), (1100, 2500, 0)]
    day = Live(
        route((20, -200, 0), (50, 0, 0), *ahead, hover=1, policy=policy),
        order("a", 1200, 700, at=30, due=200_000),
        route(*[(at + 15, x, y) for at, x, y in ahead], at=90),
    )
    assert day.pick("diversion", "land", "to_stop") == [(515_000, 0)]


@pytest.mark.parametrize("left_out", [1, 2, 3])
def test_a_drone_keeps_its_lap_of_a_circuit(left_out):
    laps = [(100 + 500 * n, 1800 * (n % 2), 0, 160 + 500 * n) for n in range(8)]
    later = [(at + 7, x, y, until + 7) for at, x, y, until in laps[left_out:]]
    day = Live(
        route(*laps, hover=1, speed=8),
        order("a", 900, 900, at=900, due=1_400_000),
        route(*later, at=1300),
    )
    assert day.pick("diversion", "land", "to_stop") == [(1_607_000, 3 - left_out)]


@each_policy
def test_an_early_truck_cuts_the_stop_before_short(policy):
    early = [STREET[0], (770, 2500, 0, 1000), (1300, 5000, 0, 1600)]
    day = Live(route(*STREET, policy=policy), order("a", 2500, 700), route(*early, at=600))
    [(launch, land)] = day.pick("assignment", "launch", "land")
    assert 770_000 <= launch < land <= 1_000_000
    assert not day.scheduler.dead_letters


def test_a_stop_is_not_cut_to_before_the_news():
    day = Live(
        route(*STREET),
        order("a", 0, 300, at=735),
        route(STREET[0], (790, 2500, 0, 1000), at=780),
    )
    assert day.story("a") == ["assignment"]
    assert day.pick("assignment", "land") == [775_000]


@each_policy
@pytest.mark.parametrize("apart", [0, 4])
def test_stops_at_one_address_are_one_stay(policy, apart):
    stay = [(100, 0, 0, 130), (130, apart, 0, 160), (160, 0, 0, 180)]
    day = Live(
        route(*stay, (600, 2500, 0, 640), launch_time=70, policy=policy), order("a", 1200, 700)
    )
    [launch] = day.pick("assignment", "launch")
    assert 170_000 <= launch <= 180_000


@each_policy
def test_a_longer_route_with_a_higher_reserve_revokes_and_answers_again(policy):
    stops = [(800, 0, 0), (1100, 900, 0)]
    day = Live(
        route(*stops, notice=700, battery=900, max_drones=1, policy=policy),
        order("a", 400, 1500),
        route((300, -800, 0), (450, -600, 0), (600, -300, 0), *stops, at=250, reserve=0.85),
    )
    assert day.story("a") == ["assignment", "revocation", "rejection"]
