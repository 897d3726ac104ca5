"""The programs that are compared. Each reads PREFIX.requests and writes PREFIX.assignments."""

import asyncio
import os
import re
import sys
import uuid
from argparse import Namespace
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from sortie.broker.jars import classpath
from tests.kafka.harness import SORTIE, Cluster, Worker, until

PARTITIONS = 4
EARLIER = "Sortie 0.2.0"
TWO_WORKERS = "Sortie, two workers"
PEERS = Path(__file__).parent / "peers"


class DidNotRunError(Exception):
    pass


def command(name: str, cluster: Cluster, options: Namespace) -> list[str]:
    if name.startswith(EARLIER):
        return [options.earlier, "run", "--metrics-port", "0"]
    if name.startswith("Sortie"):
        return [*SORTIE, "run", "--metrics-port", "0"]
    where = [cluster.bootstrap, cluster.prefix, str(cluster.folder / cluster.prefix)]
    if name.startswith("Kafka Streams"):
        java = ["java", "-cp", classpath("kafka-streams"), str(PEERS / "Count.java")]
        return [*java, *where, name.split()[2]]
    file = {"bare loop": "bare.py", "Quix Streams": "quix.py", "Faust": "faust_count.py"}[name]
    return [sys.executable, str(PEERS / file), *where]


@asynccontextmanager
async def warmed_up(name: str, options: Namespace) -> AsyncIterator[tuple[Cluster, Worker]]:
    """A contender on new topics that has answered a record in each partition, so that its
    start and its joining of the group are not measured."""
    os.sync()  # So that the disk is not still busy with the run before.
    prefix = f"bench-{uuid.uuid4().hex[:8]}"
    async with Cluster(options.bootstrap_servers, prefix, options.folder) as cluster:
        for topic in ("requests", "ticks", "assignments"):
            await cluster.create(topic, PARTITIONS)
        for number in range(2 if name == TWO_WORKERS else 1):
            log = options.folder / f"{prefix}-{number}.log"
            cluster.workers.append(Worker(command(name, cluster, options), log, cluster.env))
        try:
            await _warm_up(cluster, cluster.workers[0], name)
            yield cluster, cluster.workers[0]
        finally:
            for worker in cluster.workers:
                worker.kill()
            topics = await cluster.admin.list_topics()
            await cluster.admin.delete_topics([topic for topic in topics if prefix in topic])


async def _warm_up(cluster: Cluster, worker: Worker, name: str) -> None:
    if name.startswith("Sortie"):
        share = PARTITIONS // len(cluster.workers)
        for each in cluster.workers:
            await each.ready()
            await until(lambda w=each: len(w.partitions()) == share)
        return
    for partition in range(PARTITIONS):
        value = b'{"truck":"warm-up"}'
        await cluster.producer.send(cluster.topic("requests"), value, b"warm-up", partition)
    answered = asyncio.create_task(cluster.read(count=PARTITIONS))
    while not answered.done() and worker.process.poll() is None:
        await asyncio.sleep(0.1)
    if answered.cancel() or isinstance(answered.exception(), AssertionError):
        raise DidNotRunError(f"it answered no warm-up record, and {trouble(worker)}")
    answered.result()  # Any other error is the benchmark's own.


def trouble(worker: Worker) -> str:
    """Whether it exited, and its last error. Its last line may be a mere warning."""
    code = worker.process.poll()
    errors = re.findall(r"^.*(?:ERROR|CRITICAL|FATAL|\w+(?:Error|Exception)\b).*", worker.log, re.M)
    state = "was still running" if code is None else f"exited with {code}"
    return f"{state}. " + (
        f"Its last error: {errors[-1][:400]}" if errors else "It logged no error"
    )
