"""Packs records into batches, which costs a fraction of the CPU of sending them one by one."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Final

from aiokafka.producer.message_accumulator import BatchBuilder

from sortie.engine.headers import Headers

Message = tuple[bytes | None, bytes | None, Headers]  # A key, a value and headers.

FRAMING: Final = 100  # What a batch adds to a single record, at most.


def batches(messages: Iterable[Message], new: Callable[[], BatchBuilder]) -> Iterator[BatchBuilder]:
    """An empty batch takes a record of any size, so none is left out.

    `BatchBuilder.append` is a Python wrapper that takes longer than the compiled builder in it.
    """
    batch, count, now = new(), 0, time.time_ns() // 1_000_000
    append = batch._builder.append
    for key, value, headers in messages:
        if append(count, now, key, value, headers) is None:
            batch._relative_offset = count
            yield batch
            batch, count, now = new(), 0, time.time_ns() // 1_000_000
            append = batch._builder.append
            append(count, now, key, value, headers)
        count += 1
    if count:
        batch._relative_offset = count
        yield batch


def size_of(message: Message) -> int:
    """In a batch of its own."""
    batch = BatchBuilder(0, 0)
    batch.append(timestamp=None, key=message[0], value=message[1], headers=message[2])
    return int(batch.size())
