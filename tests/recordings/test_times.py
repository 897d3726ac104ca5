"""A time in a sheet is read as the instant that was meant, or its doubt is named."""

import io
import sys
from datetime import datetime, time, timedelta

import pytest

from sortie.recordings import source
from tests.recordings import sheets
from tests.recordings.samples import jsonl
from tests.recordings.sheets import STOPS, at, orders, stops, workbook

SERIAL = 46146  # 4 May 2026, as a spreadsheet counts.
NIGHT = stops("Date,Arrival,Departure", "2026-05-04,22:30,22:40", "2026-05-04,01:00,01:10")


@pytest.mark.parametrize(
    "window",
    [
        "09:00-11:30",
        "9:00 \u2013 11:30",
        "09:00:00-11:30:00",
        "9.00-11.30 Uhr",
        "0900-1130",
        "9 to 11:30 a.m.",
        "07:00-09:30 UTC",
        "2026-05-04 09:00-11:30",
        "5/4/26 9:00 AM - 11:30 AM",
        "2026-05-04T09:00/2026-05-04T11:30",
    ],
)
@pytest.mark.parametrize("column", ["Deliver by", "Window start", "Time window", "Window"])
def test_a_window_is_earliest_and_due(window, column, read):
    sheet = read(STOPS, orders(column, window))
    assert (sheet.windows(), sheet.doubts) == ([(at("09:00"), at("11:30"))], [])


@pytest.mark.parametrize(
    ("window", "earliest", "due"),
    [
        ("11-1 PM", at("11:00"), at("13:00")),
        ("8-10", at("08:00"), at("10:00")),
        ("1-3pm", at("13:00"), at("15:00")),
        ("22:00-02:00", at("22:00"), at("02:00", "05-05")),
        ("20:00-24:00", at("20:00"), at("00:00", "05-05")),
    ],
)
def test_a_window_across_noon_or_midnight(window, earliest, due, read):
    assert read(STOPS, orders("Deadline", window)).windows() == [(earliest, due)]


def test_a_stop_s_window_is_at_and_until(read):
    sheet = read(stops("Date,Arrival", "2026-05-04,08:00-09:00"))
    assert sheet.stays() == [(at("08:00"), at("09:00"))]


@pytest.mark.parametrize(
    ("text", "zone", "hours", "is_doubted"),
    [
        ("2026-05-04T03:00-04:00", "Europe/Vienna", 9, False),
        ("2026-05-04 03:00:00-04:00", "Europe/Vienna", 9, False),
        ("2026-05-04 06:00-04:00", "Europe/Vienna", 12, False),
        ("2026-05-04 03:00-04:00", "America/New_York", 9, True),
        ("2026-05-04 03:00-04:00", None, 9, True),
        ("03:00-04", "Europe/Vienna", 9, True),
    ],
)
def test_an_offset_is_doubted_where_it_could_be_a_window(text, zone, hours, is_doubted, read):
    sheet = read(orders("Date,Deadline", f",{text}"), timezone=zone, start="2026-05-04T12:00Z")
    assert sheet.windows() == [(None, at(f"{hours:02}:00"))]
    assert sheet.said("read as its offset") == is_doubted


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",09:00-05:00", "must not be after due"),
        ("08:30,09:00-11:00", "earliest is given twice"),
        (",morning", "write it like 2026-03-02 09:30"),
        ("09:00-11:00,0", "due is given twice"),
        (",2026-03-29 01:00-02:30", "the clocks change"),
    ],
)
def test_a_window_that_makes_no_sense_is_refused(row, cause, read):
    [fault] = read(STOPS, orders("Window start,Deadline", row)).faults
    assert cause in fault


def test_an_order_waits_for_a_later_date_and_not_for_an_earlier_one(read):
    rows = "2026-05-04,", "2026-05-11,", "2026-05-11,10:00", "2026-04-30,", "2026-04-30,10:00"
    assert read(orders("Date,Deadline", *rows), STOPS).windows() == [
        (None, None),
        (at("00:00", "05-11"), None),
        (at("00:00", "05-11"), at("10:00", "05-11")),
        (None, None),
        (None, at("10:00")),
    ]


