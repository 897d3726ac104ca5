"""Brokers that fail, on one cluster of three that the whole module shares."""

import asyncio
import json
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
from confluent_kafka.admin import ConfigResource

from sortie.broker.jars import classpath
from sortie.broker.node import NoBrokerError
from tests.conftest import lacking
from tests.kafka import outages
from tests.kafka.audit import audit, foreign_lines
from tests.kafka.chaos import chaos
from tests.kafka.harness import until
from tests.kafka.outsiders import HardyCluster
from tests.kafka.trio import HASTY, NODES, Trio, partitions
from tests.wire import request, tick

# How long a broker waits for another that is frozen. The default is 30 s.
IMPATIENT = {"request.timeout.ms": "6000", "controller.socket.timeout.ms": "6000"}


@pytest.fixture(scope="module")
def trio(tool, tmp_path_factory):
    classes, policy = tmp_path_factory.mktemp("policy"), Path(__file__).parent / "StrictPolicy.java"
    settings = HASTY | IMPATIENT | {"create.topic.policy.class.name": policy.stem}
    with ExitStack() as stack:
        try:
            subprocess.run([tool("javac"), "-cp", classpath(), "-d", classes, policy], check=True)
            trio = stack.enter_context(Trio(settings, [classes]))
        except NoBrokerError as error:
            lacking(f"no Kafka broker on Java: {error}")
        yield trio


@pytest.fixture
async def cluster(trio, prefix, tmp_path):
    await trio.heal()
    async with HardyCluster(trio.bootstrap, prefix, tmp_path) as cluster:
        yield cluster


async def test_topics_are_made_without_the_settings_that_a_policy_forbids(cluster, trio):
    refused = cluster.spawn("--topic-prefix", cluster.topic("strictest"))
    worker = await cluster.start("--topic-prefix", cluster.topic("strict"))
    for setting in ("segment.bytes", "max.compaction.lag.ms", "min.insync.replicas"):
        assert f"strict.state was created without {setting}=" in worker.log
    assert "without message.timestamp.type" not in worker.log
    state = partitions(await trio.view(1), cluster.topic("strict.state"))
    assert [len(partition["replicas"]) for partition in state] == [3]
    assert "not on this plan" in await refused.last_words()


async def test_a_takeover_beside_a_deposed_leader_that_still_answers(cluster, trio):
    """A worker sleeps while its state's leader is deposed and another worker commits. It wakes to
    a leader that knows nothing of that, and that coordinates its group as well."""
    stale = await trio.coordinator(cluster.prefix)
    others = [node for node in NODES if node != stale]
    await cluster.create("state", replicas=[stale, *others], cleanup_policy="compact")
    for name in ("requests", "ticks", "assignments", "journal", "dead-letters"):
        await cluster.create(name, replicas=[*others, stale])
    sleeper = await cluster.start()
    await cluster.send(*(request(f"r{n}", n * 1000) for n in range(1, 41)))

    with cluster.reader(1) as reader:

        async def answered_up_to(number, worker):
            def answered():
                assert worker.process.poll() is None, worker.log
                return f"r{number}" in [output["request"] for output in reader.outputs]

            await cluster.send(tick(number * 1000))
            await until(answered, f"request {number} to be answered", patience=150)

        await answered_up_to(10, sleeper)
        sleeper.process.send_signal(signal.SIGSTOP)
        trio.cut_off(stale)
        await trio.dropped(stale)
        assert partitions(await trio.view(stale), cluster.topic("state"))[0]["leader"] == stale

        well = ",".join(trio.brokers[node].address for node in others)
        other = await cluster.start("--bootstrap-servers", well)
        await answered_up_to(20, other)
        assert await other.stop() == 0
        sleeper.process.send_signal(signal.SIGCONT)
        await answered_up_to(30, sleeper)

        sleeper.kill()  # The next has only the stale broker to start from.
        misled = cluster.spawn("--bootstrap-servers", trio.brokers[stale].address)
        await answered_up_to(40, misled)
    assert [output["request"] for output in reader.outputs] == [f"r{n}" for n in range(1, 41)]


