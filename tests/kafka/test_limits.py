"""A healthy cluster that sets limits, as every managed one does."""

import asyncio
import socket
import struct
from itertools import pairwise

import pytest
from aiokafka.protocol.admin import ApiVersionResponse_v0
from aiokafka.protocol.transaction import EndTxnRequest

from sortie.engine.cursor import Cursor
from sortie.kafka.connection import Connection
from sortie.kafka.pacing import Pacer
from sortie.kafka.quotas import Quotas, Throttle
from sortie.kafka.topics import Topics
from sortie.kafka.trouble import NotNowError
from sortie.kafka.writer import Sizes, Writer
from sortie.shard import Pace
from tests.kafka.harness import until
from tests.kafka.quotas import drain, load, set_quotas


async def test_a_backlog_drains_under_a_produce_quota_with_no_transaction_given_up(cluster):
    await set_quotas(cluster.bootstrap, cluster.prefix, producer_byte_rate=51_200)
    worker = await drain(cluster, await load(cluster, 1800, 1), 1)
    await worker.logs(f"throttled by Kafka's quota for client id '{cluster.prefix}'")
    assert "raise producer_byte_rate" in worker.log
    assert "recovering" not in worker.log
    assert worker.metric("sortie_throttled_seconds_total", request="produce") > 0


async def test_a_checkpoint_that_is_throttled_past_its_timeout_says_so_and_gets_a_longer(cluster):
    await set_quotas(cluster.bootstrap, cluster.prefix, producer_byte_rate=51_200)
    await cluster.create("state")
    connection = Connection(servers=cluster.bootstrap, client_id=cluster.prefix)
    topics, sizes = Topics(cluster.prefix), Sizes()
    async with connection.producer(transactional_id=cluster.prefix) as producer:
        writer = Writer(producer, topics, dict.fromkeys(topics.settings, 1), 0, sizes, timeout=4)
        with pytest.raises(NotNowError, match="throttled past its timeout of 4 s"):
            await writer.checkpoint([bytes(3 << 20)], Cursor(), journalled=False)
    assert sizes.timeout(throttled=True) > sizes.timeout(throttled=False)


async def test_a_first_start_goes_on_when_its_fetches_come_back_empty(cluster):
    """The twelve looks for compaction alone are over the quota's burst."""
    await set_quotas(cluster.bootstrap, cluster.prefix, consumer_byte_rate=51_200)
    asked = await load(cluster, 4800, 12)

    async def lift():
        await until(lambda: cluster.workers and "raise consumer_byte" in cluster.workers[0].log)
        await set_quotas(cluster.bootstrap, cluster.prefix, consumer_byte_rate=None)

    worker, _ = await asyncio.gather(drain(cluster, asked, 12), lift())
    assert "recovering" not in worker.log
    assert worker.metric("sortie_throttled_seconds_total", request="fetch") > 0


async def test_publish_says_first_that_the_clock_has_passed_its_day(cluster):
    first = await cluster.sortie("publish", "examples/day.jsonl")
    assert b"--topic-prefix" not in first.stderr
    again = await cluster.sortie("publish", "examples/parcel.jsonl")
    warning, _ = again.stderr.decode().splitlines()
    assert "passed 1 of these requests" in warning
    assert "--topic-prefix" in warning


async def test_a_broker_that_has_dropped_our_versions_gets_one_line(cluster):
    """No such Kafka is released, so a stand-in lists the versions. It notes who calls, too."""
    callers = []

    async def answer(reader, writer):
        asked = await reader.readexactly(int.from_bytes(await reader.readexactly(4)))
        callers.append(asked[10:])
        reply = asked[4:8] + ApiVersionResponse_v0(0, [(EndTxnRequest.API_KEY, 4, 9)]).encode()
        writer.write(struct.pack(">i", len(reply)) + reply)
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0, family=socket.AF_INET) as server:
        there = ["--bootstrap-servers", f"127.0.0.1:{server.sockets[0].getsockname()[1]}"]
        for command in ("run", "clock"):
            cluster.env["SORTIE_METRICS_PORT"] = "0"
            [line] = (await cluster.sortie(command, *there, code=1)).stderr.splitlines()
            assert b"is too new (it takes EndTxnRequest from version 4" in line
    assert callers == [b"sortie-run", b"sortie-clock"]


def test_transactions_grow_while_they_are_full_and_quick_and_shrink_to_fit():
    pacer, sizes = Pacer(Pace()), []
    pacer.committed(0.01, full=False)
    assert pacer.pace == Pacer(Pace()).pace
    for _ in range(10):
        sizes.append(pacer.pace.transaction)
        pacer.committed(0.01, full=True)
    assert all(after in (2 * before, Pace().transaction) for before, after in pairwise(sizes))
    assert pacer.pace == Pace()
    pacer.committed(Pace().transaction / 20, full=True)  # A quota of 20 a second.
    assert (pacer.pace.transaction, pacer.pace.records, pacer.pace.work) == (100, 100, 100)


async def test_a_deadline_stands_still_while_a_broker_throttles():
    throttle = Throttle()
    with pytest.raises(TimeoutError):  # noqa: PT012
        async with throttle.timeout(0.05):
            throttle.add(0.3)
            throttle.add(0.1)
            await asyncio.Event().wait()
    assert throttle.waited == pytest.approx(0.3)


def test_the_quota_on_requests_is_not_taken_for_one_on_bytes():
    quotas = Quotas("fleet")
    assert quotas.complaint() is None
    for throttle in quotas.throttles.values():
        throttle.add(1)
    assert quotas.complaint().endswith("raise request_percentage")