def test_with_no_route_at_hand_an_order_still_waits_for_its_date(read):
    sheet = orders("Delivery date", "2026-05-11")
    assert read(sheet).windows() == [(at("00:00", "05-11"), None)]
    assert "may be after the route's day" in read(sheet, timezone=None).doubts[0]


def test_a_date_that_cannot_be_read_is_never_passed_over(read):
    assert "date is ignored" in read(STOPS, orders("Date", "next week")).doubts[0]
    assert '"soon" is no date' in read(STOPS, orders("Date,Deadline", "soon,10:00")).faults[0]
    assert "could be the month" in read(STOPS, orders("Date", "08/09/2026")).faults[0]


@pytest.mark.parametrize(
    "day",
    [
        "2026-05-04 00:00:00",
        "2026-05-04T00:00:00Z",
        "2026-05-03T22:00:00Z",
        "5/4/2026 12:00:00 AM",
        "20260504",
        '"Monday, May 4th, 2026"',
        SERIAL,
        "NULL",
        "",
    ],
)
def test_a_time_of_day_is_on_its_row_s_date_or_else_the_route_s(day, read):
    sheet = read(orders("Date,Deadline", f"{day},11:00"), STOPS)
    assert (sheet.windows(), sheet.doubts) == ([(None, at("11:00"))], [])


def test_a_route_of_several_days_gives_a_time_no_day(read):
    route = STOPS.replace("04 11", "06 11")
    assert "--start" in read(route, orders("Deadline", "11:00")).faults[0]


@pytest.mark.parametrize(
    "rows",
    [
        ["23:50,00:05", "00:20,00:30"],
        ["23:50,24:05:00", "24:20:00,24:30"],
        ["11:50 PM,12:05 AM", "12:20 AM,12:30 AM"],
        ["2026-05-04 23:50,00:05", "00:20,00:30"],
    ],
)
def test_a_route_runs_on_past_midnight(rows, read):
    stays = [
        (at("23:50"), at("00:05", "05-05")),
        (at("00:20", "05-05"), at("00:30", "05-05")),
    ]
    dated = stops("Date,Arrival,Departure", *(f"2026-05-04,{row}" for row in rows))
    assert read(dated).stays() == stays
    assert read(stops("Arrival,Departure", *rows), start="2026-05-04").stays() == stays


@pytest.mark.parametrize(("late", "form"), [(timedelta(hours=24.5), "[h]:mm"), (49 / 48, "h:mm")])
def test_a_workbook_s_time_past_midnight(late, form, read):
    def change(sheet):
        sheet["B3"].number_format = form

    rows = [["date", "at", "x", "y"], *([datetime(2026, 5, 4), t, 0, 0] for t in (time(23), late))]
    assert read(workbook(rows, change)).stays("default")[1] == (at("00:30", "05-05"), None)


def test_a_night_s_date_may_stand_in_its_first_row_alone(read):
    sheet = read(stops("Date,Arrival", "2026-05-04,23:30", ",00:20"))
    assert (sheet.stays()[1][0], sheet.doubts) == (at("00:20", "05-05"), [])


def test_each_truck_has_its_own_midnight(read):
    rows = "truck,at,x,y\na,23:00,0,0\nb,06:00,0,0\na,01:00,0,0\n"
    sheet = read(rows, start="2026-05-04")
    assert sheet.stays("a")[1][0] == at("01:00", "05-05")
    assert sheet.stays("b")[0][0] == at("06:00")


def test_a_night_s_stops_sorted_by_the_clock_are_doubted(read):
    sheet = read(stops("Arrival", "00:20", "23:30"), start="2026-05-04")
    assert "as they are driven" in sheet.doubts[0]


def test_an_order_s_time_belongs_to_the_route_s_night(read):
    rows = ",00:45", "2026-05-04,00:15-03:00", ",23:00", ",21:00", ",12:00-23:00"
    assert read(NIGHT, orders("Date,Deadline", *rows)).windows() == [
        (None, at("00:45", "05-05")),
        (at("00:15", "05-05"), at("03:00", "05-05")),
        (None, at("23:00")),
        (None, at("21:00")),
        (at("12:00"), at("23:00")),
    ]


