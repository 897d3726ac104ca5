"""From a sheet of orders, through `sortie plan`, to a tracked day that runs late."""

import json
from pathlib import Path

import msgspec

from sortie import Scheduler

EXAMPLES = Path(__file__).parents[2] / "examples"
LATE = 1.15  # Each drive takes this much longer than planned.


def drive(day):
    """What a driver reports who keeps to every hold, and what the library answers."""
    scheduler, reports, outputs = Scheduler(), [], []
    truck, stops = day[0]["truck"], day[0]["stops"]
    for event in day:
        scheduler.submit(event)

    def report(kind, ts, stop):
        reports.append({"type": kind, "ts": ts, "truck": truck, "stop_id": stop["id"]})
        scheduler.submit(reports[-1])

    def held(now, stop):
        outputs.extend(msgspec.to_builtins(scheduler.advance(now)))
        holds = [o for o in outputs if o["type"] == "hold" and o["stop_id"] == stop["id"]]
        return holds[-1]["until"] if holds else now

    now = left = stops[0]["at"]
    for stop in stops:
        now += round(LATE * (stop["at"] - left))
        report("arrival", now, stop)
        now, left = now + stop["until"] - stop["at"], stop["until"]
        while (until := held(now, stop)) > now:
            now = until
        now += 1
        report("departure", now, stop)
    reports.append({"type": "end", "ts": now + 1, "truck": truck})
    scheduler.submit(reports[-1])
    return reports, outputs + msgspec.to_builtins(scheduler.finish())


async def test_a_sheet_of_orders_becomes_a_tracked_day(cluster, tmp_path):
    file = tmp_path / "day.jsonl"
    flags = ["--depot", "48.1374,11.5755", "--start", "2026-03-02T09:00", "--timezone", "UTC"]
    flags += ["--aircraft", EXAMPLES / "aircraft" / "courier.json", "--max-drones", 2, "--swap", 60]
    flags += ["--tracked", "--handover", 120, "--effort", 0.02, "--output", file]
    await cluster.sortie("plan", EXAMPLES / "round.csv", *flags)
    truck, *flown = day = [json.loads(line) for line in file.read_text().splitlines()]
    reports, expected = drive(day)

    await cluster.start()
    await cluster.send(*day, *reports, {"type": "tick", "ts": reports[-1]["ts"] + 60_000})
    outputs = await cluster.outputs(len(expected))

    assert outputs == json.loads(json.dumps(expected))
    assert await cluster.dead_letters() == []
    kinds = {output["type"] for output in outputs}
    assert kinds >= {"assignment", "hold", "briefing"}
    assert kinds.isdisjoint({"rejection", "stranded", "refusal"})
    assigned = {o["request"]: o for o in outputs if o["type"] == "assignment"}
    by_hand = [id for stop in truck["stops"] for id in stop.get("deliver", ())]
    assert sorted([*assigned, *by_hand]) == [f"B-{number}" for number in range(201, 213)]
    for request in flown:
        flight, planned = assigned[request["id"]], request["planned"]
        assert flight["from_stop"] == planned["from_stop"]
        assert flight["launch"] >= planned["launch"]
