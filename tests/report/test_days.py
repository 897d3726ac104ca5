import json
from collections import Counter

import pytest
from msgspec.structs import replace

from sortie import Scheduler
from sortie.cli import main
from sortie.engine.config import Config
from sortie.events import Assignment, Settings
from sortie.recordings.replay import replay
from sortie.report.logbook import Logbook
from sortie.simulation import REAL_DAY, simulate
from tests.recordings.samples import flight, jsonl, place
from tests.scheduler.days import plain


@pytest.fixture
def days_of(tmp_path):
    def days_of(events, leave_open=False, **settings):
        path, config = tmp_path / "day", Config(defaults=Settings(**settings))
        logbook = Logbook(config)
        path.write_text(jsonl(events))
        for batch in replay([str(path)], config, on_input=logbook.see_input, leave_open=leave_open):
            logbook.strike(batch.dropped)
            logbook.see_outputs(batch.outputs)
        return logbook.days()

    return days_of


def event(kind, ts, **fields):
    return {"type": kind, "ts": ts, "truck": "t1", **fields}


def route(ts, *stops):
    return event("truck", ts, stops=[{"at": at, "x": x, "y": 0} for at, x in stops])


def route_of(day):
    return [stop.place for stop in day.stops]


@pytest.mark.parametrize("settings", ["--notice 300", "--swap 60 --battery 700 --depot 47,-122"])
def test_rough_days_add_up_to_their_summaries(settings, days_of, tmp_path):
    path = tmp_path / "simulated"
    flags = f"--requests 80 --days 2 --delays 0.3 --groundings 0.1 --cancellations 0.2 {settings}"
    main(["simulate", *flags.split(), "--output", str(path)])
    days = days_of(map(json.loads, path.read_text().splitlines()))
    assert len(days) == 6
    assert {"revocation", "diversion"} <= {change.kind for day in days for change in day.changes}
    for day in days:
        flights = [flight for drone in day.drones for flight in drone.flights]
        counts = day.summary.drones, day.summary.assigned, day.summary.rejected
        assert (len(day.drones), len(flights), day.outline.counts["rejected"]) == counts
        assert all(f.start and f.place and (f.end or f.stranded) and f.left >= 0 for f in flights)


def test_an_id_used_for_two_days_at_one_instant(days_of):
    first, second = days_of(
        [
            event("end", 0),
            route(0, (10, 0), (90_000, 100)),
            place("a", 0, x=1, y=1),
            event("end", 100_000),
            route(100_000, (100_000, 500), (200_000, 600)),
            place("a", 100_000, x=550, y=2),
        ]
    )
    assert (route_of(first), route_of(second)) == ([(0, 0), (100, 0)], [(500, 0), (600, 0)])
    assert [day.drones[0].flights[0].place for day in (first, second)] == [(1, 1), (550, 2)]


def test_a_diversion_moves_the_landing_and_the_route(days_of):
    events = [route(0, (10, 0), (90_000, 100)), place("a", 0, x=0, y=150)]
    [day] = days_of([*events, route(1000, (120_000, 200))])
    [flown] = day.drones[0].flights
    assert (flown.start, flown.end, flown.land, flown.diverted) == ((0, 0), (200, 0), 120_000, True)
    assert route_of(day) == [(0, 0), (200, 0)]


def test_a_revoked_flight_is_not_drawn_and_the_figures_add_up(days_of):
    events = [flight("a", 0, 5000, 6000, 3), flight("b", 0, 7000, 8000, 4), flight("c", cost=99)]
    [day] = days_of([*events, event("cancel", 4000, id="a")], battery=10, notice=4)
    assert [f.request for f in day.flights()] == ["b"]
    assert +Counter(day.outline.counts) == {"delivered": 1, "rejected": 1, "cancelled": 1}


