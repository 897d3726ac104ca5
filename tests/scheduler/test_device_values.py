"""Values as devices and serializers send them. A doubtful one never errs towards flying."""

import pytest

from tests.scheduler.days import event, flight, order, route, status
from tests.scheduler.live import Live

EASTWARD = (50, 0, 0), (700, 2800, 0)
each_policy = pytest.mark.parametrize("policy", ["pooled", "lookahead"])


def wind(speed, side):
    return {"speed": speed, "from": side}


@each_policy
@pytest.mark.parametrize("model", [{"hover": 1}, {"aircraft": {"watts": {"cruise": 250}}}])
def test_no_drone_is_sent_to_hover_in_a_wind_that_is_faster_than_it(policy, model):
    day = Live(route(*EASTWARD, wind=wind(19, 270), policy=policy, **model), order("a", 1400, 0))
    [detail] = day.pick("rejection", "detail")
    assert "wind" in detail


def test_a_drone_that_such_a_wind_finds_hovering_is_stranded():
    gust = event("truck", 500, wind=wind(19, 270))
    day = Live(route(*EASTWARD, hover=1), order("a", 1400, 0), gust)
    assert day.pick("stranded", "ts") == [500_000]


@each_policy
@pytest.mark.parametrize("unknown", [65535, 32767, 4_294_967_295, 9999])
def test_a_charge_that_means_unknown_fills_no_battery(policy, unknown):
    day = Live(
        event("truck", 0, battery=900, drones=["Kite"], policy=policy),
        flight("a", 50, 800, 750),
        status("Kite", at=850, charge=unknown),
        flight("b", 900, 1650, 750, at=860),
    )
    assert day.story("b") == ["rejection"]
    assert "charge" in day.doubts()


@each_policy
@pytest.mark.parametrize("unknown", [-1, -999.0, 65535])
def test_the_rest_of_a_report_with_an_unknown_charge_counts(policy, unknown):
    day = Live(
        event("truck", 0, drones=["Kite"], policy=policy),
        status("Kite", at=1, charge=unknown, ready=700),
        flight("a", 50, 200, 100, at=2),
    )
    assert day.pick("rejection", "reason") == ["no_drone"]


@pytest.mark.parametrize(
    ("battery", "charge", "doubted"),
    [(140, 0.85, True), (140, 1, True), (1600, 97, True), (140, 97, False), (1600, 700, False)],
)
def test_a_charge_that_looks_like_a_share_is_doubted(battery, charge, doubted):
    day = Live(event("truck", 0, battery=battery), status("1", at=1, charge=charge))
    assert ("share" in day.doubts()) == doubted


@pytest.mark.parametrize("side", [-90, -135.5, -360])
def test_a_negative_bearing_is_counted_back_from_north(side):
    signed, plain, calm = (
        Live(route(*EASTWARD), event("truck", 1, wind=each), order("a", 1400, 800, at=2))
        for each in (wind(9, side), wind(9, side + 360), wind(0, 0))
    )
    assert signed.pick("assignment", "cost") == plain.pick("assignment", "cost")
    assert signed.pick("assignment", "cost") != calm.pick("assignment", "cost")


def both_ways(x):
    stops = [
        {"at": 50_000, "x": 0, "y": 0, "lat": 48.1, "lon": 11.5},
        {"at": 700_000, "x": x, "y": 0, "lat": 48.1, "lon": 11.54},
    ]
    return event("truck", 0, stops=stops), order("a", 0, 0, lat=48.5, lon=11.52)


def test_degrees_count_where_every_x_and_y_is_zero():
    day = Live(*both_ways(0))
    assert day.story("a") == ["rejection"]
    assert "lat" in day.doubts()


def test_both_pairs_are_doubted_even_where_x_and_y_count():
    day = Live(*both_ways(2800))
    assert day.story("a") == ["assignment"]
    assert "lat" in day.doubts()


def test_an_empty_route_replaces_the_route_with_a_doubt():
    day = Live(route(*EASTWARD), order("a", 1400, 800), event("truck", 100, stops=[]))
    assert day.story("a") == ["assignment", "stranded"]
    assert "stops" in day.doubts()


@pytest.mark.parametrize(("drive", "doubted"), [(0, True), (20, True), (900, False)])
def test_one_impossible_drive_is_doubted_whatever_the_mean_speed(drive, doubted):
    day = Live(route((50, 0, 0), (50 + drive, 15_000, 0), (9000, 15_000, 2000)))
    assert bool(day.doubts()) == doubted
