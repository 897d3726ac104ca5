"""The limit: an aiokafka loop that only copies records, in transactions, with batched sends."""

import asyncio
import sys

import uvloop
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer


async def copy(producer: AIOKafkaProducer, topic: str, partition: int, records: list) -> None:
    sent, batch = [], producer.create_batch()
    for record in records:
        if batch.append(timestamp=None, key=record.key, value=record.value) is None:
            sent.append(await producer.send_batch(batch, topic, partition=partition))
            batch = producer.create_batch()
            batch.append(timestamp=None, key=record.key, value=record.value)
    sent.append(await producer.send_batch(batch, topic, partition=partition))
    await asyncio.gather(*sent)


async def main(servers: str, prefix: str) -> None:
    consumer = AIOKafkaConsumer(
        f"{prefix}.requests",
        f"{prefix}.ticks",
        bootstrap_servers=servers,
        group_id=prefix,
        isolation_level="read_committed",
        auto_offset_reset="earliest",
        enable_auto_commit=False,
        fetch_max_wait_ms=20,  # Or a long poll of the other partitions sets its p99.
        max_partition_fetch_bytes=8 << 20,  # Or it spends half its time waiting for commits.
    )
    producer = AIOKafkaProducer(
        bootstrap_servers=servers, transactional_id=prefix, max_batch_size=900_000
    )
    output = f"{prefix}.assignments"
    async with consumer, producer:
        while True:
            if fetched := await consumer.getmany(timeout_ms=1000):
                offsets = {place: records[-1].offset + 1 for place, records in fetched.items()}
                async with producer.transaction():
                    await asyncio.gather(
                        *(copy(producer, output, p.partition, r) for p, r in fetched.items()),
                        producer.send_offsets_to_transaction(offsets, prefix),
                    )


if __name__ == "__main__":
    uvloop.run(main(*sys.argv[1:3]))
