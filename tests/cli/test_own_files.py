"""A dispatcher's sheets give the flights of the same day as events, or a message that helps."""

import io
import json
import re
import zipfile
from datetime import UTC, date, datetime, time

import openpyxl
import pytest

from sortie.broker.local import free_port
from tests.recordings.samples import jsonl

STOPS = """\
Vehicle,ID,Arrival,Departure,Latitude,Longitude
k1,depot,2026-01-19 09:00,2026-01-19 09:05,50.936,6.953
k1,ring,2026-01-19 09:20,2026-01-19 09:25,50.942,6.971
k1,zoo,2026-01-19 09:45,2026-01-19 09:50,50.958,6.975
"""
ORDERS = """\
Order ID,Vehicle,Latitude,Longitude,Weight (kg),Deadline
007,k1,50.93,6.96,1.5,2026-01-19 09:30
A2,k1,50.955,6.99,0.4,2026-01-19 10:30
A3,k1,50.95,6.98,9,2026-01-19 10:30
"""
ZONE = ("--timezone", "Europe/Berlin")


def at(clock):
    return f"2026-01-19T{clock}:00+01:00"


def stop(arrival, departure, lat, lon):
    return {"at": at(arrival), "until": at(departure), "lat": lat, "lon": lon}


def order(id, lat, lon, weight, due):
    return {"truck": "k1", "id": id, "lat": lat, "lon": lon, "weight": weight, "due": at(due)}


ROUTE = {
    "truck": "k1",
    "stops": [
        stop("09:00", "09:05", 50.936, 6.953),
        stop("09:20", "09:25", 50.942, 6.971),
        stop("09:45", "09:50", 50.958, 6.975),
    ],
}
NAMED = [
    each | {"id": id} for each, id in zip(ROUTE["stops"], ("depot", "ring", "zoo"), strict=True)
]
REQUESTS = [
    order("007", 50.93, 6.96, 1.5, "09:30"),
    order("A2", 50.955, 6.99, 0.4, "10:30"),
    order("A3", 50.95, 6.98, 9, "10:30"),
]


@pytest.fixture
def replay(sortie):
    def replay(*flags, **files):
        return sortie("replay", *files, "--max-payload", "2", *flags, **files)

    return replay


@pytest.fixture
def flights(replay):
    """What the day gives as events, stamped an hour before its first stop."""
    day = [ROUTE | {"stops": NAMED}, *REQUESTS]
    code, out, _ = replay(day=jsonl({"ts": at("08:00")} | event for event in day))
    assert (code, out.count('"assignment"'), out.count("over_payload")) == (0, 2, 1)
    return out


def unnamed(outputs):
    """As they would be if the stops had no ids."""
    return re.sub(r',"id":"\w+"', "", outputs)


def workbook(change=lambda book: None, **sheets):
    def cell(text):
        for read in (datetime.fromisoformat, float):
            try:
                return text if text == "007" else read(text)
            except ValueError:
                continue
        return text

    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append([cell(text) for text in line.split(",")])
    change(book)
    book.save(file)
    return file.getvalue()


def test_two_sheets_in_either_order(replay, flights):
    assert replay(*ZONE, orders=ORDERS, stops=STOPS)[:2] == (0, flights)
    code, out, messages = replay(*ZONE, "--strict", stops=STOPS, orders=ORDERS)
    assert (code, out) == (0, flights)
    assert messages[:-1] == [
        'stops:1: reading "Vehicle" as truck, "Arrival" as at, "Departure" as until',
        "stops: reading the rows as a route: 3 stops",
        'orders:1: reading "Order ID" as id, "Vehicle" as truck, "Weight (kg)" as weight, '
        '"Deadline" as due',
        "orders: the orders have no ts, so they are known before the day starts",
    ]


def test_rows_as_json(replay, flights):
    rows = [{"vehicle": "k1", **stop} for stop in ROUTE["stops"]]
    assert replay(stops=jsonl(rows), orders=json.dumps(REQUESTS))[:2] == (0, unnamed(flights))
    assert replay(day=jsonl([*REQUESTS, ROUTE]))[:2] == (0, unnamed(flights))


def test_stops_with_an_id_and_a_ts_are_no_parcels(replay, flights):
    rows = [
        f"{at('08:00')},k1,{s['id']},{s['at']},{s['until']},{s['lat']},{s['lon']}" for s in NAMED
    ]
    stops = "\n".join(["ts,truck,id,at,until,lat,lon", *rows])
    assert replay(*ZONE, orders=ORDERS, stops=stops)[:2] == (0, flights)


