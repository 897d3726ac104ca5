"""Turns each assignment into a QGroundControl `.plan`. It needs only Python itself.

    sortie replay day.jsonl | python examples/qgroundcontrol.py plans
    kcat -C -u -q -b 127.0.0.1:9092 -t sortie.assignments | python examples/qgroundcontrol.py plans

Each file is a DRAFT FOR A PILOT TO REVIEW. It flies straight lines at one height above the launch,
and knows nothing of terrain, obstacles or airspace, nor whether the truck is there to land on.

It follows "Plan File Format" in QGroundControl's developer guide, and the land-and-release mission
of PX4's "Package Delivery Missions". The day must be in latitude and longitude.
"""

import json
import sys
from pathlib import Path
from urllib.parse import quote
from zlib import crc32

HEIGHT = 50  # Metres.
SPEED = 15  # Metres a second: the truck's `speed`.

WAYPOINT, LAND, TAKEOFF, GRIPPER = 16, 21, 22, 211  # MAV_CMD
NO_POSITION, ABOVE_HOME = 2, 3  # MAV_FRAME
PX4, QUADROTOR, RELATIVE = 12, 2, 1


def move(command: int, place: dict, height: int) -> dict:
    return {
        "command": command,
        "frame": ABOVE_HOME,
        "params": [0, 0, 0, None, place["lat"], place["lon"], height],  # It keeps its own yaw.
        "Altitude": height,
        "AltitudeMode": RELATIVE,
        "AMSLAltAboveTerrain": None,
    }


def hop(start: dict, end: dict) -> list[dict]:
    return [move(TAKEOFF, start, HEIGHT), move(WAYPOINT, end, HEIGHT), move(LAND, end, 0)]


def plan(assignment: dict) -> dict:
    start, customer, end = (assignment[name] for name in ("from_place", "place", "to_place"))
    release = {"command": GRIPPER, "frame": NO_POSITION, "params": [1, 0, 0, 0, 0, 0, 0]}
    steps = [*hop(start, customer), release, *hop(customer, end)]
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "Sortie: a draft for a pilot to review",
        "geoFence": {"circles": [], "polygons": [], "version": 2},
        "rallyPoints": {"points": [], "version": 2},
        "mission": {
            "version": 2,
            "firmwareType": PX4,
            "vehicleType": QUADROTOR,
            "globalPlanAltitudeMode": RELATIVE,
            "cruiseSpeed": SPEED,
            "hoverSpeed": SPEED,
            "plannedHomePosition": [start["lat"], start["lon"], 0],
            "items": [
                {"type": "SimpleItem", "autoContinue": True, "doJumpId": number, **step}
                for number, step in enumerate(steps, 1)
            ],
        },
    }


def file_for(event: dict, folder: Path) -> Path:
    """An id may hold any character, and be longer than a file's name may."""
    name = "+".join(quote(event[field], safe="") for field in ("truck", "request"))
    return folder / f"draft-{name[:200]}-{crc32(name.encode()):08x}.plan"


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for event in map(json.loads, sys.stdin):
        if event["type"] == "assignment" and "lat" in event.get("place", {}):
            file_for(event, folder).write_text(json.dumps(plan(event), indent=2))
            print(f"{file_for(event, folder)}: a draft for a pilot to review", flush=True)
        elif event["type"] == "assignment":
            print(f"No plan for {event['request']!r}: it has no lat and lon", file=sys.stderr)
        elif event["type"] == "revocation":
            file_for(event, folder).unlink(missing_ok=True)
        elif event["type"] in ("diversion", "stranded"):  # It is in the air: the pilot must act.
            print(f"Tell the pilot: {json.dumps(event)}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "plans"))
