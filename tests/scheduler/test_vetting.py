"""Input that is probably a mistake, and that only a truck's settings or route show up."""

import pytest

from sortie import Scheduler
from sortie.engine.config import Config
from sortie.engine.engine import Engine
from sortie.storage.frames import encode_event
from tests.scheduler.days import event, flight, order, pick, plain, route

LINE = route((60, 0, 0), (600, 3000, 0))
AIRCRAFT = {"watts": {"cruise": 300}}
YORK, NEAR, EAST = ({"lat": 53.96, "lon": lon} for lon in (-1.08, -1.06, -1.04))


def town(*places, at=0):
    stops = [{"at": 60_000 + 540_000 * n, **place} for n, place in enumerate(places)]
    return event("truck", at, stops=stops)


def doubts(*events):
    engine = Engine(Config())
    engine.accept((offset, None, encode_event(each)) for offset, each in enumerate(events))
    list(engine.finish())
    return {(doubt.kind, doubt.subject): doubt for doubt in engine.decoder.doubts.take()}


def outcome(*events):
    scheduler = Scheduler()
    for each in events:
        scheduler.submit(each)
    return plain(scheduler.finish()), [detail for _, detail in scheduler.dead_letters]


def test_a_flight_that_outlasts_its_battery_is_flown_and_doubted_once_with_a_count():
    truck = route((0, 0, 0), (3 * 3600, 0, 0), battery=600)
    day = truck, order("a", 900, 0), order("b", 0, 900)
    assert pick(outcome(*day)[0], "assignment", "cost") == [120, 120]
    [doubt] = doubts(*day).values()
    assert (doubt.kind, doubt.count) == ("long_flight", 2)
    assert "10800 s on a battery of 600 s" in doubt.message
    assert "hover" in doubt.message
    assert "aircraft" in doubt.message
    assert not doubts(LINE, order("a", 1500, 900))


@pytest.mark.parametrize(
    ("day", "doubted"),
    [
        ([LINE | {"aircraft": AIRCRAFT}], ("unit", "battery")),
        ([LINE | {"aircraft": AIRCRAFT, "battery": 90, "hover": 0.5}], ("unused_field", "hover")),
        ([LINE, order("p", 1500, 0, priority=9)], ("unused_field", "priority")),
        ([LINE, flight("s", 70, 80, 5, service=9)], ("unused_field", "service")),
        ([town(YORK, EAST, {"lat": 0, "lon": 0})], ("unit", "stops")),
    ],
)
def test_what_has_no_effect_or_looks_wrong_is_doubted(day, doubted):
    assert doubted in doubts(*day, flight("a", 100, 200, 5))


@pytest.mark.parametrize(
    "stops",
    [
        (YORK, {"lat": 0, "lon": 0}),
        ({"lat": 0, "lon": 0}, EAST),
        ({"lat": 0, "lon": 0},),
        ({"lat": -1.08, "lon": 53.96}, {"lat": -1.04, "lon": 53.96}),
    ],
)
def test_an_update_with_a_stop_far_from_the_rest_strands_no_drone(stops):
    day = town(YORK, EAST), event("request", 1, id="a", **NEAR)
    outputs, [why] = outcome(*day, town(*stops, at=100))
    assert outputs == outcome(*day)[0]
    assert " km from the truck's other stops" in why
    assert "The old route stands" in why


def test_a_wrong_route_can_be_corrected_while_no_drone_is_in_the_air():
    wrong = town({"lat": -1.08, "lon": 53.96}, {"lat": -1.04, "lon": 53.96})
    outputs, refused = outcome(wrong, town(YORK, EAST, at=1), event("request", 2, id="a", **NEAR))
    assert (pick(outputs, "assignment", "request"), refused) == (["a"], [])


@pytest.mark.parametrize(
    ("place", "said"),
    [
        ({"lat": 0, "lon": 0}, "6,001 km from the nearest stop (its place is 0,0"),
        ({"lat": -1.06, "lon": 53.96}, "(lat and lon are probably swapped)"),
        ({"lat": 40.4, "lon": -3.7}, "(check its lat and lon, and its truck)"),
        ({"lat": 54.06, "lon": -1.08}, "the customer is 11.1 km from the nearest stop; no drone"),
    ],
)
def test_an_unreachable_customer_is_told_the_distance_and_the_likely_cause(place, said):
    outputs, _ = outcome(town(YORK, EAST), event("request", 1, id="a", **place))
    [(reason, detail)] = pick(outputs, "rejection", "reason", "detail")
    assert reason == "unreachable"
    assert said in detail


def test_a_detail_gives_a_time_as_people_read_it():
    [detail] = pick(
        outcome(flight("a", 1_780_000_000, 1_780_000_100, 5, at=1_780_000_001.5))[0],
        "rejection",
        "detail",
    )
    assert detail == (
        "launches at 2026-05-28 20:26:40 UTC, but the clock is at 2026-05-28 20:26:41.500 UTC"
    )