def test_a_swap_fills_the_battery(days_of):
    [day] = days_of([flight("a", cost=8), flight("b", 0, 5000, 6000, 7)], battery=10, swap=1)
    [drone] = day.drones
    assert (drone.swaps, [f.left for f in drone.flights]) == ([4000], [2, 3])


def test_offered_drones_keep_their_own_batteries(days_of):
    offers = [event("drone", 1, drone=f"d{size}", battery=size) for size in (5, 50)]
    [day] = days_of([flight("a", cost=4), flight("b", cost=40), *offers], policy="variable-size")
    assert {drone.name: drone.battery for drone in day.drones} == {"d5": 5, "d50": 50}


def test_degrees_become_metres_across_the_date_line(days_of):
    stops = [{"at": 1, "lat": 60, "lon": 179.99}, {"at": 2, "lat": 60.01, "lon": -179.99}]
    [day] = days_of([event("truck", 0, stops=stops)])
    assert route_of(day) == [(0, 0), (1112.0, 1112.0)]


def test_a_day_left_open_has_no_summary(days_of):
    [day] = days_of([flight("a", launch=0)], leave_open=True)
    assert (day.summary, len(day.drones)) == (None, 1)


# 10 s up and down, 100 s each way, and 360 W throughout but for twice that in a hover.
AIRCRAFT = {"climb": 10, "descent": 10, "watts": {"cruise": 360, "hover": 720}}
REAL = [
    route(0, (1000, 0), (301_000, 0)) | {"aircraft": AIRCRAFT, "battery": 100, "speed": 10},
    place("a", 0, x=1000, y=0),
]


def test_waiting_is_told_from_flying(days_of):
    [flown] = days_of(REAL)[0].flights()
    assert (flown.eta, flown.wait, flown.cost) == (121_000, (231_000, 291_000), 36)
    [delayed] = days_of([*REAL, route(2000, (331_000, 0))])[0].flights()
    assert (delayed.wait, delayed.left) == ((231_000, 321_000), 58)


def test_a_setting_that_was_refused_is_not_drawn(days_of):
    [day] = days_of([*REAL, event("truck", 2000, battery=5, reserve=0.1)])
    assert (day.settings.battery, day.settings.reserve) == (100, 0.1)


def test_a_truck_event_that_became_a_dead_letter_is_not_drawn(days_of):
    [day] = days_of([*REAL, route(2000, (331_000, 0), (400_000, 5e6)) | {"reserve": 0.1}])
    assert (route_of(day), day.settings.reserve) == ([(0, 0), (0, 0)], 0)


def test_a_diversion_to_the_same_stop_at_the_same_time_is_not_drawn_as_one(days_of):
    [day] = days_of([*REAL, event("truck", 2000, wind={"speed": 2, "from": 0})])
    [flown], [parcel] = day.flights(), day.parcels
    assert "is to land at stop 1" in parcel.story[-1].text
    assert (flown.land, flown.diverted) == (301_000, False)
    assert [change.kind for change in day.changes] == ["wind"]


def test_the_bound_is_left_out_where_batteries_are_swapped(days_of):
    events = [flight("a"), flight("b")]
    assert [days_of(events, swap=swap)[0].outline.bound for swap in (None, 1)] == [2, None]


def test_a_real_day_has_the_charges_that_were_published(days_of):
    settings = REAL_DAY.settings | {"policy": "pooled", "promise": False}
    events = plain(list(simulate(replace(REAL_DAY, trucks=1, reports=0.7, settings=settings))))
    scheduler = Scheduler()
    for each in events:
        scheduler.submit(each)
    published = {a.request: a for a in scheduler.finish() if isinstance(a, Assignment)}
    [day] = days_of(events)
    assert any(drone.swaps and drone.reports for drone in day.drones)
    assert any(flight.wait for flight in day.flights())
    assert {f.request: (f.left, f.eta) for f in day.flights()} == {
        a.request: (a.battery_left, a.eta) for a in published.values()
    }
