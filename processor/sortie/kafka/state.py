"""Finding a partition's latest checkpoint, and the entries after it, in the state topic.

The state topic is the truth, offsets included. The group's committed offset serves lag
monitors, and its metadata says where the checkpoint begins, so that history need not be read.
It also says over how many partitions the trucks were placed, for a partition that is new, and
how many transactions there have been, which exposes a state topic restored from an old copy.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.structs import OffsetAndMetadata

from sortie.errors import SortieError
from sortie.kafka.reading import read_range


@dataclass
class Stored:
    start: int
    values: list[bytes | None]


class Hint(NamedTuple):
    checkpoint: int
    partitions: int
    transactions: int

    def __str__(self) -> str:
        return f"sortie:{self.checkpoint}:{self.partitions}:{self.transactions}"

    @staticmethod
    def read(committed: OffsetAndMetadata) -> "Hint | None":
        found = re.fullmatch(r"sortie:(\d+):(\d+):(\d+)", committed.metadata or "")
        return None if found is None else Hint(*map(int, found.groups()))


async def read_state(
    consumer: AIOKafkaConsumer, place: TopicPartition, span: range, hint: Hint | None
) -> Stored | None:
    """Read the latest checkpoint in `span`. None means that the partition has never run."""
    start = hint.checkpoint if hint is not None and hint.checkpoint in span else span.start
    stored, whole, seen = None, True, False
    async for records in read_range(consumer, place, start, span.stop):
        seen = True
        for record in records:
            if record.key == b"0":
                stored, whole = Stored(record.offset, []), True
            if stored is not None:
                whole &= record.key == str(len(stored.values)).encode()
                stored.values.append(record.value)
    if not whole or (stored is None and (hint is not None or seen)):
        raise missing(place)
    return stored


def missing(place: TopicPartition) -> SortieError:
    return SortieError(
        f"the state of partition {place.partition} is missing from {place.topic}, in whole or in "
        "part, and going on could book a drone twice. Restore all of the topic, or move to a new "
        "--topic-prefix and send the open trucks' events again"
    )
