"""`sortie plan` as a user meets it. tests/tour judges the tours."""

import json
import signal
from pathlib import Path

import pytest

from sortie.tour import planner

START = 1_780_300_800_000
TRUCK = {"type": "truck", "ts": START - 600_000, "truck": "t1", "swap": 0, "max_drones": 1}
TRUCK |= {"max_payload": 2, "handover": 60, "stops": [{"at": START, "lat": 48.0, "lon": 11.0}]}
PLACES = {"a": (48.01, 11.0), "b": (48.0, 11.02), "c": (47.99, 11.01)}
TABLE = [[0, 200, 300, 250], [210, 0, 350, 400], [290, 340, 0, 220], [260, 410, 230, 0]]
SOURCES = [{"location": [lon, lat]} for lat, lon in [(48.0, 11.0), *PLACES.values()]]
EXAMPLES = Path(__file__).parents[2] / "examples"


def order(id, **fields):
    lat, lon = PLACES.get(id, (48.02, 11.02))
    event = {"type": "request", "ts": START - 300_000, "truck": "t1", "id": id}
    return event | {"lat": lat, "lon": lon, "weight": 1} | fields


ORDERS = [order("a"), order("b", weight=9), order("c")]


@pytest.fixture
def plan(sortie):
    def plan(*flags, truck=TRUCK, orders=ORDERS, table=None):
        lines = "".join(json.dumps(event) + "\n" for event in filter(None, [truck, *orders]))
        flags += () if table is None else ("--roads", "roads")
        roads = table if isinstance(table, str) else json.dumps(table)
        code, out, messages = sortie(
            "plan", "orders", "--effort", "0.02", *flags, orders=lines, roads=roads
        )
        return code, [json.loads(line) for line in out.splitlines()], messages

    return plan


def by_hand(day):
    return [id for stop in day[0]["stops"] for id in stop.get("deliver", ())]


def test_it_writes_a_day_that_replays_as_it_is_and_says_what_the_drones_save(plan, sortie):
    table = {"code": "Ok", "durations": TABLE, "sources": SOURCES}
    code, _, messages = plan("--output", "day", "--report", "day.html", "--strict", table=table)
    assert code == 0
    assert messages == [
        "The tour takes 0:10:50, with 1 by the driver and 2 by drone.",
        "The truck alone takes 0:20:10, so the drones save 0:09:20, or 46%.",
    ]
    assert "handover" not in Path("day").read_text()
    assert "stop-1" in Path("day.html").read_text(encoding="utf-8")
    code, _, messages = sortie("replay", "day", "--strict")
    assert code == 0
    assert messages[-1].startswith("2 assigned, 0 rejected")


def test_without_roads_it_says_how_the_truck_drives(plan):
    _, day, messages = plan("--truck-speed", "10", truck=TRUCK | {"max_drones": 0})
    assert "straight lines at 10 m/s" in messages[0]
    assert day[0]["stops"][1]["at"] - START in range(111_000, 134_000)
    assert messages[-1].endswith("so the drones save nothing.")


def test_the_table_follows_the_orders_as_given_whatever_their_stamps(plan):
    backwards = [event | {"ts": event["ts"] - n} for n, event in enumerate(ORDERS)]
    code, day, _ = plan(orders=backwards, table={"durations": TABLE, "sources": SOURCES})
    assert (code, by_hand(day)) == (0, ["b"])


def test_no_order_is_served_before_it_is_placed(plan):
    late = START + 3_600_000
    _, day, _ = plan(orders=[order("a", ts=late), order("b", ts=late, weight=9)])
    assert day[0]["stops"][1]["until"] >= late + 60_000
    assert all(request["planned"]["launch"] >= late for request in day[1:])


def test_a_sheet_takes_its_truck_from_flags(sortie):
    flags = ["--depot", "48.1374,11.5755", "--start", "2026-03-02T09:00", "--timezone", "UTC"]
    flags += ["--aircraft", str(EXAMPLES / "aircraft" / "courier.json"), "--max-drones", "2"]
    flags += ["--no-same-stop", "--solo", "--handover", "90", "--effort", "0.005", "--strict"]
    code, out, _ = sortie("plan", str(EXAMPLES / "round.csv"), *flags)
    truck, *flown = day = [json.loads(line) for line in out.splitlines()]
    assert code == 0
    assert (truck["max_drones"], truck["stops"][0]["at"]) == (2, 1_772_442_000_000)
    assert len(by_hand(day)) + len(flown) == 12
    assert flown
    assert all(r["planned"]["from_stop"] < r["planned"]["to_stop"] for r in flown)