def test_rows_with_a_later_ts_replace_a_route_only_if_they_cover_it_again(replay):
    def routes(*rows):
        text = "ts,at,x,y\n" + "".join(f"{ts},{at},0,0\n" for ts, at in rows)
        return replay(stops=text)[2][0]

    assert routes((0, 10), (0, 20), (5, 11), (5, 21)).endswith("2 routes: 4 stops")
    assert routes((0, 10), (0, 20), (1, 30), (1, 40)).endswith("a route: 4 stops")
    assert routes((0, 10), (1, 20), (2, 30)).endswith("a route: 3 stops")


def test_orders_wait_for_a_route_or_settings_that_have_a_ts(replay):
    _, out, _ = replay(*ZONE, orders=ORDERS, route=jsonl([ROUTE | {"ts": at("08:50")}]))
    assert out.count('"assignment"') == 2
    settings = jsonl([{"ts": at("08:50"), "truck": "k1", "battery": 1}])
    _, out, _ = replay(*ZONE, orders=ORDERS, stops=STOPS, settings=settings)
    assert out.count("over_battery") == 2


@pytest.mark.parametrize("event", [{}, {"type": "cancel", "id": "a"}, {"drone": 1, "charge": 5}])
def test_no_other_event_is_known_beforehand(event, replay):
    code, out, [message, _] = replay(day=jsonl([event]))
    assert (code, out) == (1, "")
    assert "is missing" in message


def test_the_day_starts_soon_enough_for_any_notice(replay):
    _, out, _ = replay(*ZONE, "--notice", "7200", stops=STOPS, orders=ORDERS)
    assert out.count('"assignment"') == 2


def test_one_workbook(replay, flights):
    book = workbook(Notes="Monday", Orders="Orders for k1\n\n" + ORDERS, Route=STOPS)
    code, out, messages = replay(*ZONE, book=book)
    assert (code, out) == (0, flights)
    assert "book[Route]: reading the rows as a route: 3 stops" in messages
    assert any(line.startswith("book[Notes]: the sheet is ignored") for line in messages)


def test_a_workbook_s_cells_are_read_as_they_show(replay, flights):
    def change(book):
        book["Orders"]["A2"], book["Orders"]["A2"].number_format = 7, "000"
        book["Orders"]["F2"] = time(9, 30)
        book["Old"].sheet_state = "hidden"

    book = workbook(change, Orders=ORDERS, Route=STOPS, Old=ORDERS.replace("A2", "A9"))
    code, out, messages = replay(*ZONE, "--start", "2026-01-19", book=book)
    assert (code, out) == (0, flights)
    assert "book[Old]: the sheet is hidden, so it is not read" in messages


@pytest.mark.parametrize(
    ("value", "cause"),
    [("=F3", "no saved result"), (date(2026, 1, 19), "its time of day"), ("#N/A", "#N/A")],
)
def test_a_workbook_s_deadline_is_never_dropped(value, cause, replay):
    def change(book):
        book["Orders"].cell(2, 6, value).number_format = "yyyy-mm-dd"

    book = workbook(change, Orders=ORDERS, Route=STOPS)
    _, out, messages = replay(*ZONE, book=book)
    assert '"request":"007","reason":"invalid"' in out
    assert any(line.startswith("book[Orders]:2: ") and cause in line for line in messages)


@pytest.mark.parametrize(
    ("day", "flags"),
    [
        ("19.01.2026 ", ()),
        ("19/01/2026 ", ()),
        ("1/19/2026 ", ()),
        ("2026/01/19 ", ()),
        ("19 Jan 2026 ", ()),
        ("", ("--start", "2026-01-19")),
    ],
)
def test_ways_to_write_the_day(day, flags, replay, flights):
    stops, orders = (text.replace("2026-01-19 ", day) for text in (STOPS, ORDERS))
    assert replay(*ZONE, *flags, stops=stops, orders=orders)[:2] == (0, flights)


def test_a_date_column_with_times_of_day(replay, flights):
    stops = STOPS.replace("2026-01-19 0", "").replace("Vehicle", "Date,Vehicle")
    stops = stops.replace("k1", "2026-01-19,k1").replace(":00,", ":00 AM,")
    assert replay(*ZONE, stops=stops, orders=ORDERS)[:2] == (0, flights)


def test_start_settles_which_number_is_the_month(replay):
    orders = "id,launch,land,cost\na,02/03/2026 09:00Z,02/03/2026 09:10Z,5\n"
    for day in ("2026-02-03", "2026-03-02"):
        _, out, _ = replay("--start", f"{day}T00:00Z", "--format", "table", orders=orders)
        assert f"{day} 09:00:00" in out