async def test_every_command_gets_past_a_silent_broker(cluster, trio):
    async with outages.live_fleet(trio, cluster) as fleet:
        await outages.silent_broker(fleet)
        commands = [cluster.sortie("verify"), cluster.sortie("record")]
        await asyncio.gather(fleet.flows(), *commands)
        await trio.heal()

        await outages.start_beside_a_silent_broker(fleet)
        await fleet.flows()
        elsewhere = f"{cluster.prefix}-elsewhere"
        published = await cluster.sortie(
            "publish", "examples/day.jsonl", "--topic-prefix", elsewhere
        )
        assert b"can lose" not in published.stderr
        await trio.heal()

    # Topics are as durable when they are made with two brokers up as with three.
    assert "can lose" not in cluster.workers[0].log
    for name in (cluster.topic("state"), cluster.topic("assignments"), f"{elsewhere}.requests"):
        assert {len(p["replicas"]) for p in partitions(await trio.view(1), name)} == {3}
        [settings] = cluster.admin.describe_configs([ConfigResource("topic", name)]).values()
        assert settings.result()["min.insync.replicas"].value == "2"


async def test_a_short_storm_loses_and_repeats_nothing(cluster, trio):
    faults = {"kill_worker": 2, "freeze_worker": 1, "replace_worker": 1, "freeze_broker": 1}
    found = await chaos(cluster, trio, seed=7, requests=5_000, faults=faults)
    assert set(found.values()) == {0}, found


async def test_an_outage_is_told_as_it_is_and_its_survivor_may_die(cluster, trio):
    file = cluster.folder / "day.jsonl"
    day = [request(f"r{n}", n * 1000, ts=n * 100) for n in range(300)]
    file.write_text("".join(json.dumps(event) + "\n" for event in day))

    def publish(name):
        flags = ["--pace", "1", "--topic-prefix", cluster.topic(name)]
        return cluster.background(name, "publish", file, *flags)

    async def meanwhile():
        for worker in fleet.workers:
            await until(lambda: worker.get("/readyz")[0] == 503)  # noqa: B023
        for publisher in publishers:
            await publisher.logs("Waiting: ")
        publishers[0].process.send_signal(signal.SIGINT)
        await publishers[0].logs("Stopped early: Kafka has the first")
        for _ in range(40):  # Longer than the wait for a tick, all told.
            assert [worker.get("/readyz")[0] for worker in fleet.workers] == [503, 503]
            assert [worker.get("/healthz")[0] for worker in fleet.workers] == [200, 200]
            await asyncio.sleep(0.25)

    publishers = [publish("impatient"), publish("patient")]
    async with outages.live_fleet(trio, cluster) as fleet:
        await outages.survivor(fleet, meanwhile)
        await fleet.flows()
        logs = "".join(worker.log for worker in fleet.workers)
        await fleet.stop()
        fleet.start()  # Beside the dead broker.
        await fleet.flows()
    assert "sortie clock" not in logs
    assert "waiting: " in logs
    await publishers[1].logs("Kafka takes records again")
    sent = [json.loads(record.value()) for record in await cluster.records("patient.requests", 1)]
    assert [event["id"] for event in sent] == [event["id"] for event in day[: len(sent)]]


def test_the_audit_sees_each_fault():
    flight = {"type": "assignment", "truck": "t", "request": "a", "drone": "1"}
    flight |= {"launch": 0, "land": 9, "cost": 1000}
    assert set(audit({("t", "a"), ("t", "b")}, [flight, flight]).values()) == {1}
    assert foreign_lines('{"logger":"sortie"}\nTraceback\n{"logger":"asyncio"}') == [
        "Traceback",
        '{"logger":"asyncio"}',
    ]
