"""A sheet's rows and cells give the values that they show, or a message that names the cell."""

import zipfile
from datetime import datetime
from io import BytesIO

import pytest
from openpyxl.worksheet._reader import WorkSheetParser

from sortie.errors import UsageError
from tests.recordings.samples import jsonl
from tests.recordings.sheets import STOPS, at, orders, stops, workbook

NAMELESS = "Order,Lat,Lon\np0,48.205,16.36\n"
SECOND_VAN = STOPS.replace("w1", "w2")
HEADER = ["Order", "Van", "Lat", "Lon", "Deadline"]


@pytest.mark.parametrize(
    ("column", "cell", "field", "value"),
    [
        ("Weight (kg)", "0.8 kg", "weight", 0.8),
        ("Weight (kg)", "800g", "weight", 0.8),
        ("Weight", '"1,200 G"', "weight", 1.2),
        ("Weight", "2 lbs.", "weight", 0.90718474),
        ("Weight [lb]", "2", "weight", 0.90718474),
        ("Weight in grams", "1.5 kg", "weight", 1.5),
        ('"Weight\n(g)"', "250", "weight", 0.25),
        ("Weight (kg),Weight (lb)", "1,", "weight", 1),
        ("Service time (min)", "1.5", "service", 90),
    ],
)
def test_an_amount_is_converted_from_its_unit(column, cell, field, value, read):
    sheet = read(orders(column, cell))
    assert (getattr(sheet.orders[0], field), sheet.doubts) == (value, [])


def test_degrees_with_a_compass_point(read):
    [order] = read("id,lat,lon\na,33.4° S,70.6 W\n").orders
    assert (order.lat, order.lon) == (-33.4, -70.6)
    assert '"w" is not converted' in read("id,lat,lon\na,1,-70.6 W\n").faults[0]


def test_a_workbook_s_format_can_show_the_unit(read):
    def change(sheet):
        sheet["D2"].number_format = '0.0" g"'

    [order] = read(workbook([["id", "x", "y", "weight"], ["a", 0, 0, 90]], change)).orders
    assert order.weight == 0.09


def test_an_unknown_unit_is_refused_by_name(read):
    under_header = orders("Weight", "2").replace("\np0", "\n,,,,st\np0")
    for sheet in (orders("Weight", "2 st"), under_header):
        [fault] = read(sheet).faults
        assert fault.endswith('"st" is not converted: write it in kg')


@pytest.mark.parametrize(
    ("row", "weight"),
    [(",,-,-,kg,", 500), ("text,-,°,°,[g],hh:mm", 0.5), (",,deg,deg,in grams,dd.mm.yyyy", 0.5)],
)
def test_a_row_of_units_is_skipped_and_its_units_hold(row, weight, read):
    sheet = read(orders("Weight,Deadline", "500,").replace("\np0", f"\n{row}\np0"))
    assert ([order.weight for order in sheet.orders], sheet.faults) == ([weight], [])
    assert "skipping a row of units" in sheet.notes


def test_a_time_s_unit_in_that_row_is_doubted(read):
    sheet = read(orders("Deadline", "").replace("\np0", "\n,,,,UTC\np0"))
    assert sheet.doubts == ['the unit "utc" of "Deadline" is ignored']


@pytest.mark.parametrize(
    "row", ["Total,,,,3", "Grand total:,,96.41,32.72,3", ",w1 Total,,,3", "Summe,2,,,3", ",,,,3"]
)
def test_a_row_of_totals_is_skipped(row, read):
    sheet = read(orders("Weight", 1, 2) + row)
    assert ([order.id for order in sheet.orders], sheet.faults + sheet.doubts) == (["p0", "p1"], [])
    assert "skipping a row of totals" in sheet.notes


def test_totals_under_stops_or_under_orders_with_no_truck(read):
    sheet = read(STOPS + "Total,,,96.41,32.75\n", NAMELESS + "Total,96.4,32.7\n")
    assert (len(sheet.stays()), len(sheet.orders)) == (2, 1)


