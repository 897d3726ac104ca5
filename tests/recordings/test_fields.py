"""Every field of the events can come from a sheet, and go into a table."""

import csv
import io
import json

import pytest

from sortie import events
from sortie.recordings import output
from tests.recordings.samples import jsonl, read_backlog, sheet
from tests.recordings.sheets import STOPS, at, orders, stops

REPORTS = [
    {"type": "truck", "ts": 1, "tracked": True, "margin": 0.5, "unset": ["swap", "window"]},
    {"type": "arrival", "ts": 2, "stop": 0},
    {"type": "departure", "ts": 3, "stop_id": "007"},
    {"type": "position", "ts": 4, "lat": 48.2, "lon": 16.3},
    {"type": "flight", "ts": 5, "id": "a", "state": "delivered"},
    {"type": "amend", "ts": 6, "id": "a", "loaded": 9},
    {"type": "unground", "ts": 7, "drone": "01"},
]


def test_reports_read_the_same_from_a_sheet(save):
    text = sheet(REPORTS, restval="NULL").replace("delivered", "Delivered").replace("NULL,", ",")
    as_json, as_sheet = ([i.event for i in read_backlog([save(t)])] for t in (jsonl(REPORTS), text))
    assert as_sheet == as_json
    assert (as_sheet[2].stop_id, as_sheet[4].state) == ("007", "delivered")


def test_loaded_is_a_time(read):
    day = read(STOPS, orders("Loaded", "08:05", "2026-05-04 11:02"))
    assert [order.loaded for order in day.orders] == [at("08:05"), at("11:02")]


def test_a_planned_flight_has_local_times(read):
    plan = {"launch": "2026-05-04 08:01", "land": "08:09", "from_stop": 0, "to_stop": 0}
    [order] = read(jsonl([{"ts": 1, "id": "a", "x": 0, "y": 0, "planned": plan}])).orders
    assert (order.planned.launch, order.planned.land) == (at("08:01"), at("08:09"))


@pytest.mark.parametrize(
    ("column", "cell"), [("Loaded", "yes"), ("Planned", "09:30"), ("State", "NY"), ("Stop", "3")]
)
def test_a_column_that_means_something_else_costs_no_order(column, cell, read):
    day = read(STOPS, orders(column, cell))
    assert [(order.id, order.loaded, order.planned) for order in day.orders] == [("p0", None, None)]
    assert f'"{column}"' in day.doubts[0]


@pytest.mark.parametrize("column", ["ID", "Stop ID"])
def test_a_stop_s_id_closed_and_deliver(column, read):
    rows = '08:00,007,no,"a, 01"', "09:00,mill,x,", "10:00,007,,7"
    day = read(stops(f"Arrival,{column},Closed,Deliver", *rows), start="2026-05-04")
    assert [(stop.id, stop.closed, stop.deliver) for stop in day.routes["w1"]] == [
        ("007", False, ["a", "01"]),
        ("mill", True, None),
        ("007", None, ["7"]),
    ]
    assert not day.doubts


@pytest.mark.parametrize("label", ["customer", "x" * 300, "#N/A"])
def test_a_label_that_names_no_visit_costs_no_stop(label, read):
    day = read(STOPS.replace("Van,", "Van,ID,").replace("w1,", f"w1,{label},"))
    assert [stop.id for stop in day.routes["w1"]] == [None, None]


def test_a_route_s_own_type_column_makes_no_events(read):
    rows = "08:00,Departure", "09:00,Job", "10:00,End"
    assert len(read(stops("Arrival,Type", *rows), start="2026-05-04").stays()) == 3


def test_events_that_name_no_truck_follow_the_orders_to_the_only_one(save):
    paths = [save("truck,at,x,y\nw1,5,0,0\n"), save("type,ts,id\ncancel,9,a\ntick,10,\n")]
    assert [item.key for item in read_backlog(paths)] == [b"w1", b"w1", None]
    paths.append(save("id,launch,land,cost\na,20,30,1\n"))
    assert list(read_backlog(paths))[-2].key == b"default"


def test_places_and_duties_in_csv_and_in_a_table():
    place = events.Location(x=1.0, y=2.0, id="mill")
    outputs = [
        events.Acceptance(0, "w1", "a", 5000, 9000, 2000),
        events.Diversion(0, "w1", "a", "1", 3000, 1.0, 2.0, 4, place),
        events.Briefing(0, "w1", 4, 1000, [events.Duty("a", 2000)], [], [], 30.0),
    ]
    rows = list(csv.DictReader(io.StringIO(b"".join(output.as_csv([outputs])).decode())))
    assert rows[0]["from"] == "2000"
    assert json.loads(rows[1]["to_place"]) == {"x": 1, "y": 2, "id": "mill"}
    table = b"".join(output.as_table([outputs], str)).decode().splitlines()
    assert table[1].endswith("by 00:00:09, from 00:00:02")
    assert table[2].endswith("to stop 4")
    assert table[3].endswith("stop 4, at 00:00:01, launches a at 00:00:02, seconds 30.0")
