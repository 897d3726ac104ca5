"""Reading a stretch of one partition."""

import time
from collections.abc import AsyncGenerator
from typing import Final

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from sortie.kafka.mended.opening import client_of
from sortie.kafka.trouble import DEADLINE, NotNowError

FETCH_RECORDS: Final = 20_000
_LOG_APPEND_TIME: Final = 1


async def read_range(
    consumer: AIOKafkaConsumer, place: TopicPartition, start: int, end: int
) -> AsyncGenerator[list[ConsumerRecord], None]:
    """The committed records from `start` up to `end`, waiting out any open transaction.

    The last offsets may be markers or aborted records, so only the position tells when to stop.
    """
    if start >= end:
        return
    consumer.assign([place])
    consumer.seek(place, start)
    clock = client_of(consumer).throttle.clock
    position, moved = start, clock()
    while position < end:
        fetched = await consumer.getmany(timeout_ms=20, max_records=FETCH_RECORDS)
        before, position = position, await consumer.position(place)
        records = fetched.get(place, [])
        if records and records[-1].offset >= end:
            records = [record for record in records if record.offset < end]
        if records:
            yield records
        if position > before:
            moved = clock()
        elif clock() - moved > 3 * DEADLINE:  # Longer than a transaction stays open, as a rule.
            raise NotNowError(f"{place.topic} gives nothing past offset {position}")


def arrival(record: ConsumerRecord) -> int:
    """When a record reached Kafka, if a broker stamped it. Otherwise now, as the latest that it
    can have been: a producer's stamp may be in any unit, or copied from another record."""
    if record.timestamp_type == _LOG_APPEND_TIME:
        return int(record.timestamp)
    return time.time_ns() // 1_000_000
