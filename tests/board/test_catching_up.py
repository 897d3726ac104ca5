"""A board that is started in mid-day, and days that end under one that runs."""

import msgspec
import pytest
from msgspec.structs import replace

from sortie.engine.config import Config, Limits
from sortie.events import Settings
from sortie.scheduler.day import Day
from sortie.simulation import Scenario, simulate
from tests.board.watching import Watcher, event, rig_of, tick
from tests.recordings.samples import flight, place

ROUGH = Scenario(trucks=2, requests=20, hours=2, stops=8, tick=900, delays=0.3, cancellations=0.1)
ROUTE = [{"at": 60_000, "x": 0, "y": 0}, {"at": 600_000, "x": 3000, "y": 0}]


def feed(rig, events):
    for each in events:
        rig.send(each)
        if each["type"] == "tick":
            rig.settle()


def whole(watcher):
    return [watcher.fleet.day(outline.truck) for outline in watcher.fleet.outlines()]


@pytest.mark.parametrize("same_trucks", [True, False])
def test_it_reads_back_only_to_the_start_of_the_open_days_and_misses_nothing(same_trucks):
    events = msgspec.json.decode(msgspec.json.encode(list(simulate(replace(ROUGH, days=5)))))
    last = ROUGH.start + 4 * 86_400_000
    for each in events:
        if not same_trucks and "truck" in each and each["ts"] >= last:
            each["truck"] += "-new"
    rig = rig_of()
    early = Watcher(rig)
    feed(rig, [each for each in events if each["ts"] < last])
    history = len(rig.journal)
    feed(rig, [each for each in events if last <= each["ts"] < last + 4_000_000])
    late = Watcher(rig)
    assert late.passed <= len(rig.journal) - history + 1
    assert whole(late) == whole(early)
    assert all(day.flights() for day in whole(late))

    feed(rig, [each for each in events if each["ts"] >= last + 4_000_000])
    feed(rig, [tick(last + 40_000_000)])
    assert whole(late) == whole(early) == []


def test_it_has_the_workers_defaults_and_what_was_said_before_the_route():
    rig = rig_of(config=Config(defaults=Settings(battery=700), named=frozenset({"battery"})))
    feed(rig, [event("truck", 0, reserve=0.2, drones=["A", "B"]), event("ground", 0, drone="A")])
    feed(rig, [tick(n) for n in range(1, 5)])
    feed(rig, [event("truck", 10, stops=ROUTE), place("a", 10, x=1, y=1), tick(10)])
    board = Watcher(rig)
    day = board.fleet.day("t1")
    assert board.passed < len(rig.journal) - 3
    assert (day.settings.battery, day.settings.reserve) == (700, 0.2)
    assert {drone.name: drone.state for drone in day.drones} == {"A": "grounded", "B": "aboard"}


def test_what_waits_for_the_clock_is_shown_once_it_has_come():
    rig = rig_of(flight("a", 5000, 6000, 7000), tick(1))
    feed(rig, [tick(n) for n in range(2, 6)])
    board = Watcher(rig)
    assert board.states() == {}
    feed(rig, [tick(5000)])
    assert board.states() == {"t1": {"a": "waiting"}}


def test_stragglers_and_dead_letters_open_no_day_and_change_none():
    rig = rig_of(flight("a"), event("end", 100), tick(100))
    boards = [Watcher(rig)]
    feed(rig, [flight("a", 200), flight("late", 50), event("cancel", 200, "t9", id="x"), tick(200)])
    assert boards[0].states() == {}

    contradiction = event("truck", 400, reserve=0.5, unset=["reserve"])
    feed(
        rig, [flight("b", 300, 900, 950), contradiction, tick(300), flight("later", 60), tick(400)]
    )
    assert len(rig.dead_letters) == 1
    for board in [*boards, Watcher(rig)]:
        assert board.states() == {"t1": {"b": "waiting"}}
        assert board.fleet.day("t1").settings.reserve == 0


def test_a_day_that_expires_is_forgotten_but_for_its_settings_and_groundings():
    rack = event("truck", 0, drones=["A", "B"], battery=50), event("ground", 0, drone="B")
    rig = rig_of(*rack, flight("a"), tick(100), config=Config(limits=Limits(idle_timeout=60)))
    board = Watcher(rig)
    assert board.states() == {"t1": {"a": "delivered"}}
    feed(rig, [tick(100_000), tick(100_001), tick(100_002)])
    assert board.states() == {}
    boards = [board, Watcher(rig)]
    feed(rig, [flight("b", 200_000, 300_000, 400_000), tick(200_000)])
    for day in (each.fleet.day("t1") for each in boards):
        assert [(d.battery, d.state) for d in day.drones] == [(50, "aboard"), (50, "grounded")]


@pytest.mark.plants_a_fault
def test_a_truck_that_a_fault_has_halted_is_named_until_its_end(monkeypatch):
    rig = rig_of(flight("a", 0, 500, 600), tick(100))
    boards = [Watcher(rig)]
    with monkeypatch.context() as patch:
        patch.setattr(Day, "advance", lambda *_: 1 / 0)
        feed(rig, [tick(500), flight("b", 600, 900, 950), tick(600)])
    boards.append(Watcher(rig))
    assert [(each.fleet.status().halted, each.states()) for each in boards] == 2 * [(["t1"], {})]
    feed(rig, [event("end", 700), flight("b", 700, 900, 950), tick(700)])
    for each in boards:
        assert (each.fleet.status().halted, each.states()) == ([], {"t1": {"b": "waiting"}})


def test_a_journal_that_has_lost_its_start_gives_what_it_has():
    rig = rig_of(flight("a"), tick(100))
    rig.journal.clear()
    feed(rig, [tick(150), flight("b", 200, 900, 950), tick(200)])
    assert Watcher(rig).states() == {"t1": {"b": "waiting"}}
