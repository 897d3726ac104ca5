"""Tours against an independent judge, and against the optimum where that can be counted out."""

import json
import subprocess
import sys
from itertools import combinations, pairwise, permutations
from math import dist

import msgspec
import pytest
from msgspec.structs import replace

from benchmarks.tours import field, job_of, town
from sortie.cli import main
from sortie.tour import day
from sortie.tour.job import Crew, NoTourError
from sortie.tour.planner import plan
from tests.tour.jobs import DRONE, START, any_job, judge

BRIEF = 0.005


@pytest.mark.parametrize("seed", range(48))
def test_a_tour_keeps_every_rule_and_the_service_flies_it_as_planned(seed):
    job, roads = any_job(seed)
    result = plan(job, roads, BRIEF)
    judge(job, roads, result)
    assert job.settings.tracked or not result.not_flown  # Tracking moves landings, which may clash.
    assert result.alone is None or result.seconds <= result.alone


@pytest.mark.parametrize("policy", ["next-fit", "first-fit", "lookahead"])
@pytest.mark.parametrize("seed", [0, 2, 4])
def test_so_it_does_under_a_policy_that_picks_other_drones(policy, seed):
    job, roads = any_job(seed, policy=policy)
    judge(job, roads, plan(job, roads, BRIEF))


def shortest_day(places, roads):
    """With one tireless drone: every order of the customers, cut into flights in every way."""
    best = []
    for customers in permutations(range(1, len(places))):
        path, times = (0, *customers, 0), [0]

        def drive(sites):
            return sum(roads[a][b] for a, b in pairwise(sites))

        for end in range(1, len(path)):
            ways = [times[-1] + drive(path[end - 1 : end + 1])]
            for start, flown in combinations(range(end), 2):
                legs = pairwise(places[path[at]] for at in (start, flown, end))
                truck = drive(path[start:flown] + path[flown + 1 : end + 1])
                ways.append(times[start] + max(truck, sum(dist(*leg) for leg in legs) / 20))
            times.append(min(ways))
        best.append(times[-1])
    return min(best)


