"""A fault in one truck's policy stays with that truck, whichever worker meets it."""

import json
import sys

from sortie import Scheduler
from sortie.simulation import HOUR, START
from tests.formats.make import troubled_truck
from tests.kafka import faulty, harness
from tests.kafka.harness import until
from tests.scheduler.days import pick, plain

FAULTS = {"t1": START + HOUR // 2, "t2": START + HOUR}  # One for each worker.


def of(truck, outputs):
    return [output for output in outputs if output["truck"] == truck]


async def test_the_other_trucks_go_on_as_they_would_have(cluster, monkeypatch, tmp_path):
    monkeypatch.setattr(harness, "SORTIE", [sys.executable, faulty.__file__])
    day = [e for n in range(4) for e in troubled_truck(f"t{n}", n, {"policy": "first-fit"})]
    day += [{"type": "truck", "ts": ts, "truck": t, "service": 13} for t, ts in FAULTS.items()]
    sound = Scheduler()
    for event in day:
        sound.submit(event)
    expected = plain(sound.finish())

    async def runs(hours, halted):
        worker = await cluster.start()
        await cluster.send({"type": "tick", "ts": START + round(hours * HOUR)})
        await until(lambda: worker.metric("sortie_halted") == halted, f"{halted} halted trucks")
        await worker.logs(f"truck 't{halted}' is halted by a fault in Sortie: send an end")
        assert "IndexError: planted" in worker.log
        return worker

    for topic in ("requests", "ticks"):
        await cluster.create(topic)
    await cluster.send(*day)
    first = await runs(0.75, halted=1)
    assert first.process.poll() is None
    first.kill()
    second = await runs(1.25, halted=2)
    await cluster.send({"type": "tick", "ts": START + 6 * HOUR})
    await until(lambda: second.metric("sortie_trucks") == 0, "every day to end")

    outputs = await cluster.outputs()
    for truck in ("t0", "t3"):
        assert of(truck, outputs) == of(truck, expected)
    for truck, fault in FAULTS.items():
        stands = [output for output in of(truck, expected) if output["ts"] < fault]
        assert of(truck, outputs)[: len(stands)] == stands != []
        rest = of(truck, outputs)[len(stands) :]
        assert {output["type"] for output in rest} == {"rejection", "summary"}
        later = {e["id"] for e in of(truck, day) if e["type"] == "request" and e["ts"] > fault}
        assert set() < later <= set(pick(rest, "rejection", "request"))
    kept = [json.loads(letter["value"]) for letter in await cluster.dead_letters()]
    lost = [e for e in day if e["ts"] > FAULTS.get(e["truck"], float("inf")) and e not in kept]
    assert {event["type"] for event in lost} <= {"end"}
    assert second.process.poll() is None

    assert (
        f"{len(outputs)} outputs are the same".encode() in (await cluster.sortie("verify")).stdout
    )
    await cluster.sortie("record", "--output", tmp_path / "day.jsonl")
    replayed = await cluster.sortie("replay", tmp_path / "day.jsonl", code=1)
    assert list(map(json.loads, replayed.stdout.splitlines())) == outputs
