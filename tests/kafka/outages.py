"""Times a live fleet through brokers' failures, beside a plain transactional producer.

    python -m tests.kafka.outages

The brokers have Kafka's default timeouts. It fails if Sortie is silent for 10 s longer than that
producer, or dials 10 times a second once all are gone. The tests play the same cases on hastier
brokers, and time nothing.

A broker that falls silent in the midst of a commit holds it up for 30 s, whoever made it. Luck
decides whose commit that is, so the time for which Kafka held one of Sortie's is allowed too.
"""

import argparse
import asyncio
import json
import tempfile
import time
from contextlib import ExitStack, asynccontextmanager, closing
from itertools import count, pairwise
from pathlib import Path

from sortie.broker.node import free_port
from tests.kafka.audit import audit, foreign_lines
from tests.kafka.harness import until
from tests.kafka.outsiders import Background, Control, HardyCluster
from tests.kafka.relay import Relay, dial_rate
from tests.kafka.trio import NODES, Trio
from tests.kafka.witness import Witness
from tests.wire import T0, request

PARTITIONS, TRUCKS, WORKERS = 4, 16, 2
MARGIN, MOST_DIALS = 10, 10


class Orders(Background):
    """Twenty requests a second, each for a flight that launches at once."""

    def __init__(self, cluster):
        super().__init__()
        self._cluster, self._numbers, self.sent = cluster, count(), set()

    def step(self):
        number, now = next(self._numbers), round(time.time() * 1000) - T0
        order = request(f"r{number}", now + 200, now + 2000, ts=now, truck=f"t{number % TRUCKS}")
        self._cluster.producer.produce(
            self._cluster.topic("requests"), json.dumps(order), order["truck"]
        )
        self._cluster.producer.poll(0)
        self.sent.add((order["truck"], order["id"]))
        time.sleep(0.05)


class Fleet:
    """Two workers and `sortie clock`, under a steady load."""

    def __init__(self, trio, cluster):
        self.trio, self.cluster = trio, cluster
        self.workers, self.clock, self.reader = [], None, None

    def start(self):
        flags = ("--partitions", PARTITIONS, "--session-timeout", 10)
        self.workers = [self.cluster.spawn(*flags) for _ in range(WORKERS)]
        log = f"clock-{len(self.cluster.workers)}.log"
        self.clock = self.cluster.background(log, "clock", "--interval", "0.2")

    async def stop(self):
        for process in (*self.workers, self.clock):
            assert await process.stop() == 0, process.log
        assert not [line for worker in self.workers for line in foreign_lines(worker.log)]

    async def flows(self):
        """Wait until every partition has answered a request that is made from now on."""
        now, seen, answered = time.time() * 1000, len(self.reader.records), set()

        def everywhere():
            nonlocal seen
            for process in (*self.workers, self.clock):
                assert process.process.poll() is None, process.log
            for record in self.reader.records[seen:]:
                seen += 1
                if json.loads(record.value()).get("launch", 0) > now + 200:
                    answered.add(record.partition())
            return len(answered) == PARTITIONS

        await until(everywhere, "output in every partition", patience=150)

    async def busiest(self):
        """The broker that leads the first partition's state."""
        return await self.trio.leader(self.cluster.topic("state"))


@asynccontextmanager
async def live_fleet(trio, cluster):
    """Once the block ends, every request must have one answer."""
    fleet = Fleet(trio, cluster)
    fleet.start()
    for worker in fleet.workers:
        await worker.ready()
    with cluster.reader(PARTITIONS) as fleet.reader:
        with Orders(cluster) as orders:
            await fleet.flows()
            yield fleet
        await until(lambda: len(fleet.reader.records) >= len(orders.sent), "every answer")
        await fleet.stop()
        await fleet.reader.to_the_end()
    found = audit(orders.sent, fleet.reader.outputs)
    assert not any(found.values()), found
    await cluster.sortie("verify")


# Each case leaves a broker out of action, and returns when that began.


async def silent_broker(fleet):
    fleet.trio.freeze(await fleet.busiest())
    return time.monotonic()


async def survivor(fleet, meanwhile=lambda: asyncio.sleep(0)):
    """The last broker that the clients heard of is the one that dies."""
    await fleet.trio.stop(1)
    await fleet.trio.stop(2)
    await meanwhile()
    await fleet.trio.heal()
    await fleet.flows()
    await fleet.trio.stop(3, clean=False)
    return time.monotonic()


async def start_beside_a_dead_broker(fleet):
    await fleet.stop()
    await fleet.trio.stop(await fleet.busiest(), clean=False)
    fleet.start()
    return time.monotonic()


async def start_beside_a_silent_broker(fleet):
    await fleet.stop()
    fleet.trio.freeze(await fleet.busiest())
    fleet.start()
    return time.monotonic()


CASES = [silent_broker, survivor, start_beside_a_dead_broker, start_beside_a_silent_broker]


async def dials_with_every_broker_gone(trio, folder):
    """Dials a second from one worker with 12 partitions, to ports that hang up and count."""
    async with HardyCluster(trio.bootstrap, "dials", folder) as cluster:
        await cluster.start("--partitions", 12, "--session-timeout", 10)
        await asyncio.gather(*(trio.stop(node, clean=False) for node in NODES))
        with ExitStack() as stack:
            ports = [broker.port for broker in trio.brokers.values()]
            doors = [stack.enter_context(closing(Relay(free_port(), port))) for port in ports]
            return await dial_rate(doors, 60)


def longest_gap(moments, start, end):
    return max(b - a for a, b in pairwise([start, *(m for m in moments if start < m < end), end]))


async def main(rounds):
    folder, worst = Path(tempfile.mkdtemp(prefix="sortie-outages-")), -MARGIN
    print(f"The logs are in {folder}")
    with Trio(settings={}) as trio:
        async with HardyCluster(trio.bootstrap, "outages", folder) as cluster:
            await trio.heal()
            await cluster.create("control", PARTITIONS)
            with (
                Control(trio.bootstrap, cluster.topic("control"), PARTITIONS) as control,
                Witness(trio.bootstrap, unless=cluster.topic("control")) as witness,
            ):
                async with live_fleet(trio, cluster) as fleet:
                    for case in CASES * rounds:
                        start = await case(fleet)
                        await fleet.flows()
                        await asyncio.sleep(MARGIN)  # It must not stall again.
                        end = time.monotonic()
                        kafka = longest_gap(control.commits, start, end)
                        ours = max(longest_gap(each, start, end) for each in fleet.reader.arrivals)
                        held = witness.longest(start)
                        times = f"Sortie {ours:.1f} s, control {kafka:.1f} s, held {held:.1f} s"
                        print(f"{case.__name__}: {times}")
                        worst = max(worst, ours - max(kafka, held))
                        await trio.heal()
                        await fleet.flows()
        (folder / "dials").mkdir()
        dials = await dials_with_every_broker_gone(trio, folder / "dials")
    print(f"With every broker gone, a worker with 12 partitions dials {dials:.1f} times a second.")
    print(f"At worst {worst:.1f} s behind Kafka. Nothing lost, repeated or double-booked.")
    return worst > MARGIN or not 0 < dials < MOST_DIALS


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", type=int, default=1)
    raise SystemExit(asyncio.run(main(parser.parse_args().rounds)))