def test_an_order_that_nobody_can_serve_stops_it_until_it_is_left_out(plan):
    orders, table = [ORDERS[0], ORDERS[1] | {"due": START + 1}, ORDERS[2]], {"durations": TABLE}
    code, day, [message] = plan(orders=orders, table=table)
    assert (code, day) == (1, [])
    assert 'nobody can serve "b" (the truck cannot bring it by the time that it is due' in message
    code, day, messages = plan("--leave-out", "b", orders=orders, table=table)
    assert (code, messages[0]) == (0, 'Left out, as asked: "b".')
    assert sorted(by_hand(day) + [request["id"] for request in day[1:]]) == ["a", "c"]


def test_ctrl_c_still_writes_a_day(plan, monkeypatch):
    def plan_until_ctrl_c(job, roads, effort, show, plan=planner.plan):
        return plan(job, roads, effort, lambda share: signal.raise_signal(signal.SIGINT))

    monkeypatch.setattr(planner, "plan", plan_until_ctrl_c)
    code, day, messages = plan()
    assert (code, sorted(by_hand(day))) == (0, ["a", "b", "c"])
    assert "Interrupted: this is the best tour so far." in messages


def test_a_misspelt_field_is_not_ignored_in_silence(plan):
    code, _, messages = plan("--strict", truck=TRUCK | {"hand_over": 5})
    assert code == 1
    assert '"hand_over" is ignored' in messages[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"durations": TABLE[:3]}, "it has 3 rows, but the depot and 3 orders need 4"),
        ({"durations": [*TABLE[:3], [1, 2]]}, "durations[3] has 2 times"),
        ({"durations": [*TABLE[:3], [1, -2, 3, 0]]}, "$.durations[3][1]"),
        ({"durations": TABLE, "sources": SOURCES[::-1]}, "sources[0] is 1,338 m from the depot"),
        ({"durations": TABLE, "sources": SOURCES[:2] * 2}, 'from the order "b"'),
        ({"distances": TABLE}, "it has no durations"),
        ({"code": "TooBig", "message": "Too many"}, 'OSRM answered TooBig, "Too many"'),
        ("<html>", "it is not a reply of OSRM's table service"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(plan, table, message):
    code, day, [said] = plan(table=table)
    assert (code, day) == (2, [])
    assert message in said


@pytest.mark.parametrize(
    ("flags", "truck", "more", "message"),
    [
        ((), None, [], "there is no depot"),
        (("--depot", "48,11"), None, [], "--depot needs the time of the start"),
        (("--depot", "48", "--start", "0"), None, [], "--depot takes LAT,LON or X,Y"),
        (("--depot", "148,11", "--start", "0"), None, [], "--depot: lat must be"),
        (("--depot", "48,11", "--start", "0"), TRUCK, [], "have a depot already"),
        (("--leave-out", "z"), TRUCK, [], "no order has that id"),
        (("--output", "orders"), TRUCK, [], "would overwrite"),
        ((), TRUCK | {"stops": TRUCK["stops"] * 2}, [], "the truck has 2 stops"),
        ((), TRUCK | {"handover": -1}, [], "handover must be a number from 0"),
        ((), TRUCK | {"policy": "variable-size", "swap": None}, [], "needs a known rack"),
        ((), TRUCK | {"ts": START + 1}, [], "stamped after its start"),
        ((), TRUCK, [order("a")], '2 orders have the id "a"'),
        ((), TRUCK, [order("d", truck="t2")], "a tour is for one truck"),
        ((), TRUCK, [order("d", lat=91)], 'the order "d" cannot be read'),
        ((), TRUCK, [order("d", x=0, y=0)], "mix x,y with lat,lon"),
        ((), TRUCK, [order("d", launch=START, land=START + 1, cost=1)], "its own flight"),
        ((), TRUCK, [{"type": "cancel", "ts": START, "id": "a"}], "not cancel"),
        ((), TRUCK, [order(str(n)) for n in range(498)], "a tour takes at most 500"),
    ],
)
def test_input_that_is_no_one_tour_is_refused(plan, flags, truck, more, message):
    code, day, messages = plan(*flags, truck=truck, orders=ORDERS + more)
    assert code
    assert not day
    assert any(message in said for said in messages), messages
