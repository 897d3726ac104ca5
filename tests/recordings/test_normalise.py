"""Files as people write them give a clean file's result, or a message. Never another result."""

import csv
import json
import os

import pytest

from sortie.recordings.calendar import Calendar
from sortie.recordings.normalise import Style, normalise
from sortie.recordings.numbers import AmbiguousError
from sortie.recordings.source import Source
from tests.recordings.samples import DAY, T, flight, jsonl, read_backlog, run, sheet


def tidy(fields, mark=None):
    return normalise(fields, Style(Calendar(Source(os.devnull)), mark), 1, {})


def rewritten(thing, name=lambda name: name, value=lambda value: value):
    if isinstance(thing, list):
        return [rewritten(each, name, value) for each in thing]
    if isinstance(thing, dict):
        return {name(key): rewritten(each, name, value) for key, each in thing.items()}
    return value(thing)


def renamed(**names):
    return rewritten(DAY, lambda name: names.get(name, name))


SPELLINGS = {
    "capitals": rewritten(DAY, str.upper),
    "spaces": rewritten(DAY, lambda name: f" {name.replace('_', ' ').title()} "),
    "lng": renamed(lon="lng"),
    "longitude": renamed(lon="Longitude", lat="latitude"),
    "only Due": renamed(due="Due"),
    "only Truck": renamed(truck="Truck"),
    "camel case": renamed(max_drones="maxDrones"),
    "numbers in quotes": rewritten(DAY, value=str),
    "words in capitals": rewritten(
        DAY, value=lambda v: {"request": "REQUEST", "first-fit": "First Fit"}.get(v, v)
    ),
}
SHEETS = {
    "semicolons and decimal commas": sheet(DAY, ";", ","),
    "semicolons and points": sheet(DAY, ";"),
    "decimal commas in quotes": sheet(DAY, ",", ","),
    "bars": sheet(DAY, "|"),
    "all in quotes": sheet(DAY, quoting=csv.QUOTE_ALL),
    "a title": "[Export] Drone requests, Monday\nTruck,Köln\n,,\n" + sheet(DAY),
    "a separator line": "sep=;\n" + sheet(DAY, ";", ","),
    "empty rows": sheet(DAY).replace("\n", "\n,,,\n\n"),
    "an empty last column": sheet(DAY).replace("\n", ",\n"),
    "NULL for nothing": sheet(DAY, restval="NULL"),
    "two exports joined": sheet(DAY) + "\ufeff" + sheet(DAY).partition("\n")[0],
}


@pytest.mark.parametrize("write", [jsonl, json.dumps, sheet])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings(spelling, write, save, clean):
    assert run([save(write(SPELLINGS[spelling]))]) == (clean, [])


@pytest.mark.parametrize("name", SHEETS)
def test_spreadsheets(name, save, clean):
    assert run([save(SHEETS[name])]) == (clean, [])


def test_one_odd_spelling_far_down_a_clean_file(save):
    last = {"Truck" if name == "truck" else name: v for name, v in flight("z", truck="t9").items()}
    *_, item = read_backlog([save(jsonl([*map(flight, range(3000)), last]))])
    assert (item.line, item.key) == (3001, b"t9")
    assert json.loads(item.value) == flight("z", truck="t9")


def test_a_record_that_needs_no_tidying_keeps_its_bytes(save):
    line = '{"ts": 1,  "id": 1.50, "x": 1e2, "y": 0, "note": "é"}'
    assert [item.value for item in read_backlog([save(line)])] == [line.encode()]


@pytest.mark.parametrize(
    ("name", "text", "mark", "value"),
    [
        ("cost", " 12.5 ", None, 12.5),
        ("cost", "12,5", None, 12.5),
        ("cost", "0,125", None, 0.125),
        ("cost", "1.234", None, 1.234),
        ("cost", "1,234", ",", 1.234),
        ("cost", "1,234", ".", 1234),
        ("cost", "1,234.5", None, 1234.5),
        ("cost", "1.234,5", None, 1234.5),
        ("cost", "1\u202f234,5", None, 1234.5),
        ("cost", "1'234", None, 1234),
        ("cost", "\uff11\uff12", None, 12),
        ("cost", "1,2,3", None, "1,2,3"),
        ("cost", "12 s", None, "12 s"),
        ("battery", "n/a", None, "n/a"),
        ("x", "\u22125", None, -5),
        ("lat", "47,606", None, 47.606),
        ("launch", "60.000", ",", 60_000),
        ("ts", "1,748,851,200,000", None, T),
        ("ts", "1.748851200001E+12", None, T + 1),
        ("ts", "2025-06-02 10:00:00+02", None, "2025-06-02T10:00:00+02:00"),
        ("ts", "2025-06-02T13:30:00.5+0530", None, "2025-06-02T13:30:00.500000+05:30"),
        ("ts", "2025-06-02 08:00 UTC", None, "2025-06-02T08:00:00+00:00"),
        ("id", "007", None, "007"),
    ],
)
def test_values(name, text, mark, value):
    assert tidy({name: text}, mark) == {name: value}


@pytest.mark.parametrize(
    ("fields", "mark", "cause"),
    [
        ({"cost": "1,234"}, None, "could be 1234 or 1.234"),
        ({"cost": "1.234"}, ",", "could be 1234 or 1,234"),
        ({"ts": "1.74885E+12"}, None, "has lost digits"),
        ({"lng": 1, "longitude": 2}, None, "lon is given twice"),
    ],
)
def test_what_could_be_misread_is_refused(fields, mark, cause):
    with pytest.raises(AmbiguousError, match=cause):
        tidy(fields, mark)


def test_the_real_field_wins_as_it_does_in_the_service():
    assert tidy({"long": True, "lon": 2}) == {"long": True, "lon": 2}


def test_semicolons_settle_a_comma_before_three_digits(save):
    [item] = read_backlog([save("ts;id;launch;land;cost\n0;a;1;2;293,239\n")])
    assert item.event.cost == 293.239


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ('0,b,1,2,"1,234"', "could be 1234 or 1.234"),
        ("0,b,1,2,12,5", "the row has 6 cells and the header 5"),
        ('0,b,1,2,"3\n0,c,1,2,3', "a quote is not closed"),
        ("2025-06-02 08:00:00,b,1,2,3", "has no time zone"),
        ("01/02/2025 08:00,b,1,2,3", "either number could be the month"),
    ],
)
def test_a_doubtful_row_is_named(row, cause, save):
    path = save(f"Monday\nts,id,launch,land,cost\n0,a,1,2,3\n{row}\n")
    outputs, [problem] = run([path])
    assert [out["request"] for out in outputs if out["type"] == "assignment"] == ["a"]
    assert str(problem).startswith(f"{path}:4: ")
    assert cause in problem.cause


def test_ignored_columns_are_named(save):
    outputs, [note] = run([save('ts,id,launch,land,cost,remark\n0,a,1,2,3,"two\nlines"\n')])
    assert outputs[0]["type"] == "assignment"
    assert note.kind == "doubt"
    assert note.cause.startswith('ignoring columns that name no field: "remark". ')


def test_a_table_with_no_known_header(save):
    outputs, problems = run([save("when,what\n1,a\n")])
    assert not outputs
    assert [(problem.kind, problem.line) for problem in problems] == [("unreadable", 1)]
    assert '"when", "what"' in problems[0].cause
    assert "--column" in problems[0].cause
