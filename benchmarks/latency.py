"""From a tick's send to its assignments being read committed, under a steady load."""

import asyncio
import gc
import json
import time
from argparse import Namespace
from bisect import bisect_left
from collections import defaultdict
from random import Random
from statistics import quantiles

from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks import load
from benchmarks.contenders import EARLIER, PARTITIONS, warmed_up
from benchmarks.figures import ratio, spread, table
from benchmarks.peers.bare import copy
from sortie.events import Request, Tick
from tests.kafka.harness import Cluster

RATE = 2000
STEP = 10  # Milliseconds between two sends of requests.
TICK = 100
START = 1_780_000_000_000


async def measure(options: Namespace) -> None:
    seconds, runs = max(2, 60 * options.requests // 1_000_000), defaultdict(list)
    for _ in range(options.runs):
        for name in ["Sortie", "bare loop"] + [EARLIER] * bool(options.earlier):
            async with warmed_up(name, options) as (cluster, _):
                cuts = quantiles(await _latencies(cluster, seconds), n=100, method="inclusive")
                state = await cluster.read("state") if name != "bare loop" else []
            checkpoints = sum(record.key == b"0" for record in state[1:])
            runs[name].append((cuts[49] * 1000, cuts[98] * 1000, checkpoints))
    table(
        f"Latency: {RATE:,} requests a second and a tick every {TICK} ms, for {seconds} s",
        ["Contender", "p50 ms", "p99 ms", "Checkpoints"],
        [[name, *map(spread, zip(*done, strict=True))] for name, done in runs.items()],
    )
    ours, *others = ([*zip(*done, strict=True)] for done in runs.values())
    for name, theirs in zip([*runs][1:], others, strict=True):
        print(f"Over {name}: p50 {ratio(ours[0], theirs[0])}, p99 {ratio(ours[1], theirs[1])}")


async def _latencies(cluster: Cluster, seconds: int) -> list[float]:
    """The bare loop has no assignments, so it is timed to its copy of the tick."""
    steps, sent, read = list(_steps(seconds)), {}, []
    consumer = AIOKafkaConsumer(
        bootstrap_servers=cluster.bootstrap,
        isolation_level="read_committed",
        auto_offset_reset="earliest",
    )

    async def listen() -> None:
        while True:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                read.append((time.monotonic(), records))

    gc.disable()  # The pauses of the measuring process are not the contender's.
    async with consumer:
        consumer.assign(
            [TopicPartition(cluster.topic("assignments"), n) for n in range(PARTITIONS)]
        )
        listening, began = asyncio.create_task(listen()), time.monotonic()
        for ts, requests in steps:
            await asyncio.sleep(began + (ts - START) / 1000 - time.monotonic())
            topic = cluster.topic("requests")
            await asyncio.gather(*(copy(cluster.producer, topic, p, r) for (_, p), r in requests))
            if ts % TICK == 0:
                sent[ts] = time.monotonic()
                tick = load.encode([Tick(ts)])["ticks", 0]
                await copy(cluster.producer, cluster.topic("ticks"), 0, tick)
        behind = time.monotonic() - began - seconds
        await asyncio.sleep(2)
        listening.cancel()
    gc.enable()
    assert behind < 1, f"the load fell {behind:.1f} s behind its rate"

    ticks, answered = list(sent), {}
    for when, records in read:
        for event in (json.loads(record.value) for record in records):
            assert event.get("type") != "rejection", event
            if event.get("type") in ("assignment", "tick"):
                answered[ticks[bisect_left(ticks, event["ts"])]] = when
    assert len(answered) == len(ticks), f"{len(answered)} of {len(ticks)} ticks were answered"
    return [answered[tick] - sent[tick] for tick in ticks]


def _steps(seconds: int):
    random = Random(0)
    for ts in range(START + STEP, START + seconds * 1000 + 1, STEP):
        requests = []
        for number in range(RATE * STEP // 1000):
            launch, truck = ts + random.randrange(3000) * (number > 0), f"t{random.randrange(1000)}"
            flight = {"launch": launch, "land": launch + 5000, "cost": random.randrange(100, 600)}
            requests.append(Request(ts, truck=truck, id=f"{ts}-{number}", **flight))
        yield ts, list(load.encode(requests).items())
