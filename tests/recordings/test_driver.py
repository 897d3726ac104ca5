"""Simulated trucks that run late, judged by the events that go in and come out."""

from collections import Counter
from itertools import pairwise
from math import dist, log
from statistics import mean, pstdev

import pytest
from msgspec.structs import replace

from sortie import Scheduler
from sortie.events import Arrival, Departure, End, Hold
from sortie.scheduler.units import NEVER
from sortie.simulation import DAY, LATE_DAY, Scenario, outings, simulate
from tests.scheduler.days import plain

TRACKED = Scenario(trucks=1, requests=0, settings={"tracked": True})


def of_type(events, kind):
    return [event for event in events if event["type"] == kind]


def stays(events):
    came, left = of_type(events, "arrival"), of_type(events, "departure")
    assert [e["stop"] for e in came] == [e["stop"] for e in left] == [*range(len(came))]
    return [(a["ts"], b["ts"]) for a, b in zip(came, left, strict=True)]


def late_day(policy):
    settings = LATE_DAY.settings | {"policy": policy, "promise": policy == "lookahead"}
    day = replace(LATE_DAY, trucks=1, requests=12, hours=1.5, stops=9, settings=settings)
    scheduler, events = Scheduler(), list(simulate(replace(day, confirmations=1, failures=0.3)))
    for event in events:
        scheduler.submit(event)
    outputs = plain(scheduler.finish())
    assert scheduler.dead_letters == []
    assert {doubt.kind for doubt in scheduler.take_doubts()} <= {"unused_field"}
    return plain(events), outputs


@pytest.mark.parametrize("spread", [0, 0.2])
def test_drives_and_stops_are_off_their_timetable_by_the_spread(spread):
    events = plain(list(simulate(replace(TRACKED, stops=200, spread=spread))))
    planned = [t for stop in events[0]["stops"] for t in (stop["at"], stop["until"])]
    real = [t for stay in stays(events) for t in stay]
    factors = [
        (d - c) / (b - a) for (a, b), (c, d) in zip(pairwise(planned), pairwise(real), strict=True)
    ]
    assert mean(factors) == pytest.approx(1, abs=0.03)
    assert pstdev(map(log, factors)) == pytest.approx(spread, rel=0.1)


def test_positions_close_in_on_the_next_stop_and_a_delay_is_silent():
    events = plain(list(simulate(replace(TRACKED, stops=12, hours=2, delays=0.3))))
    [truck], silences = of_type(events, "truck"), []
    for stop, ((_, left), (came, _)) in zip(
        truck["stops"][1:], pairwise(stays(events)), strict=True
    ):
        fixes = [p for p in of_type(events, "position") if left < p["ts"] < came]
        away = [dist((p["x"], p["y"]), (stop["x"], stop["y"])) for p in fixes]
        assert away == sorted(away, reverse=True)
        assert {b["ts"] - a["ts"] for a, b in pairwise(fixes)} == {15_000}
        silences.append(fixes[0]["ts"] - left)
    assert min(silences) == 15_000 < max(silences) - 60_000


@pytest.mark.parametrize(
    ("holds", "leaves"), [([900], 900), ([900, 1200], 1200), ([900, 500], 500)]
)
def test_the_latest_hold_counts(holds, leaves):
    [outing] = outings(TRACKED)
    while not isinstance(came := outing.until(outing.due)[-1], Arrival):
        pass
    for seconds in holds:
        outing.hear(Hold(came.ts, "t1", 0, came.ts + seconds * 1000), came.ts + 1)
    outing.hear(Hold(came.ts, "t1", 1, NEVER), came.ts + 1)
    assert outing.until(outing.due) == [Departure(came.ts + leaves * 1000 + 1, truck="t1", stop=0)]


@pytest.mark.parametrize("policy", ["pooled", "lookahead"])
def test_in_a_replay_the_truck_is_there_for_each_hold_launch_and_landing(policy):
    events, outputs = late_day(policy)
    stood, flights = stays(events), {}
    holds = {hold["stop"]: hold["until"] for hold in of_type(outputs, "hold")}
    assert all(until < stood[stop][1] for stop, until in holds.items())
    assert any(until + 1 == stood[stop][1] for stop, until in holds.items())
    for output in outputs:
        if output["type"] in ("assignment", "diversion"):
            flights[output["request"]] = flights.get(output["request"], {}) | output
        elif output["type"] == "revocation":
            del flights[output["request"]]
    assert len(flights) > 5
    reports = {(e["id"], e["state"]): e["ts"] for e in of_type(events, "flight")}
    for name, flight in flights.items():
        for time, stop in (("launch", "from_stop"), ("land", "to_stop")):
            assert stood[flight[stop]][0] <= flight[time] < stood[flight[stop]][1]
        assert reports[name, "landed"] == max(flight["land"], flight["ts"] + 1)  # Once it is told.
    states, [summary] = Counter(state for _, state in reports), of_type(outputs, "summary")
    assert (summary["delivered"], summary["failed"]) == (states["delivered"], states["failed"])
    assert summary["delivered"] + summary["failed"] == len(flights) > summary["delivered"]
    assert of_type(outputs, "refusal") == []


def test_however_late_a_truck_runs_its_day_ends_before_the_next():
    scenario = replace(TRACKED, trucks=2, days=2, hours=20, stops=2, spread=1, dwell=72_000)
    events = list(simulate(scenario))
    assert [event.ts for event in events] == sorted(event.ts for event in events)
    assert scenario.start + DAY - 1 in [event.ts for event in events if isinstance(event, End)]
