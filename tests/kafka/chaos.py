"""Streams a day through three brokers and three workers that all fail, then audits it.

    python -m tests.kafka.chaos --seed 1

The seed fixes the day and the order of the faults. Their timing is the machine's.
"""

import argparse
import asyncio
import signal
import tempfile
import time
from collections import Counter
from itertools import cycle
from pathlib import Path
from random import Random

import msgspec

from sortie.events import Request
from sortie.simulation import Scenario, simulate
from tests.kafka.audit import audit, foreign_lines
from tests.kafka.harness import until
from tests.kafka.outsiders import HardyCluster
from tests.kafka.quotas import set_quotas
from tests.kafka.trio import NODES, Trio

PARTITIONS, WORKERS = 6, 3
FAULTS = {
    "kill_worker": 60,
    "freeze_worker": 10,
    "replace_worker": 12,
    "freeze_broker": 7,
    "kill_broker": 5,
    "cut_off_broker": 4,
    "restart_brokers_in_turn": 1,
    "lose_quorum": 2,
    "throttle": 6,
}
QUOTAS = {  # For all the workers together, on each broker.
    "producer_byte_rate": 10_000,
    "consumer_byte_rate": 100_000,
    "request_percentage": 1,
}
EAGER_COMPACTION = {
    "cleanup_policy": "compact",
    "segment_ms": 1000,
    "min_cleanable_dirty_ratio": 0.01,
    "delete_retention_ms": 2000,
}


