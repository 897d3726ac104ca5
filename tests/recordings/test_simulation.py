import json
import runpy
from collections import Counter
from itertools import islice
from pathlib import Path
from statistics import pstdev

import pytest
from msgspec.structs import replace

from sortie import Scheduler
from sortie.cli import main
from sortie.events import End, Request, Tick
from sortie.scheduler.policies import POLICIES
from sortie.simulation import DAY, REAL_DAY, Scenario, simulate
from tests.scheduler.days import pick, plain, run

MISHAPS = {"cancellations": 0.1, "delays": 0.2, "groundings": 0.1}
AIRCRAFT = Path(__file__).parents[2] / "examples" / "aircraft"
PROFILES = sorted(AIRCRAFT.glob("*.json"))


def replay(scenario):
    scheduler = Scheduler()
    for event in simulate(scenario):
        scheduler.submit(event)
    outputs = plain(scheduler.finish())
    assert scheduler.dead_letters == []
    return outputs


def orders(scenario, truck="t1"):
    events = simulate(scenario)
    return [(e.ts, e.x, e.y) for e in events if isinstance(e, Request) and e.truck == truck]


def test_the_seed_decides_the_day():
    assert list(simulate(Scenario(**MISHAPS))) == list(simulate(Scenario(**MISHAPS)))
    assert orders(Scenario(seed=1)) != orders(Scenario()) != orders(Scenario(), "t2")


def test_settings_mishaps_and_more_trucks_leave_the_customers_as_they_are():
    settings = {"policy": "variable-size", "battery": 900, "max_payload": 2}
    assert orders(Scenario(trucks=5, settings=settings, **MISHAPS)) == orders(Scenario())


def test_events_come_in_order_and_no_tick_overtakes_one():
    settings = {"policy": "variable-size", "notice": 600}
    scenario = Scenario(days=2, hours=20, tick=600, delays=1, groundings=0.5, settings=settings)
    events = list(simulate(scenario))
    assert events == sorted(events, key=lambda event: (event.ts, isinstance(event, Tick)))
    assert isinstance(events[-1], Tick)
    ends = [(event.ts - scenario.start) // DAY for event in events if isinstance(event, End)]
    assert ends == [0, 0, 0, 1, 1, 1]


def test_the_longest_dwell_ends_before_the_next_day():
    events = simulate(Scenario(days=2, hours=20, stops=2, dwell=72_000, delays=1))
    stamps = [event.ts for event in events]
    assert stamps == sorted(stamps)


def test_an_endless_day_is_streamed():
    assert len(list(islice(simulate(Scenario(requests=10**9, days=10_000)), 100))) == 100


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"route": "loop"},
        {"route": "line"},
        {"flights": True},
        {"depot": (47.6, -122.3)},
        {"depot": (90, 180)},
        {"hours": 0.01},
        {"stops": 2},
        {"stops": 500},
        {"start": 0, "days": 2},
        {"settings": {"policy": "variable-size"}},
        {"settings": {"policy": "variable-size"}, "reports": 1},
        {"flights": True, "reports": 1},
    ],
    ids=str,
)
def test_nearly_every_request_can_be_flown(shape):
    scenario = Scenario(trucks=2, requests=100, **shape)
    assert len(pick(replay(scenario), "assignment", "request")) >= 190 * scenario.days


def test_the_policies_differ_on_the_usual_day():
    def used(policy):
        return sum(pick(replay(Scenario(settings={"policy": policy})), "summary", "drones"))

    assert used("pooled") < used("first-fit") < used("next-fit")


@pytest.mark.parametrize("policy", POLICIES)
def test_a_troubled_day_passes_the_audit(policy):
    settings = {"policy": policy, "notice": 1500, "max_payload": 2, "hover": 0.2, "turnaround": 30}
    if policy != "variable-size":
        settings |= {"swap": 120, "max_drones": 15}
    scenario = Scenario(trucks=1, requests=150, stops=24, settings=settings, **MISHAPS)
    outputs = run(*plain(list(simulate(scenario))))
    seen = Counter(output.get("reason", output["type"]) for output in outputs)
    assert {"cancellation", "diversion", "grounding", "rerouted", "over_payload"} <= seen.keys()


def test_the_example_is_what_the_command_writes(tmp_path):
    flags = ["--trucks=2", "--requests=20", "--hours=2", "--stops=12", "--seed=1"]
    assert main(["simulate", *flags, "--output", str(tmp_path / "day.jsonl")]) == 0
    example = Path(__file__).parents[2] / "examples" / "day.jsonl"
    assert (tmp_path / "day.jsonl").read_text() == example.read_text()


