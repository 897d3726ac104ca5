"""What Sortie's guarantees rest on, shown of aiokafka and this broker with no code of ours."""

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors

from tests.kafka.harness import until


def transactional(cluster):
    return AIOKafkaProducer(bootstrap_servers=cluster.bootstrap, transactional_id=cluster.prefix)


async def test_an_aborted_transaction_stays_invisible_and_offsets_commit_with_one(cluster):
    await cluster.create("t")
    place = TopicPartition(cluster.topic("t"), 0)
    async with transactional(cluster) as producer:
        for offset, end in [(1, producer.commit_transaction), (2, producer.abort_transaction)]:
            await producer.begin_transaction()
            await producer.send_and_wait(place.topic, b"%d" % offset)
            await producer.send_offsets_to_transaction({place: offset}, cluster.prefix)
            await end()
    async with transactional(cluster):  # It starts only once the last transaction is complete.
        offsets = await cluster.admin.list_consumer_group_offsets(cluster.prefix)
    assert [record.value for record in await cluster.read("t", 1)] == [b"1"]
    assert offsets[place].offset == 1


async def test_a_second_producer_fences_the_first(cluster):
    await cluster.create("t")
    async with transactional(cluster) as first:
        await first.begin_transaction()
        await first.send_and_wait(cluster.topic("t"), b"zombie")
        async with transactional(cluster) as second, second.transaction():
            await second.send_and_wait(cluster.topic("t"), b"owner")
        with pytest.raises(errors.ProducerFenced):
            await first.commit_transaction()
    assert [record.value for record in await cluster.read("t", 1)] == [b"owner"]


async def test_two_consumers_share_a_topic(cluster):
    await cluster.create("t", 2)

    def member():
        options = {"group_id": cluster.prefix, "heartbeat_interval_ms": 100}
        return AIOKafkaConsumer(cluster.topic("t"), bootstrap_servers=cluster.bootstrap, **options)

    async with member() as one, member() as other:
        await until(lambda: len(one.assignment()) == len(other.assignment()) == 1)
        assert one.assignment() != other.assignment()
