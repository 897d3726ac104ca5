"""Writes a folder of fixtures from a real run. Never run it on a folder that exists.

python -m tests.formats.make tests/formats/v3           # With this build.
python -m tests.formats.make tests/formats/v1-more 0.1.0  # With an earlier release.
"""

import asyncio
import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import msgspec
from msgspec.structs import replace

from sortie.broker import local
from sortie.scheduler.policies import POLICIES
from sortie.simulation import DAY, HOUR, LATE_DAY, START, Scenario, simulate
from tests.formats import releases
from tests.kafka.harness import SORTIE, Cluster, until

HALF = START + HOUR
AIRCRAFT = {"climb": 7, "descent": 13, "watts": {"cruise": [[0, 220], [2.5, 600]], "hover": 300}}
REAL = {"aircraft": AIRCRAFT, "battery": 200, "reserve": 0.2, "wind": {"speed": 4, "from": 270}}
REAL |= {"launch_time": 30, "recovery_time": 15, "drones": ["N1", "N2", "N3"], "hover": None}


def troubled_truck(name, seed, settings):
    trouble = {"cancellations": 0.1, "delays": 0.4, "groundings": 0.1, "settings": settings}
    scenario = Scenario(trucks=1, requests=40, hours=2, stops=16, seed=seed, **trouble)
    events = msgspec.json.decode(msgspec.json.encode(list(simulate(scenario))))
    return [event | {"truck": name} for event in events]


def made_real(day, **more):
    """With an aircraft and dwell, two reports, and a change of wind just before half time."""
    day[0] |= REAL | more
    for stop in (stop for event in day for stop in event.get("stops", ())):
        stop["until"] = stop["at"] + 120_000
    truck = {"truck": day[0]["truck"]}
    return [
        *(event for event in day if event["type"] != "ground"),
        {"type": "status", "ts": START + 1, "drone": "N3", "charge": 90, **truck},
        {"type": "status", "ts": HALF - 9, "drone": "N1", "ready": HALF + 900_000, **truck},
        {"type": "truck", "ts": HALF - 5, "wind": {"speed": 6, "from": 90}, **truck},
    ]


def late_truck(policy):
    """Tracked, with few spares and a crew that reports. An order is amended before half time."""
    settings = {"policy": policy, "promise": policy == "lookahead", "spares": 1, "charge_rate": 150}
    shape = {"trucks": 1, "requests": 20, "hours": 2, "stops": 12, "failures": 0.3}
    scenario = replace(LATE_DAY, name=f"{policy} and late ", **shape)
    scenario = replace(scenario, settings=LATE_DAY.settings | settings | {"battery": 100})
    day = msgspec.json.decode(msgspec.json.encode(list(simulate(scenario))))
    last = [event for event in day if event["type"] == "request" and event["ts"] < HALF][-1]
    amend = {"type": "amend", "ts": last["ts"] + 1, "truck": last["truck"], "id": last["id"]}
    return [*day, amend | {"weight": 0.1}]


def idle_truck():
    """Its day expires before half time. It then has its payload limit and its grounding still."""
    then, later = {"ts": START - DAY, "truck": "idle"}, {"ts": START + 2 * HOUR, "truck": "idle"}
    flight = {"type": "request", "launch": START + 3 * HOUR, "land": START + 4 * HOUR, "cost": 9}
    return [
        {"type": "truck", "max_payload": 1, "drones": ["A", "B"], **then},
        {"type": "ground", "drone": "A", **then},
        *({"id": f"{kg} kg", "weight": kg, **flight, **later} for kg in (0.5, 2)),
    ]


def troubled_day(real):
    """Each policy with and without swaps, every kind of event, and a day that is already over."""
    day = [
        {"type": "truck", "ts": START, "truck": "done"},
        {"type": "end", "ts": HALF - 1, "truck": "done"},
    ]
    for seed, policy in enumerate(POLICIES):
        day += troubled_truck(policy, seed, {"policy": policy})
        crew = {"policy": policy, "notice": 300, "turnaround": 30, "hover": 0.1}
        crew |= {} if policy == "variable-size" else {"swap": 120}
        day += troubled_truck(f"{policy} with a crew", seed + 10, crew)
    for policy in ("pooled", "lookahead") if real else ():
        flown = troubled_truck(f"{policy} for real", 20, {"policy": policy, "swap": 60})
        day += made_real(flown, promise=policy == "lookahead") + late_truck(policy)
    return day + idle_truck() if real else day


async def settled(worker):
    """Wait until it has nothing left to do."""
    used = -1
    while (now := worker.metric("process_cpu_seconds_total")) > used + 0.5:
        used = now
        await asyncio.sleep(6)


async def run(cluster, folder, executable):
    """Stop cleanly at half time, then go on and crash: the state is a checkpoint and more."""
    ticks = [{"type": "tick", "ts": ts} for ts in (HALF, HALF + HOUR // 4)]
    late = {"type": "request", "ts": START, "truck": "pooled", "id": "late", "x": 9, "y": 9}
    day = troubled_day(real=executable is None)
    for events, stop in (([*day, b"\xff", ticks[0]], True), ([late, ticks[1]], False)):
        worker = await cluster.start(executable=executable)
        await cluster.send(*events)
        await until(lambda w=worker: w.metric("sortie_requests_total"))
        await settled(worker)
        await worker.stop() if stop else worker.kill()

    command = [*([executable] if executable else SORTIE), "record"]
    files = {"recording.jsonl": subprocess.check_output(command, env=cluster.env)}
    for topic in ("state", "journal"):
        records = [(record.key, record.value) for record in await cluster.read(topic)]
        files[f"{topic}.json"] = msgspec.json.encode(records)
    files["published.jsonl"] = b"".join(record.value + b"\n" for record in await cluster.read())
    worker = await cluster.start(executable=executable)
    await cluster.send({"type": "tick", "ts": START + 12 * HOUR})
    await settled(worker)
    everything = b"".join(record.value + b"\n" for record in await cluster.read())
    files["rest.jsonl"] = everything.removeprefix(files["published.jsonl"])
    for name, content in files.items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


async def main(folder, version=None):
    Path(folder).mkdir()
    with local.broker() as address, tempfile.TemporaryDirectory() as scratch:
        executable = version and releases.install(version, Path(scratch, "release"))
        async with Cluster(address, "fixture", Path(scratch)) as cluster:
            await run(cluster, Path(folder), executable)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