@pytest.mark.parametrize("seed", range(6))
def test_a_small_day_is_the_shortest_there_is(seed):
    job, roads = field(5, seed)
    result = plan(job, roads, 0.1)
    assert result.seconds == pytest.approx(
        shortest_day([(s.x, s.y) for s in job.sites()], roads), abs=0.02
    )
    tours = (pairwise((0, *order, 0)) for order in permutations(range(1, 6)))
    alone = min(sum(roads[a][b] for a, b in tour) for tour in tours)
    assert result.alone == pytest.approx(alone, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_tour_that_tight_windows_were_cut_to(seed):
    job, roads = town(14, seed)
    known = plan(job, roads, BRIEF)
    times = {stop.deliver[0]: (stop.at, stop.until) for stop in known.day.truck.stops[1:-1]}
    times |= {a.request: (a.eta - 60_000, a.eta + 60_000) for a in known.outputs[:-1]}
    orders = [replace(o, earliest=times[o.id][0], due=times[o.id][1]) for o in job.orders]
    job = replace(job, orders=orders)
    result = plan(job, roads, 0.03)
    judge(job, roads, result)
    assert result.alone is None


def test_an_interrupt_gives_the_best_tour_so_far():
    def interrupt(share):
        if share > 0.2:
            raise KeyboardInterrupt

    job, roads = any_job(0)
    result = plan(job, roads, 0.02, interrupt)
    judge(job, roads, result)
    assert result.interrupted
    assert result.seconds < result.alone


def test_a_flight_that_the_service_will_not_fly_goes_to_the_driver(monkeypatch):
    job, roads = any_job(0)
    refused, replay = plan(job, roads, BRIEF).day.flown[0].id, day.Day.replay

    def without_it(self):
        return [out for out in replay(self) if getattr(out, "request", None) != refused]

    monkeypatch.setattr(day.Day, "replay", without_it)
    result = plan(job, roads, BRIEF)
    judge(job, roads, result)
    assert result.not_flown == [refused]
    assert [refused] in [stop.deliver for stop in result.day.truck.stops]


def two_orders(first, second=(), **settings):
    """A kilometre east and west of the depot, and 100 s away by road."""
    orders = [{"x": 1000, "y": 0, "weight": 1, **first}, {"x": -1000, "y": 0, "weight": 9}]
    orders[1].update(second)
    job = job_of(DRONE | {"battery": 50} | settings, Crew(), {"x": 0, "y": 0}, orders)
    return job, [[0, 100, 100], [100, 0, 200], [100, 200, 0]]


def without_roads_to_the_first(job, roads):
    return job, [[0, None, 100], [None, 0, None], [100, None, 0]]


def test_an_order_with_no_road_is_flown():
    result = plan(*without_roads_to_the_first(*two_orders({})), 0.05)
    assert [request.id for request in result.day.flown] == ["1"]
    assert result.alone is None


@pytest.mark.parametrize(
    "weather",
    [{"wind": {"speed": 17, "from": 0}}, {"wind": {"speed": 9, "from": 0}, "max_wind": 8}],
)
def test_nothing_flies_in_too_strong_a_wind(weather):
    assert plan(*two_orders({}), 0.05).day.flown
    result = plan(*two_orders({}, **weather), 0.05)
    assert (result.day.flown, result.not_flown, result.seconds) == ([], [], 400)


@pytest.mark.parametrize(
    ("order", "settings", "cause"),
    [
        ({"weight": 3}, {}, "it is too heavy to fly"),
        ({}, {"battery": 5}, "it is beyond a drone's battery"),
        ({}, {"max_drones": 0}, "the truck has no drone"),
        ({"due": START + 50_000}, {}, "no drone can get there in time"),
        ({}, {"wind": {"speed": 17, "from": 0}}, "the wind is too strong to fly"),
    ],
)
def test_an_order_that_nobody_can_serve_is_named_with_the_cause(order, settings, cause):
    with pytest.raises(NoTourError, match=rf'serve "1" \(no road .*, and {cause}\):'):
        plan(*without_roads_to_the_first(*two_orders(order, **settings)))


def test_of_two_orders_that_exclude_each_other_one_is_named():
    soon = {"weight": 9, "due": START + 150_000}
    with pytest.raises(NoTourError, match=r'has no place for "[12]": ease the windows'):
        plan(*two_orders(soon, soon), 0.05)


def test_the_installed_build_makes_the_same_tour_as_the_source(tmp_path, capsys):
    job, _ = any_job(5, size=14)
    settings = {name: getattr(job.settings, name) for name in job.named}
    truck = {"type": "truck", "ts": 0, "truck": "t1", "stops": [job.depot], **settings}
    (orders := tmp_path / "orders").write_bytes(
        msgspec.json.Encoder().encode_lines([truck, *job.orders])
    )
    arguments = ["plan", str(orders), "--effort", "0.02", "--handover", "60"]
    assert main(arguments) == 0
    done = subprocess.run([sys.executable, "-m", "sortie", *arguments], capture_output=True)
    assert done.stdout.decode() == capsys.readouterr().out
    assert b"planned" in done.stdout


def test_a_published_problem_passes_the_independent_check(shared, tmp_path, capsys):
    name, files = "mr8-174165-103-3", [str(tmp_path / name) for name in ("day", "output")]
    orders, roads = (str(shared / "tours" / f"{name}.{end}") for end in ("jsonl", "roads.json"))
    assert main(["plan", orders, "--roads", roads, "--effort", "0.1", "--output", files[0]]) == 0
    assert main(["replay", files[0]]) == 0
    (tmp_path / "output").write_text(capsys.readouterr().out)
    check = [sys.executable, "-B", shared / "check_tour.py", orders, roads, *files]
    verdict = subprocess.run(check, capture_output=True, text=True).stdout.split()
    assert verdict[:2] == ["0", "faults,"]
    published = json.loads((shared / "tours" / "published.json").read_text())
    assert float(verdict[2]) <= 1.01 * published[name]
