"""An earlier release begins the day on real Kafka, and this one finishes it."""

import json

import pytest
from msgspec.structs import replace

from sortie.simulation import HOUR, REAL_DAY, START, simulate
from tests.conftest import lacking
from tests.formats import releases
from tests.formats.make import troubled_truck
from tests.kafka.harness import until
from tests.scheduler.audit import audit
from tests.scheduler.days import pick, plain


def release(version, folder):
    if not releases.is_at_hand(version):
        lacking(f"this checkout has no history from which to install release {version}")
    return releases.install(version, folder)


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return release("0.1.0", tmp_path_factory.mktemp("release"))


def tick(hours):
    return {"type": "tick", "ts": START + round(hours * HOUR)}


def trucks(count):
    settings = [
        {"policy": policy, **crew}
        for crew in ({}, {"notice": 300, "swap": 120})
        for policy in ("lookahead", "first-fit")
    ]
    return {f"t{n}": troubled_truck(f"t{n}", n, settings[n % 4]) for n in range(count)}


async def reaches(cluster, hours):
    """Move the clock, and wait for an output from the last quarter of an hour before it."""
    await cluster.send(tick(hours))
    while max((o["ts"] for o in await cluster.outputs()), default=0) < tick(hours - 0.25)["ts"]:
        pass


async def finishes(cluster, days):
    """Every truck's day passes the audit, so nothing is lost, repeated or double-booked."""
    await cluster.send(tick(12))
    outputs = []
    while sum(output["type"] == "summary" for output in outputs) < len(days):
        outputs = await cluster.outputs(len(outputs) + 1)
    for truck, day in days.items():
        audit(day, [output for output in outputs if output["truck"] == truck], placeless=True)
    verified = await cluster.sortie("verify")
    assert f"{len(outputs)} outputs are the same".encode() in verified.stdout
    return outputs


@pytest.mark.parametrize("how", ["killed", "stopped"])
async def test_it_finishes_the_day_of_a_worker_that_was(how, cluster, old, tmp_path):
    days = trucks(4)
    worker = await cluster.start(executable=old)
    await cluster.send(*(event for day in days.values() for event in day))
    await reaches(cluster, 1)
    worker.kill() if how == "killed" else await worker.stop()
    before = await cluster.outputs()

    await cluster.start()
    outputs = await finishes(cluster, days)
    assert outputs[: len(before)] == before
    assert 0.2 < len(before) / len(outputs) < 0.8
    await cluster.sortie("record", "--output", tmp_path / "day.jsonl")
    replayed = await cluster.sortie("replay", tmp_path / "day.jsonl")
    assert list(map(json.loads, replayed.stdout.splitlines())) == outputs


async def test_it_keeps_the_promises_that_the_last_release_made(cluster, tmp_path):
    real = replace(REAL_DAY, trucks=1, name="real-", requests=24, hours=2, stops=12)
    days = trucks(2) | {"real-1": plain(list(simulate(real)))}
    worker = await cluster.start(executable=release("0.2.0", tmp_path / "release"))
    await cluster.send(*(event for day in days.values() for event in day))
    await reaches(cluster, 1.25)
    worker.kill()
    before = await cluster.outputs()
    real_before = [output for output in before if output["truck"] == "real-1"]
    owed = {o["request"]: o["by"] for o in real_before if o["type"] == "acceptance"}
    assert owed.keys() - pick(real_before, "assignment", "request")

    await cluster.start()
    outputs = await finishes(cluster, days)
    assert outputs[: len(before)] == before
    flights = [o for o in outputs if (o["truck"], o["type"]) == ("real-1", "assignment")]
    etas = {flight["request"]: flight["eta"] for flight in flights}
    assert all(etas[request] <= by for request, by in owed.items())


async def test_old_and_new_workers_share_a_group_while_one_replaces_the_other(cluster, old):
    days, flags = trucks(8), ("--partitions", 4)
    olds = [await cluster.start(*flags, executable=old) for _ in range(2)]
    await cluster.send(*(event for day in days.values() for event in day))
    await reaches(cluster, 0.5)
    for worker, hours in zip(olds, (1, 1.5), strict=True):
        new = await cluster.start(*flags)
        await until(lambda new=new: "running, with" in new.log, "a partition to move")
        await reaches(cluster, hours)
        await worker.stop()
    await finishes(cluster, days)
    assert [worker.process.poll() for worker in cluster.workers[2:]] == [None, None]

    for worker in cluster.workers[2:]:
        await worker.stop()
    rolled_back = cluster.spawn(*flags, executable=old)
    assert await rolled_back.exit_code() == 1
    assert "later Sortie" in rolled_back.log