@pytest.mark.parametrize(
    ("old", "new", "flags", "cause"),
    [
        ("", "", (), "--timezone Europe/Berlin (3 times, on lines 2, 3, 4)"),
        ("2026-01-19", "01/02/2026", ZONE, "either number could be the month"),
        ("2026-01-19 09:30", "2026-10-25 02:30", ZONE, "the clocks change"),
        ("2026-01-19 09:30", "2026-03-29 02:30", ZONE, "the clocks change"),
        ("2026-01-19 09:30", "46041", ZONE, "a date needs its time of day"),
        ("Order ID", "Auftrag", ZONE, "id is missing; name its column with --column id=NAME"),
        (
            "Latitude,Longitude,Weight (kg),Deadline",
            "Street,Town,A,B",
            ZONE,
            "the order has no place",
        ),
        ("(kg)", "(st)", ZONE, 'if it is weight (in kg), pass --column "weight=Weight (st)"'),
        ("Deadline", "Priority", ZONE, "--column ignore=priority"),
        (
            "Weight (kg),Deadline",
            "A,Arrival",
            ZONE,
            "name orders, but are read as the truck's stops",
        ),
        ("Deadline", "Spätestens", ZONE, '"Spätestens"'),
        ("k1", "k2", ZONE, 'orders for the truck "k2" found no route'),
        ("007,k1", "007,", ZONE, "names no truck"),
    ],
)
def test_a_fault_in_the_orders_is_named_once(old, new, flags, cause, replay):
    messages = replay(*flags, route=jsonl([ROUTE]), orders=ORDERS.replace(old, new))[2]
    assert sum(cause in message for message in messages) == 1
    assert not any("type is missing" in message for message in messages)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("k1,ring", ",ring", "stops:3: the stop names no truck"),
        ("k1,ring", "k1\0,ring", 'stops:3: truck "k1\\u0000" has a control character'),
        ("50.942", "", "stops:3: a stop needs lat and lon"),
        ("09:25", "09:15", "stops:3: the truck leaves this stop before it arrives"),
        ("09:25", "09:46", "stops:4: the truck arrives before it leaves the stop on line 3"),
        ("19 09:20,2026-01-19", "18 09:20,2026-01-18", "stops:3: this stop is earlier"),
    ],
)
def test_a_fault_in_the_stops_is_named_by_its_line(old, new, cause, replay):
    code, _, messages = replay(*ZONE, "--strict", stops=STOPS.replace(old, new))
    assert code == 1
    assert any(message.startswith(cause) for message in messages)


def test_a_second_route_with_no_ts_is_doubted(replay):
    code, _, messages = replay(*ZONE, "--strict", monday=STOPS, tuesday=STOPS.replace("-19", "-20"))
    assert code == 1
    assert messages[-2].startswith('tuesday:2: this route replaces another of "k1"')


def test_spreadsheet_dates_are_not_taken_for_milliseconds(replay):
    _, out, messages = replay(day="ts,id,launch,land,cost\n46041.3,a,46041.9,46042,80\n")
    assert '"reason":"invalid"' in out
    assert "looks like a spreadsheet date" in messages[0]


def test_columns_by_flag(replay, flights):
    header = "Auftrag,Tour,Breite,Länge,Gewicht,Frist,ID"
    orders = header + "\n" + ORDERS.partition("\n")[2].replace("\n", ",x\n")
    names = zip(["id", "truck", "lat", "lon", "weight", "due"], header.split(","), strict=False)
    flags = [word for pair in names for word in ("--column", "=".join(pair).lower())]
    assert replay(*ZONE, *flags, "--strict", route=jsonl([ROUTE]), orders=orders)[:2] == (
        0,
        unnamed(flights),
    )
    renamed = jsonl([ROUTE, *REQUESTS]).replace('"id"', '"Auftrag"').replace('"until"', '"bis"')
    assert replay("--column", "id=Auftrag", "--column", "until=bis", day=renamed)[:2] == (
        0,
        unnamed(flights),
    )


@pytest.mark.parametrize("command", ["replay", "compare"])
@pytest.mark.parametrize(
    ("orders", "flags"),
    [
        (ORDERS.replace("Deadline", "Frist"), ()),
        (ORDERS.replace("1.5", "heavy"), ()),
        (ORDERS, ("--speed", "54")),
        (ORDERS, ("--column", "due=Frist")),
        (jsonl([REQUESTS[0] | {"ts": at("08:00"), "wieght": 20}]), ()),
    ],
)
def test_strict_fails_on_what_is_otherwise_only_said(command, orders, flags, sortie):
    call = (command, "stops", "orders", *ZONE, *flags)
    assert sortie(*call, stops=STOPS, orders=orders)[0] == 0
    assert sortie(*call, "--strict")[0] == 1


def test_strict_publishes_nothing_doubtful(sortie):
    broker = ("--bootstrap-servers", f"127.0.0.1:{free_port()}")
    code, _, messages = sortie("publish", "orders", "--strict", *broker, orders=ORDERS)
    assert (code, messages[-1]) == (1, "Nothing was sent, because of --strict")
    assert "--timezone" in messages[-2]