def test_a_parcel_may_be_called_total(read):
    assert read(orders("Weight", 1).replace("p0", "Total")).orders[0].id == "Total"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("48.205", "", 'cell C2 ("Lat") is empty'),
        ("16.36", "NULL", 'cell D2 ("Lon") is empty'),
        ("48.205,16.36", ",", 'cell C2 ("Lat") is empty'),
        ("p0", "", 'cell A2 ("Order") is empty'),
        ("p0", "#REF!", 'cell A2 ("Order") holds the error #REF!'),
        ("w1", "#NV", 'cell B2 ("Van") holds the error #NV'),
        ("48.205", "#DIV/0!", 'cell C2 ("Lat") holds the error #DIV/0!'),
        ("36,", "36,#NAME?", 'cell E2 ("Service") holds the error #NAME?'),
    ],
)
def test_a_message_names_the_cell(old, new, cause, read):
    sheet = read(orders("Service", "").replace(old, new))
    assert not sheet.orders
    assert cause in sheet.faults[0]


def test_a_stop_s_empty_cell_is_named(read):
    assert 'cell E3 ("Lon") is empty' in read(STOPS.replace("16.38", "")).faults[0]


@pytest.mark.parametrize(
    ("id", "cause"), [("#REF!", "the error #REF!"), ("=A3", "no saved result")]
)
def test_a_workbook_s_broken_id_is_no_parcel(id, cause, read):
    sheet = read(workbook([HEADER, [id, "w1", 48, 16], ["#1001", "w1", 48, 16]]))
    assert [order.id for order in sheet.orders] == ["#1001"]
    assert sheet.faults[0].startswith('cell A2 ("Order") holds')
    assert cause in sheet.faults[0]


@pytest.mark.parametrize(
    ("names", "cells", "advice"),
    [
        ("Type,Priority", "Parcel,High", "--column ignore=type"),
        ("Priority,Deadline", "High,2026-05-04", "a date needs its time of day"),
        ("Service (s),Weight", "1st class,1", "--column 'ignore=service (s)'"),
        ("Service,Weight", "Express,heavy", 'not "heavy"'),
    ],
)
def test_advice_is_about_the_column_at_fault(names, cells, advice, read):
    [fault] = read(orders(names, cells)).faults
    assert fault.endswith(advice)


def test_ids_that_a_spreadsheet_rounded_are_doubted(read):
    files = [orders("Weight", 1).replace("p0", id) for id in ("7.61234E+11", '"7,6E+11"')]
    for file in [*files, workbook([HEADER, [7_612_345_678_901_230_000, "w1", 48, 16]])]:
        assert "id looks rounded" in read(file).doubts[0]
    assert not read(orders("Weight", 1).replace("p0", "7E11")).doubts


def test_a_name_is_the_same_however_its_accents_are_stored(read):
    sheet = read(STOPS.replace("w1", "Mo\u0308dling"), orders("Weight", 1).replace("w1", "Mödling"))
    assert [*sheet.routes] == [sheet.orders[0].truck] == ["Mödling"]


def test_a_merged_cell_stands_in_each_of_its_rows(read):
    def change(sheet):
        for cells in ("A1:E1", "B3:B5", "E3:E4"):
            sheet.merge_cells(cells)

    first = ["a", "w1", 48, 16, datetime(2026, 5, 4, 9)]
    rest = [[id, None, 48, 16] for id in "bc"]
    sheet = read(workbook([["Monday"], HEADER, first, *rest, ["d", "w2", 48, 16]], change))
    assert [order.truck for order in sheet.orders] == ["w1", "w1", "w1", "w2"]
    assert [order.due for order in sheet.orders] == [at("09:00"), at("09:00"), None, None]


