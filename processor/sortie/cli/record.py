"""`sortie record`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, BinaryIO

from aiokafka import TopicPartition
from cyclopts import Parameter

from sortie.cli.cluster import KafkaOptions
from sortie.cli.loop import run_async
from sortie.cli.targets import check_target
from sortie.cli.terminal import progress, say
from sortie.kafka.history import History, open_history
from sortie.recordings import record_file
from sortie.release import RELEASE
from sortie.storage.stored import Entry, Frame, Head


def record(
    file: Annotated[
        Path | None, Parameter(name=["--output", "-o"], allow_leading_hyphen=True)
    ] = None,
    *,
    kafka: KafkaOptions = KafkaOptions(),
) -> None:
    """Write to a file the input, in the order that it was applied, and what was published.

    `sortie replay` of that file gives the live output again, byte for byte, on any release.

    Parameters
    ----------
    file
        Where to write. Default: standard output.
    """
    path = None if file == Path("-") else file
    if path is not None:
        check_target("--output", path, "recording")

    async def main() -> None:
        async with open_history(kafka.connection("record"), kafka.topics()) as history:
            with nullcontext(sys.stdout.buffer) if path is None else path.open("wb") as output:
                output.write(
                    record_file.encode_lines([record_file.Recording(record_file.FORMAT, RELEASE)])
                )
                partitions = history.counts[history.topics.requests]
                with progress("Recording partitions", partitions) as done:
                    for partition in range(partitions):
                        await _record(history, partition, output)
                        done(partition + 1)
                output.write(record_file.encode_lines([record_file.Finished()]))

    run_async(main())


async def _record(history: History, partition: int, output: BinaryIO) -> None:
    requests = await history.span(TopicPartition(history.topics.requests, partition))
    applied = requests.start
    async with history.connection.consumer() as consumer:
        run = history.journal(consumer, partition)

        def write(frame: Frame) -> None:
            output.write(record_file.encode_lines(record_file.lines_of(frame, frame is run.head)))

        async for frame in run.frames():
            write(frame)
            if isinstance(frame, Head | Entry):
                applied = frame.cursor.offset - frame.cursor.origin
        for frame in run.last_frames():
            write(frame)
    for trouble in filter(None, [*run.breaks, await run.unread_input()]):
        say(f"partition {partition}: {trouble}")
    if run.head is None:
        say(f"partition {partition}: the journal holds no checkpoint to start from")
    elif not run.head.fresh:
        start = run.head.cursor.offset - run.head.cursor.origin
        say(f"partition {partition}: the journal starts at offset {start}, with the state then")
    if applied < requests.stop:
        left = requests.stop - applied
        say(f"partition {partition}: {left} offsets are left out, as no service has applied them")
