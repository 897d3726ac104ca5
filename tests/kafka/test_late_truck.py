"""A tracked truck in real time, whose driver obeys the output topic, through a SIGKILL."""

import json
import time
from collections import Counter

from tests.kafka.harness import until

# A stop every five seconds, at which a launch takes longer than the driver's work.
DAY = "--trucks 1 --hours 0.1 --stops 72 --dwell 1 --requests 100 --reach 20 --route line"
TRUCK = "--tracked --policy lookahead --promise --max-hold 900 --launch-time 3.5 --drones A,B"
CREW = "--confirmations 1"


def of_type(events, *kinds):
    return [event for event in events if event["type"] in kinds]


def now():
    return time.time_ns() // 1_000_000


async def test_a_driver_is_held_and_drones_fly_before_and_after_a_sigkill(cluster):
    async def sent():
        return [json.loads(record.value) for record in await cluster.read("requests")]

    async def loop_is_closed(since):
        """The driver has left just as a hold ended, and the crew has seen a new flight land."""
        assert driver.process.poll() is None, driver.log
        events = await sent()
        outputs = [output for output in await cluster.outputs() if output["ts"] > since]
        holds = {(hold["stop"], hold["until"] + 1) for hold in of_type(outputs, "hold")}
        flights = {(flight["request"], "landed") for flight in of_type(outputs, "assignment")}
        return holds & {(e["stop"], e["ts"]) for e in of_type(events, "departure")} and (
            flights & {(e["id"], e["state"]) for e in of_type(events, "flight")}
        )

    cluster.background("clock.log", "clock", "--interval", "0.2")
    worker = await cluster.start("--grace", 0.2)
    driver = cluster.background("driver.log", *f"simulate --live {DAY} {TRUCK} {CREW}".split())
    await until(lambda: loop_is_closed(0), "a hold and a landing", every=0.5)
    worker.kill()
    before = await cluster.outputs()
    await cluster.start("--grace", 0.2)
    back = now()
    await until(lambda: loop_is_closed(back), "the same after the takeover", every=0.5)

    driver.kill()
    await cluster.send({"type": "end", "ts": now(), "truck": "t1"})
    while not of_type(outputs := await cluster.outputs(), "summary"):
        await cluster.outputs(len(outputs) + 1)
    assert outputs[: len(before)] == before
    events = await sent()
    came = {arrival["stop"]: arrival["ts"] for arrival in of_type(events, "arrival")}
    assert all(came[a["from_stop"]] + 3500 <= a["launch"] for a in of_type(outputs, "assignment"))
    answers = Counter(o["request"] for o in of_type(outputs, "assignment", "rejection"))
    answers.subtract(o["request"] for o in of_type(outputs, "revocation"))
    assert answers == Counter(request["id"] for request in of_type(events, "request"))
    assert await cluster.dead_letters() == []
    await cluster.sortie("verify")