@pytest.mark.parametrize(
    "text",
    [
        *(f"{day} 09:30" for day in ("5/4/26", "4/5/26", "04/05/2026", "05-04-2026", "26/05/04")),
        "4.5.26 9.30",
        "04-May-26 9:30 am",
        f"{SERIAL}.3958333333",
        f"{SERIAL}.396",
        f'"{SERIAL},39583"',
        "0.395833333",
    ],
)
def test_the_route_s_day_settles_a_date(text, read):
    for files in ([orders("Deadline", text), STOPS], [STOPS, orders("Deadline", text)]):
        sheet = read(*files)
        assert (sheet.windows(), sheet.doubts) == ([(None, at("09:30"))], [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("04/05/2026 09:30", "--start 2026-04-05 or --start 2026-05-04"),
        ("5/4/26 09:30", "--start 2026-04-05 or --start 2026-05-04"),
        (f"{SERIAL}.396", "--time-unit days"),
        ("09:30", "needs a date column"),
    ],
)
def test_with_no_route_the_doubt_is_named(text, cause, read):
    sheet = orders("Deadline", text)
    assert cause in read(sheet).faults[0]
    assert read(sheet, start="2026-05-04").windows() == [(None, at("09:30"))]


def test_one_date_settles_the_others_in_its_sheet(read):
    sheet = orders("Deadline", "04/05/2026 09:30", "09/06/2026 09:30")
    assert read(STOPS, sheet).windows()[1] == (None, at("09:30", "06-09"))
    sheet = orders("Deadline", "04/05/2026 09:30", "13/05/2026 09:30")
    assert read(sheet).windows()[0] == (None, at("09:30"))


def test_the_orders_settle_the_stops_which_settle_other_orders(read):
    route = STOPS.replace("2026-05-04", "04/05/2026")
    timed = orders("Deadline", "10:00").replace("p0", "p1")
    sheet = read(timed, route, orders("Deadline", "2026-05-04 09:30"))
    assert sheet.stays()[0] == (at("08:00"), at("08:10"))
    assert sheet.windows() == [(None, at("10:00")), (None, at("09:30"))]


def test_a_route_far_down_a_file_of_events_settles_a_date(read, monkeypatch):
    monkeypatch.setattr("sortie.recordings.survey.SAMPLE_ROWS", 2)
    route = {"ts": at("07:00"), "truck": "w1", "stops": [{"at": at("08:00"), "x": 0, "y": 0}]}
    day = jsonl([{"ts": at("06:00")}] * 3 + [route])
    assert read(orders("Deadline", "10:00"), day).windows() == [(None, at("10:00"))]


def test_standard_input_is_surveyed_while_it_is_half_read(save, monkeypatch):
    text = orders("Deadline", *["10:00"] * 20)
    monkeypatch.setattr(source, "CHUNK", 100)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert sheets.read(["-", save(STOPS)]).windows() == [(None, at("10:00"))] * 20


def test_a_count_of_days_with_too_few_digits_is_doubted(read):
    assert "lost digits" in read(STOPS, orders("Deadline", f"{SERIAL}.38")).doubts[0]


@pytest.mark.parametrize(
    ("number", "unit"),
    [
        (34_200, "seconds"),
        (at("09:30") // 1000, "seconds"),
        (at("09:30"), "seconds"),
        (570, "minutes"),
        (9.5, "hours"),
        (f"{SERIAL}.39583", "days"),
    ],
)
def test_a_flag_gives_the_unit_of_times(number, unit, read):
    sheet = read(STOPS, orders("Deadline", number), time_unit=unit)
    assert (sheet.windows(), sheet.doubts) == ([(None, at("09:30"))], [])


@pytest.mark.parametrize("number", [34_200, at("09:30") // 1000])
def test_seconds_get_a_message_that_names_the_flag(number, read):
    for files in ([STOPS, orders("Deadline", number)], [stops("Arrival", number)]):
        sheet = read(*files)
        assert any("--time-unit seconds" in message for message in sheet.doubts + sheet.faults)


def test_seconds_count_from_start_or_else_from_zero(read):
    route = stops("Arrival", 600)
    assert read(route, time_unit="seconds").stays() == [(600_000, None)]
    assert read(route, time_unit="seconds", start="2026-05-04 08:00").stays()[0][0] == at("08:10")
    events = jsonl([{"ts": 5, "id": "a", "x": 0, "y": 0, "due": 60}])
    assert read(events, time_unit="seconds").windows() == [(None, 60_000)]