def test_a_column_can_be_dropped_knowingly(replay):
    orders = ORDERS.replace("Deadline", "Frist")
    assert replay(*ZONE, "--strict", "--column", "ignore=Frist", stops=STOPS, orders=orders)[0] == 0


def test_the_table_is_in_the_zone(replay):
    out = replay(*ZONE, "--format", "table", stops=STOPS, orders=ORDERS)[1]
    assert out.splitlines()[1].startswith("2026-01-19 08:00:00")


def solution(origin):
    def step(arrival, lat, lon, **more):
        return {"type": "job", "arrival": origin + arrival, "location": [lon, lat], **more}

    steps = [
        step(0, 50.936, 6.953, service=300),
        {"type": "break", "arrival": origin + 400, "service": 100},
        step(1200, 50.942, 6.971, waiting_time=100, setup=50, service=150),
        step(2700, 50.958, 6.975, service=300),
    ]
    far = [step(0, 51.2, 6.8), step(900, 51.21, 6.8)]
    routes = [{"vehicle": 4, "steps": far}, {"vehicle": 5, "steps": steps}]
    left = [{"id": 8, "type": "job", "location": [6.96, 50.93]}, {"id": 9, "type": "pickup"}]
    return json.dumps({"code": 0, "unassigned": left, "routes": routes}, indent=1)


def test_a_vroom_solution(replay):
    nine = int(datetime(2026, 1, 19, 8, tzinfo=UTC).timestamp())
    day = [ROUTE | {"truck": 5}, {"truck": 5, "id": 8, "lat": 50.93, "lon": 6.96}]
    flight = replay(day=jsonl(day))[1].splitlines()[0]
    code, out, messages = replay(plan=solution(nine))
    assert '"assignment"' in flight
    assert (code, out.splitlines()[1], out.count('"summary"')) == (0, flight, 2)
    assert "pickup is left out" in messages[1]
    assert replay("--start", "2026-01-19", *ZONE, plan=solution(9 * 3600))[1] == out
    code, _, [message] = replay(plan=solution(9 * 3600))
    assert code == 2
    assert "--start" in message


def archive(name):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as zipped:
        zipped.writestr(name, "?")
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('<?xml version="1.0"?>\n<gpx version="1.1"><trk/></gpx>', "GPX"),
        ('<kml xmlns="urn:x"><Document/></kml>', "KML"),
        (archive("doc.kml"), "KML"),
        ('{"type": "FeatureCollection", "features": [{"properties": {"ts": 1}}]}', "GeoJSON"),
        ('{"code": "Ok", "routes": [{"legs": [{"steps": []}]}], "waypoints": []}', "OSRM"),
        ('{"routes": [{"vehicleLabel": "v", "visits": []}], "metrics": {}}', "Google Route"),
        ('{"model": {"shipments": [], "vehicles": []}}', "Google Route"),
        ('{"vehicles": [{"id": 1, "start": [6, 50]}], "jobs": []}', "a problem for VROOM"),
        ('{"code": 3, "error": "Unfound route"}', "Unfound route"),
        (archive("content.xml"), "save it as .xlsx"),
        (archive("day.csv"), "unpack it"),
        (archive("xl/workbook.xml"), "damaged"),
        (b"PK\x03\x04" + bytes(range(256)), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_another_tool_s_file_gets_one_line(content, name, replay):
    code, out, [message] = replay(file=content)
    assert (code, out) == (2, "")
    assert name in message


def test_one_van_needs_no_column(replay, flights):
    orders = ORDERS.replace("Vehicle,", "").replace("k1,", "")
    assert replay(*ZONE, "--strict", stops=STOPS, orders=orders)[:2] == (0, flights)
    assert replay(*ZONE, "--strict", stops=STOPS, two=STOPS.replace("k1", "k2"), orders=orders)[0]


def test_orders_with_no_route_fail_strict_under_their_truck_s_own_name(replay):
    code, _, messages = replay(*ZONE, "--strict", stops=STOPS, orders=ORDERS.replace("k1", "Köln"))
    assert code == 1
    assert messages[-2].startswith('orders for the truck "Köln" found no route')


def test_duplicates_are_counted(replay):
    messages = replay(*ZONE, stops=STOPS, orders=ORDERS + ORDERS.splitlines()[1])[2]
    assert messages[-1].startswith("2 assigned, 1 rejected, 1 duplicate;")


def test_times_in_seconds_since_midnight(replay, flights):
    orders = ORDERS.replace("2026-01-19 09:30", "34200").replace("2026-01-19 10:30", "37800")
    assert replay(*ZONE, "--time-unit", "seconds", stops=STOPS, orders=orders)[:2] == (0, flights)