def rewritten(book, change):
    file = BytesIO()
    with zipfile.ZipFile(BytesIO(book)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return file.getvalue()


def test_formatted_empty_rows_are_not_parsed(read, monkeypatch):
    empty = b"".join(
        b'<row r="%d" ht="9"><c r="A%d" s="0"/><c r="B%d" s="0"></c></row>' % (n, n, n)
        for n in range(3, 50_000)
    )
    last = b'<row r="50000"><c r="A50000"><v>7</v></c></row></sheetData>'
    book = workbook([HEADER, ["a", "w1", 48, 16]])
    parsed, parse = [], WorkSheetParser.parse_row
    monkeypatch.setattr(
        WorkSheetParser, "parse_row", lambda *call: parsed.append(1) or parse(*call)
    )
    sheet = read(rewritten(book, lambda xml: xml.replace(b"</sheetData>", empty + last)))
    assert [order.id for order in sheet.orders] == ["a"]
    assert 'cell C50000 ("Lat") is empty' in sheet.faults[0]
    assert len(parsed) < 10


def test_a_damaged_sheet_is_read_up_to_the_damage(read):
    book = workbook([HEADER, *([f"p{n}", "w1", 48, 16] for n in range(450))])
    sheet = read(rewritten(book, lambda xml: xml.replace(b'<row r="450"', b"<row <")))
    assert len(sheet.orders) >= 199
    assert sheet.faults == ["the sheet is damaged here, so the rest of it is not read"]


def test_a_sheet_with_only_its_header_is_doubted(read):
    assert "the sheet has a header, and no rows" in read(workbook([HEADER])).doubts


def test_a_header_may_be_of_any_length(read):
    names = "".join(f"Extra option number {n} of the shop," for n in range(400))
    assert read(orders(f"{names}Weight", "," * 400 + "2")).orders[0].weight == 2


@pytest.mark.parametrize("names", ["stop,arrival_time,departure_time", "Van,Arrival,Lon"])
def test_stops_need_a_place(names, read):
    [fault] = read(f"{names}\n1,08:00,9\n2,09:00,9\n").faults
    assert "stops need a place" in fault


@pytest.mark.parametrize(
    "reply",
    [
        {"trip": {"locations": [{"lat": 48, "lon": 16}], "legs": [{"shape": "a"}]}},
        {"paths": [{"distance": 5, "points": "a"}], "info": {}},
        {"routes": [{"id": "r", "sections": []}]},
        {"routes": [{"legs": [{"steps": []}]}], "status": "OK"},
        {"routes": [{"segments": [{"steps": []}]}], "bbox": []},
    ],
)
def test_a_router_s_reply_is_named(reply, read):
    with pytest.raises(UsageError, match=r"a router's reply.*a row for each stop"):
        read(jsonl([reply]))


@pytest.mark.parametrize("sheet", [NAMELESS, orders("Weight", 1).replace("w1", "")])
def test_orders_that_name_no_truck_go_to_the_only_one(sheet, read):
    day = read(sheet, STOPS)
    assert (day.orders[0].truck, day.doubts) == ("w1", [])


def test_so_do_stops(read):
    route = stops("Arrival", "2026-05-04 08:00").replace("Van,", "").replace("w1,", "")
    assert [*read(route, orders("Weight", 1)).routes] == ["w1"]
    both = read(route, NAMELESS, SECOND_VAN)
    assert ({*both.routes}, both.orders[0].truck, both.doubts) == ({"default", "w2"}, "default", [])


def test_among_several_trucks_the_missing_column_is_named(read):
    [doubt] = read(NAMELESS, STOPS, SECOND_VAN).doubts
    assert "2 trucks, and no column says which" in doubt


def test_a_stop_under_a_misspelt_truck_is_doubted(read):
    route = STOPS + "W1,2026-05-04 12:00,,48.2,16.4\n"
    assert read(route, orders("Weight", 1)).doubts[0].startswith('"W1" has one stop and no orders')
    assert not read(route, orders("Weight", 1).replace("w1", "W1")).doubts


def test_a_flight_needs_no_route_and_keeps_its_truck(read):
    assert read("id,launch,land,cost\na,1,2,3\n", STOPS).orders[0].truck == "default"