class Storm:
    """Each method in FAULTS returns once its fault is undone."""

    def __init__(self, cluster, trio, random):
        self.cluster, self.trio, self.random = cluster, trio, random
        self.alive, self.quotas = [], cycle(QUOTAS.items())

    def join(self):
        self.alive.append(self.cluster.spawn("--partitions", PARTITIONS))

    async def kill_worker(self):
        victim = await self.victim()
        victim.kill()
        self.alive.remove(victim)
        self.join()

    async def freeze_worker(self):
        """Until the group has dropped it, and the others have taken over."""
        victim = await self.victim()
        victim.process.send_signal(signal.SIGSTOP)
        await self.all_running(but=victim)
        victim.process.send_signal(signal.SIGCONT)

    async def replace_worker(self):
        self.join()
        await self.alive[-1].ready()
        victim = await self.victim()
        self.alive.remove(victim)
        assert await victim.stop() == 0, victim.log

    async def freeze_broker(self):
        """It wakes before it is deposed, or as that happens, or after, amid a takeover."""
        self.trio.freeze(self.random.choice(NODES))
        await asyncio.gather(self.kill_worker(), asyncio.sleep(self.random.uniform(2, 10)))
        await self.trio.heal()

    async def kill_broker(self):
        await self.victim()
        await self.trio.stop(self.random.choice(NODES), clean=False)
        await self.trio.heal()

    async def cut_off_broker(self):
        """Partitions are taken over while a deposed leader answers."""
        self.trio.cut_off(node := self.random.choice(NODES))
        await self.trio.dropped(node)
        await self.replace_worker()
        await self.trio.heal()

    async def restart_brokers_in_turn(self):
        for node in NODES:
            await self.trio.stop(node)
            await self.trio.heal()

    async def lose_quorum(self):
        await self.victim()
        for node in self.random.sample(NODES, 2):
            await self.trio.stop(node, clean=False)
        await asyncio.sleep(self.random.uniform(5, 35))
        await self.trio.heal()

    async def throttle(self):
        """Each quota in turn, while partitions move. It is halved until it holds a worker back."""
        name, rate = next(self.quotas)

        def waited():
            ready = [worker for worker in self.alive if worker.port]
            return sum(worker.metric("sortie_throttled_seconds_total") for worker in ready)

        async def bites():
            nonlocal rate
            await asyncio.sleep(3)
            if not (bitten := waited() > before):
                rate = max(1, rate // 2)  # Kafka takes byte rates only as whole numbers.
                await set_quotas(self.trio.bootstrap, "sortie-run", **{name: rate})
            return bitten

        await set_quotas(self.trio.bootstrap, "sortie-run", **{name: rate})
        await self.kill_worker()
        before = waited()
        await until(bites, f"{name} to bite")
        await asyncio.sleep(self.random.uniform(2, 15))
        await set_quotas(self.trio.bootstrap, "sortie-run", **{name: None})

    async def victim(self):
        """A worker that is running partitions, so that the fault falls on work in hand."""
        pause, pick = self.random.uniform(0, 0.5), self.random.random()
        busy = await until(lambda: list(filter(self._running, self.alive)), "a worker", every=0.2)
        await asyncio.sleep(pause)
        return busy[int(pick * len(busy))]

    async def all_running(self, but=None):
        others = [worker for worker in self.alive if worker is not but]
        await until(lambda: sum(map(self._running, others)) >= PARTITIONS, "takeovers", every=0.2)

    def _running(self, worker):
        assert worker.process.poll() is None, f"a worker exited\n{worker.log}"
        return len(worker.partitions()) if worker.port else 0


async def trickle(cluster, events, fault):
    """Send a little at a time while a fault lasts, so that it finds transactions open."""
    step, pause = len(events) // 30 + 1, 0.05
    while events:
        count = len(events) if fault.done() else step
        some, events = msgspec.to_builtins(events[:count]), events[count:]
        ticks = [event for event in some if event["type"] == "tick"]
        await cluster.send(*(event for event in some if event["type"] != "tick"), *ticks)
        await asyncio.wait([fault], timeout=(pause := 1.15 * pause))


async def chaos(cluster, trio, seed, requests, faults, tell=lambda line: None):
    """Return the audit. `faults` counts the methods of Storm to call."""
    random, trucks = Random(seed), max(requests // 1000, 2 * PARTITIONS)
    scenario = Scenario(seed=seed, trucks=trucks, requests=-(-requests // trucks), tick=20)
    events = list(simulate(scenario))
    asked = {(event.truck, event.id) for event in events if isinstance(event, Request)}
    plan = list(Counter(faults).elements())
    random.shuffle(plan)
    await cluster.create("state", PARTITIONS, **EAGER_COMPACTION)
    storm = Storm(cluster, trio, random)
    for _ in range(WORKERS):
        storm.join()

    share = len(events) // len(plan) + 1
    for number, name in enumerate(plan):
        if name != "kill_worker":  # That one may also strike amid the last takeover.
            await storm.all_running()
        tell(f"{time.strftime('%X')} {number + 1} of {len(plan)}: {name}")
        fault = asyncio.create_task(getattr(storm, name)())
        await asyncio.gather(fault, trickle(cluster, events[number * share :][:share], fault))
    with cluster.reader(PARTITIONS) as reader:
        await until(lambda: len(reader.records) >= len(asked) + trucks, "every answer", 180)
        for worker in storm.alive:
            await worker.ready()
        for worker in storm.alive:
            assert await worker.stop() == 0, worker.log
        await reader.to_the_end()
    tell((await cluster.sortie("verify")).stdout.decode().strip())

    outputs, logs = reader.outputs, "".join(worker.log for worker in cluster.workers)
    takeovers = logs.count("running, with")  # Each of them wrote a checkpoint.
    kept = sum(record.key() == b"0" for record in await cluster.records("state", PARTITIONS))
    assert kept < takeovers, "compaction did not run"
    late = sum(output.get("reason") == "too_late" for output in outputs)
    tell(f"{len(asked)} requests, {late} too late; {takeovers} takeovers, {kept} checkpoints left")
    return audit(asked, outputs) | {
        "dead letters": len(await cluster.records("dead-letters", PARTITIONS)),
        "foreign log lines": len(foreign_lines(logs)),
    }


async def main(options):
    began, folder = time.monotonic(), Path(tempfile.mkdtemp(prefix="sortie-chaos-"))
    print(f"The workers' logs are in {folder}")
    with Trio() as trio:
        await trio.heal()
        async with HardyCluster(trio.bootstrap, "chaos", folder) as cluster:
            found = await chaos(cluster, trio, options.seed, options.requests, FAULTS, print)
    faults, seconds = sum(FAULTS.values()), time.monotonic() - began
    print(f"Seed {options.seed}, {faults} faults in {seconds:.0f} s, and no worker exited: {found}")
    return any(found.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--requests", type=int, default=200_000)
    raise SystemExit(asyncio.run(main(parser.parse_args())))
