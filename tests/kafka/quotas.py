"""Times a backlog under a produce quota, against the time that its bytes need at that rate.

    python -m tests.kafka.quotas

The bytes are those that the same backlog takes with no quota, so whatever is aborted or added
counts against Sortie. So does the burst that Kafka allows. It fails below 0.7 of the quota.
"""

import argparse
import asyncio
import tempfile
import time
from pathlib import Path
from random import Random

from aiokafka.conn import create_conn
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import Array, Boolean, Float64, Int16, Int32, Schema, String

from sortie.broker.java import JavaBroker
from tests.kafka.audit import audit, foreign_lines
from tests.kafka.harness import Cluster, until
from tests.kafka.outsiders import Reader
from tests.wire import request, tick

BURST = 10  # Seconds' worth of its quota that Kafka lets a client send at once.
LEAST = 0.7
_TEXT = String("utf-8")
_ENTITY = ("entity", Array(("type", _TEXT), ("name", _TEXT)))


class _Altered(Response):
    API_KEY, API_VERSION = 49, 0
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("entries", Array(("error_code", Int16), ("message", _TEXT), _ENTITY)),
    )


class _AlterV0(RequestStruct):
    API_KEY, API_VERSION, RESPONSE_TYPE = 49, 0, _Altered
    _CHANGES = Array(("key", _TEXT), ("value", Float64), ("remove", Boolean))
    SCHEMA = Schema(("entries", Array(_ENTITY, ("ops", _CHANGES))), ("validate_only", Boolean))


class _AlterClientQuotas(Request[_AlterV0]):
    """Neither aiokafka nor librdkafka has this request."""

    API_KEY = 49

    def __init__(self, client_id, quotas):
        changes = [(name, value or 0, value is None) for name, value in quotas.items()]
        self._entry = ([("client-id", client_id)], changes)

    def build(self, version):
        return version([self._entry], False)


async def set_quotas(bootstrap, client_id, **quotas):
    """None lifts a quota."""
    host, port = bootstrap.split(",")[0].split(":")
    link = await create_conn(host, int(port))
    try:
        [(code, message, _)] = (await link.send(_AlterClientQuotas(client_id, quotas))).entries
    finally:
        link.close()
    assert not code, message


async def load(cluster, count, partitions):
    """A backlog with random ids, which do not compress. Returns its pairs of truck and id."""
    random = Random(count)
    orders = [
        request(random.randbytes(16).hex(), 1000 + 100 * n, truck=f"t{n % (4 * partitions)}")
        for n in range(count)
    ]
    await cluster.create("requests", partitions)
    await cluster.create("ticks")
    await cluster.send(*orders, tick(1000 + 100 * count))
    return {(order["truck"], order["id"]) for order in orders}


async def drain(cluster, asked, partitions, patience=90):
    """Start a worker on the backlog. Returns it, once every request has exactly one answer."""
    await cluster.create("assignments", partitions)
    worker = cluster.spawn("--client-id", cluster.prefix, "--session-timeout", 10)

    def answered():
        assert worker.process.poll() is None, worker.log
        return len(reader.records) >= len(asked)

    with Reader(cluster.bootstrap, cluster.topic("assignments"), partitions) as reader:
        await until(answered, "every answer", patience)
        await reader.to_the_end()
    assert not any((found := audit(asked, reader.outputs)).values()), found
    assert not foreign_lines(worker.log)
    return worker


def written(broker, prefix):
    topics = ("state", "journal", "assignments")
    logs = (broker.data.glob(f"{prefix}.{topic}-*/*.log") for topic in topics)
    return sum(file.stat().st_size for files in logs for file in files)


async def main(options):
    folder, worst = Path(tempfile.mkdtemp(prefix="sortie-quotas-")), 1.0
    print(f"The logs are in {folder}")

    async def run(partitions, quota):
        prefix = f"backlog-{partitions}-{quota}"
        (folder / prefix).mkdir()
        async with Cluster(broker.address, prefix, folder / prefix) as cluster:
            await set_quotas(broker.address, prefix, producer_byte_rate=quota)
            asked = await load(cluster, options.requests, partitions)
            began = time.monotonic()
            await drain(cluster, asked, partitions, patience=1800)
            return written(broker, prefix), time.monotonic() - began

    with JavaBroker() as broker:
        for partitions in options.partitions:
            needed, _ = await run(partitions, None)
            sent, seconds = await run(partitions, options.quota)
            share = needed / (options.quota * (seconds + BURST))
            print(
                f"Partitions: {partitions}. {needed / 1e6:.1f} MB needed, {sent / 1e6:.1f} MB "
                f"written in {seconds:.0f} s: {share:.2f} of the quota"
            )
            worst = min(worst, share)
    print("Nothing lost, repeated or double-booked.")
    return worst < LEAST


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--quota", type=int, default=51_200, help="bytes a second")
    parser.add_argument("--requests", type=int, default=20_000)
    parser.add_argument("--partitions", type=int, nargs="+", default=[1, 12])
    raise SystemExit(asyncio.run(main(parser.parse_args())))
