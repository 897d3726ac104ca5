"""The example consumer: an assignment is enough to fly by."""

import json
import subprocess
import sys

import jsonschema
import msgspec

from sortie import Scheduler


def having(**properties):
    return {"type": "object", "properties": properties, "required": list(properties)}


# What "Plan File Format" in QGroundControl's developer guide requires.
NUMBER, WHOLE = {"type": "number"}, {"type": "integer"}
ITEM = having(
    type={"const": "SimpleItem"},
    autoContinue={"type": "boolean"},
    command=WHOLE,
    doJumpId=WHOLE,
    frame=WHOLE,
    params={"type": "array", "items": {"type": ["number", "null"]}, "minItems": 7, "maxItems": 7},
)
PLAN = having(
    fileType={"const": "Plan"},
    version={"const": 1},
    groundStation={"type": "string"},
    mission=having(
        version={"const": 2},
        firmwareType=WHOLE,
        globalPlanAltitudeMode=WHOLE,
        vehicleType=WHOLE,
        cruiseSpeed=NUMBER,
        hoverSpeed=NUMBER,
        items={"type": "array", "items": ITEM, "minItems": 1},
        plannedHomePosition={"type": "array", "items": NUMBER, "minItems": 3, "maxItems": 3},
    ),
)


def test_each_assignment_that_stands_becomes_a_plan_through_its_three_places(tmp_path):
    start, customer, end = [50.93, 6.95], [50.935, 6.961], [50.94, 6.97]
    stops = [
        {"at": at, "lat": lat, "lon": lon} for at, (lat, lon) in ((60_000, start), (900_000, end))
    ]
    scheduler = Scheduler(reserve=0.1, notice=30)
    scheduler.submit({"type": "truck", "ts": 0, "stops": stops})
    for id in ("../" + "é" * 200, "withdrawn"):
        scheduler.submit({"ts": 0, "id": id, "lat": customer[0], "lon": customer[1]})
    scheduler.submit({"ts": 0, "id": "own", "launch": 60_000, "land": 70_000, "cost": 1})
    scheduler.submit({"type": "cancel", "ts": 45_000, "id": "withdrawn"})
    lines = msgspec.json.Encoder().encode_lines(scheduler.finish()).decode()
    command = [sys.executable, "examples/qgroundcontrol.py", tmp_path]
    done = subprocess.run(command, input=lines, text=True, capture_output=True, check=True)

    assert done.stdout.count("a draft for a pilot to review") == 2
    assert "No plan for 'own'" in done.stderr
    [file] = tmp_path.iterdir()
    plan = json.loads(file.read_text())
    jsonschema.validate(plan, PLAN)
    items = plan["mission"]["items"]
    assert [item["doJumpId"] for item in items] == list(range(1, 8))
    assert [item["command"] for item in items] == [22, 16, 21, 211, 22, 16, 21]
    places = [item["params"][4:6] for item in items if item["command"] != 211]
    assert places == [start, customer, customer, customer, end, end]