def test_flags_reach_the_truck_events(capsys):
    flags = ["--start", "2030-01-01T01:00:00+01:00", "--depot", "-33.9,18.4", "--swap", "90"]
    assert main(["simulate", *flags]) == 0
    truck = json.loads(capsys.readouterr().out.splitlines()[0])
    assert (truck["ts"], truck["swap"], truck["stops"][0]["lat"]) == (1_893_456_000_000, 90, -33.9)


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--trucks 0", "--trucks"),
        ("--hours nan", "--hours"),
        ("--delays 2", "--delays"),
        ("--flights --delays 0.1", "--delays"),
        ("--flights --windows 0.1", "--windows"),
        ("--drones A,B --max-drones 3", "max_drones"),
        ("--reports 2", "--reports"),
        ("--spread 0.3", "--tracked"),
        ("--flights --tracked", "--tracked"),
        ("--failures 0.1", "--confirmations"),
        ("--live --start 2030-01-01T00:00:00Z", "--live"),
        ("--start tomorrow", "--start"),
        ("--start 2030-01-01T00:00:00", "time zone"),
        ("--start 1750000000", "seconds"),
        ("--start 9999-12-31T00:00:00Z", "9999"),
        ("--depot 91,0", "--depot"),
        ("--battery 0", "battery"),
        ("--policy variable-size --swap 5", "swap"),
    ],
)
def test_a_wrong_flag_gets_one_line(flags, named, capsys):
    assert main(["simulate", *flags.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert named in err


@pytest.mark.parametrize("flag", ["--route=loop", "--route=town", "--depot=47.61,-122.33"])
def test_a_flag_that_flights_have_no_use_for_is_ignored_with_a_warning(flag, capsys):
    flights = ["simulate", "--flights", "--requests=5"]
    assert main(flights) == 0
    without = capsys.readouterr()
    assert main([*flights, flag]) == 0
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), without.err) == (without.out, 1, "")
    assert err.startswith(f"{flag.partition('=')[0]} is ignored")


def real_day(policy, **changes):
    settings = REAL_DAY.settings | {"policy": policy, "promise": policy == "lookahead"}
    return replace(REAL_DAY, trucks=1, settings=settings, **changes)


def test_the_profiles_are_what_their_models_give():
    profiles = runpy.run_path(str(AIRCRAFT / "derive.py"))["PROFILES"]
    assert {path.stem: json.loads(path.read_text()) for path in PROFILES} == profiles
    del profiles["courier"]["description"]
    assert profiles["courier"].items() <= REAL_DAY.settings.items()


@pytest.mark.parametrize("profile", PROFILES, ids=lambda path: path.stem)
def test_a_day_is_shaped_to_suit_its_aircraft(profile, tmp_path, capsys):
    day = str(tmp_path / "day.jsonl")
    flags = ["--aircraft", str(profile), "--reserve=0.2", "--requests=40", "--output", day]
    assert main(["simulate", *flags]) == main(["replay", day, "--strict"]) == 0
    outputs = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert len(pick(outputs, "assignment", "request")) >= 0.8 * 120


def test_wishes_and_weather_leave_the_customers_as_they_are():
    wishes = {"windows": 0.5, "own_service": 0.5, "priorities": 0.5, "wind_changes": 0.5}
    assert orders(Scenario(dwell=120, reports=1, **wishes)) == orders(Scenario())


@pytest.mark.parametrize("policy", ["first-fit", "lookahead"])
def test_a_troubled_real_day_has_everything_and_passes_the_audit(policy):
    scenario = real_day(policy, requests=25, reports=0.8, wind_changes=0.3, **MISHAPS)
    events = plain(list(simulate(scenario)))
    fields = {field for event in events for field in event}
    assert {"earliest", "service", "priority", "weight", "charge"} <= fields
    assert all("until" in stop for stop in events[0]["stops"])
    assert len({str(event["wind"]) for event in events if "wind" in event}) > 2
    assert {event["drone"] for event in events if "drone" in event} <= {*"ABCD"}
    assert len(pick(run(*events), "assignment", "request")) > 10


@pytest.mark.parametrize("noise", [0, 0.1])
def test_each_drone_reports_as_it_lands_about_what_was_planned(noise):
    scenario = real_day("pooled", reports=1, noise=noise)
    events, outputs = plain(list(simulate(scenario))), replay(scenario)
    flights = {(a["drone"], a["land"]): a for a in outputs if a["type"] == "assignment"}
    reports = {(e["drone"], e["ts"]): e["charge"] for e in events if e["type"] == "status"}
    errors = [
        (flights[key]["battery_left"] - reports[key]) / flights[key]["cost"] for key in reports
    ]
    assert len(errors) > 20
    assert pstdev(errors) == pytest.approx(noise, rel=0.4)
