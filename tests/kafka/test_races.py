"""Moments too brief to hit from outside, staged within the process and on the real broker."""

import asyncio
import struct

import pytest
import uvloop
from aiokafka import TopicPartition, errors
from aiokafka.consumer import fetcher
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.transaction import AddOffsetsToTxnRequest, EndTxnRequest

from sortie.engine.cursor import Cursor
from sortie.kafka import writer
from sortie.kafka.brokers import Brokers, open_brokers
from sortie.kafka.connection import Connection
from sortie.kafka.mended import opening
from sortie.kafka.mended.link import Link
from sortie.kafka.mended.parsing import read_any_batch
from sortie.kafka.notices import Notices
from sortie.kafka.partition import run_partition
from sortie.kafka.readiness import Readiness
from sortie.kafka.service import Options, Service
from sortie.kafka.topics import Topics
from sortie.kafka.trouble import why
from sortie.metrics import Metrics
from tests.wire import request, tick


async def test_a_takeover_that_is_overtaken_does_not_call_the_state_lost(cluster, monkeypatch):
    """It reads the group's hint after the next owner has moved that past the end that it proved."""
    assert await (await cluster.start()).stop() == 0
    committed = Brokers.committed

    async def overtaken(brokers, group):
        await cluster.start()
        await cluster.send(request("a", 1000), tick(1000))
        await cluster.outputs(1)
        assert await cluster.workers[-1].stop() == 0
        return await committed(brokers, group)

    monkeypatch.setattr(Brokers, "committed", overtaken)
    connection, topics = Connection(servers=cluster.bootstrap), Topics(cluster.prefix)
    async with open_brokers(connection, list(topics.settings)) as brokers:
        service = Service(
            connection=connection,
            topics=topics,
            options=Options(),
            metrics=Metrics(0),
            readiness=Readiness(),
            notices=Notices(),
            brokers=brokers,
            settings={},
        )
        with pytest.raises(errors.ProducerFenced):
            await run_partition(service, 0, lambda: True)


async def test_a_commit_whose_answer_is_lost_is_not_sent_again(cluster, monkeypatch):
    await cluster.create("t")
    send, commits = Link.send, []

    def hang_up_on_a_commit(link, request):
        answer = send(link, request)
        if isinstance(request, EndTxnRequest):
            commits.append(request)
            link.close()
        return answer

    monkeypatch.setattr(Link, "send", hang_up_on_a_commit)
    connection = Connection(servers=cluster.bootstrap)
    async with connection.producer(transactional_id=cluster.prefix) as producer:
        await producer.begin_transaction()
        await producer.send_and_wait(cluster.topic("t"), b"")
        with pytest.raises(errors.KafkaError) as failure:
            await producer.commit_transaction()
    assert (why(failure.value), len(commits)) == ("the answer to a commit was lost", 1)


@pytest.mark.parametrize(("brisk_for", "pause"), [(60, opening._BRISK), (1e-6, 1e-6)])
async def test_a_busy_coordinator_is_asked_again_briskly_but_only_at_first(
    cluster, monkeypatch, brisk_for, pause
):
    assert await (await cluster.start()).stop() == 0
    send, sleep, refusals, pauses = Link.send, asyncio.sleep, [], []

    async def busy_twice(link, request):
        answer = await send(link, request)
        if isinstance(request, AddOffsetsToTxnRequest) and len(refusals) < 2:
            answer.error_code = errors.ConcurrentTransactions.errno
            refusals.append(asyncio.current_task())
        return answer

    async def noted_sleep(seconds):
        if refusals and asyncio.current_task() is refusals[-1]:
            pauses.append(seconds)
        await sleep(seconds)

    monkeypatch.setattr(Link, "send", busy_twice)
    monkeypatch.setattr(asyncio, "sleep", noted_sleep)
    monkeypatch.setattr(opening, "_BACKOFF", brisk_for)
    connection, topics = Connection(servers=cluster.bootstrap), Topics(cluster.prefix)
    async with connection.producer(transactional_id=cluster.prefix) as producer:
        counts = dict.fromkeys(topics.settings, 1)
        await writer.Writer(producer, topics, counts, 0, writer.Sizes()).touch(Cursor())
    assert pauses[1:] == [pause]


def test_a_link_that_was_reset_a_moment_ago_is_dialled_again(bootstrap):
    async def ask_across_a_reset():
        async with Connection(servers=bootstrap).admin() as admin:
            client = opening.client_of(admin)
            link = await client._get_conn(node := client.get_random_node())
            link._writer.transport.abort()
            return await client.send(node, MetadataRequest([]))

    assert uvloop.run(ask_across_a_reset()).brokers


def test_a_marker_that_compaction_has_emptied_is_read_past():
    control = 0x30
    batch = struct.pack(">qiibIhiqqqhii", 7, 49, 0, 2, 0, control, 0, 0, 0, 1, 0, -1, 0)
    read_any_batch()
    records = fetcher.PartitionRecords(
        TopicPartition("state", 0), fetcher.MemoryRecords(batch), [], 7, None, None, False, 1
    )
    assert (list(records), records.next_fetch_offset) == ([], 8)
